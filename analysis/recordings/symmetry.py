"""Finding the control that only moves the potential along x, as a trap's centre does."""

import numpy as np

from langevin.potentials.base import Potential

_PROBES = 200


def position_control(potential: Potential, x: np.ndarray, rows: np.ndarray) -> int | None:
    """The column of the control λ for which U(x + s; λ + s) = U(x; λ) at these samples, if there is one."""
    if np.isfinite(potential.walls).any():
        return None
    stride = 1 + len(x) // _PROBES
    x, rows = x[::stride], rows[::stride]
    with np.errstate(all="ignore"):
        energy = potential.energy_at(x, rows)
        for column in range(rows.shape[1]):
            reach = np.ptp(x) + abs(rows[:, column]).max()
            shift = reach * np.cos(np.arange(len(x)))  # of all sizes and both signs
            moved = rows.copy()
            moved[:, column] += shift
            if reach and np.allclose(potential.energy_at(x + shift, moved), energy, rtol=1e-7, atol=1e-7):
                return column
    return None
