"""The particles whose work does not depend on their path: those that stay on one plateau.

A plateau is a run of cells whose energies all change alike, such as a compartment, or one side of a moving kink.
"""

import numpy as np

from ..compiling import vectormath as vm
from ..compiling.jit import inline, kernel
from .evolution import conductances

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


@inline
def _charge(work: np.ndarray, change: np.ndarray, level: np.ndarray, densities: np.ndarray) -> None:
    """Empty the cells that are on no plateau, and let those that join one take its work."""
    cells = len(work)
    for i in range(cells):
        if not (i > 0 and level[i - 1]) and not (i < cells - 1 and level[i]):
            work[i] = np.nan
            densities[i] = 0.0
    for i in range(1, cells):
        if level[i - 1] and np.isnan(work[i]):
            work[i] = work[i - 1]
    for i in range(cells - 2, -1, -1):
        if level[i] and np.isnan(work[i]):
            work[i] = work[i + 1]
    for i in range(cells):
        work[i] += change[i]


@kernel
def survive(
    densities: np.ndarray,
    work: np.ndarray,
    energies: np.ndarray,
    changes: np.ndarray,
    level: np.ndarray,
    widths: np.ndarray,
    diffused: np.ndarray,
    sharp: bool,
    depth: float,
) -> None:
    """Take implicit steps in place, losing each particle that gets `depth` beyond the edge of its plateau.

    `densities` has a row for each cell, and `work` sums what its survivors are charged (NaN if it can have none).
    `energies` (at the end), `changes` and `level` have a row for each step.
    """
    cells, columns = densities.shape
    rightward, leftward, inverse = np.empty(cells), np.empty(cells), np.empty(cells)
    for step in range(len(diffused)):
        _charge(work, changes[step], level[step], densities)
        staying = 1.0
        for i in range(cells - 1):
            rise, left, right = energies[step, i + 1] - energies[step, i], widths[i], widths[i + 1]
            if level[step, i] and abs(work[i + 1] - work[i]) < ROUNDING:
                forth, back = conductances(rise, left, right, sharp)
                rightward[i], leftward[i] = diffused[step] * forth, diffused[step] * back
                inverse[i] = 1 / (staying + rightward[i])
                staying = 1 + leftward[i] * staying * inverse[i]
            else:
                boltzmann = vm.exp(vm.clamp(rise, -200.0, 200.0))
                rightward[i] = leftward[i] = 0.0
                inverse[i] = 1 / (staying + diffused[step] / (left * (0.5 * left + depth * boltzmann)))
                staying = 1 + diffused[step] / (right * (0.5 * right + depth / boltzmann))
        for i in range(1, cells):
            inflow = rightward[i - 1] * inverse[i - 1]
            for column in range(columns):
                densities[i, column] += inflow * densities[i - 1, column]
        for column in range(columns):
            densities[cells - 1, column] /= staying
        for i in range(cells - 2, -1, -1):
            for column in range(columns):
                densities[i, column] = inverse[i] * (densities[i, column] + leftward[i] * densities[i + 1, column])
