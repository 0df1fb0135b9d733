"""Densities in a stepped potential that lose every particle which crosses certain edges."""

import numpy as np

from ..compiling import vectormath as vm
from ..compiling.jit import kernel
from .evolution import conductances


@kernel
def survive(
    densities: np.ndarray,
    energies: np.ndarray,
    widths: np.ndarray,
    diffused: np.ndarray,
    absorbing: np.ndarray,
    depth: float,
) -> None:
    """Take implicit steps in place. `densities` has a row for each cell, `energies` one for the end of each step.

    A particle is lost once it is `depth` beyond one of the `absorbing` faces between cells.
    """
    cells, columns = densities.shape
    rightward, leftward, inverse = np.zeros(cells), np.zeros(cells), np.empty(cells)
    for step in range(len(diffused)):
        staying = 1.0
        for i in range(cells - 1):
            rise, left, right = energies[step, i + 1] - energies[step, i], widths[i], widths[i + 1]
            if absorbing[i]:
                boltzmann = vm.exp(vm.clamp(rise, -200.0, 200.0))
                inverse[i] = 1 / (staying + diffused[step] / (left * (0.5 * left + depth * boltzmann)))
                staying = 1 + diffused[step] / (right * (0.5 * right + depth / boltzmann))
            else:
                forth, back = conductances(rise, left, right, True)
                rightward[i], leftward[i] = diffused[step] * forth, diffused[step] * back
                inverse[i] = 1 / (staying + rightward[i])
                staying = 1 + leftward[i] * staying * inverse[i]
        for i in range(1, cells):
            inflow = rightward[i - 1] * inverse[i - 1]
            for column in range(columns):
                densities[i, column] += inflow * densities[i - 1, column]
        for column in range(columns):
            densities[cells - 1, column] /= staying
        for i in range(cells - 2, -1, -1):
            for column in range(columns):
                densities[i, column] = inverse[i] * (densities[i, column] + leftward[i] * densities[i + 1, column])
