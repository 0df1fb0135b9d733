"""The particles whose work does not depend on their path: those that stay on one plateau.

A plateau is a run of cells whose energies all change alike, such as a compartment, or one side of a moving kink.
"""

import numpy as np

from ..compiling.jit import scalar_kernel
from .hops import Cells, Conditions, ImplicitSteps

#: Works closer than this, in kT, are one value.
ROUNDING = 1e-10


def level_faces(charges: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """The faces with the same charge on both sides (last axis), to the rounding of energies of this `scale`."""
    level = abs(np.diff(charges)) <= 1e-13 * (1 + abs(scale[..., 1:]))
    # One alone is no plateau: it may lie at the top of a symmetric hill.
    paired = level[..., 1:] & level[..., :-1]
    level[:] = False
    level[..., 1:] |= paired
    level[..., :-1] |= paired
    return level


def stay_on_plateaus(
    densities: np.ndarray, work: np.ndarray, cells: Cells, energies: np.ndarray, conditions: Conditions, depth: float
) -> np.ndarray:
    """The densities after some steps on a line, in which the edges of the plateaus absorb, as in `ImplicitSteps`.

    `energies` has a row for each node. What each cell's survivors are charged is added to `work`, which is NaN
    where there can be none.
    """
    charges = np.diff(energies, axis=0)
    level, works = level_faces(charges, energies[1:]), np.empty(charges.shape)
    _follow_work(work, charges, level, works)
    absorbing = ~(level & (abs(np.diff(works)) < ROUNDING))
    on_a_plateau = np.pad(level, [(0, 0), (1, 0)]) | np.pad(level, [(0, 0), (0, 1)])
    steps = ImplicitSteps(cells, energies[1:], conditions, absorbing=absorbing, depth=depth)
    return steps.advance(densities, before=on_a_plateau.astype(float))


@scalar_kernel
def _follow_work(work: np.ndarray, charges: np.ndarray, level: np.ndarray, works: np.ndarray) -> None:
    """Note `work` after each step in `works`. A cell that joins a plateau takes the work of its neighbour there."""
    cells = len(work)
    for n in range(len(charges)):
        for i in range(cells):
            if not (i > 0 and level[n, i - 1]) and not (i < cells - 1 and level[n, i]):
                work[i] = np.nan
        for i in range(1, cells):
            if level[n, i - 1] and np.isnan(work[i]):
                work[i] = work[i - 1]
        for i in range(cells - 2, -1, -1):
            if level[n, i] and np.isnan(work[i]):
                work[i] = work[i + 1]
        for i in range(cells):
            works[n, i] = work[i] = work[i] + charges[n, i]
