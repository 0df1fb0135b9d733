"""A compensated ledger's extra charges, on a grid."""

import functools
from dataclasses import dataclass

import numpy as np

from ..compiling.jit import kernel
from ..protocols.schedule import Schedule
from .evolution import factorise
from .grid import Grid


@dataclass(frozen=True)
class Surprises:
    """For each step and cell: the weight of a landing there, and the weight expected of a step from there."""

    landed: np.ndarray
    expected: np.ndarray

    @classmethod
    def on(cls, grid: Grid, schedule: Schedule, weights: np.ndarray) -> "Surprises":
        """`weights` has a row for each step, and a column for each compartment."""
        landed = np.ascontiguousarray(weights[:, grid.potential.compartment(grid.centres)])
        diffused = grid.potential.surroundings.diffused(np.diff(schedule.time))
        return cls(landed, _expected(landed, grid.energies(schedule.rows[1:]), grid.widths, diffused))

    @functools.cached_property
    def charges(self) -> np.ndarray:
        """What each cell is charged at each node: the weight expected of the next step, less that of the last."""
        return np.pad(self.expected, [(0, 1), (0, 0)]) - np.pad(self.landed, [(1, 0), (0, 0)])


@kernel
def _expected(values: np.ndarray, energies: np.ndarray, widths: np.ndarray, diffused: np.ndarray) -> np.ndarray:
    """The mean of each step's values at its landing, for a start in each cell: the transpose of `evolve`'s solve."""
    cells = len(widths)
    expected, factors = np.empty_like(values), np.empty((3, cells))
    for step in range(len(values)):
        factorise(energies[step], widths, diffused[step], True, factors)
        rightward, leftward, inverse, mean = factors[0], factors[1], factors[2], expected[step]
        mean[0] = values[step, 0] * inverse[0]
        for i in range(1, cells):
            mean[i] = (values[step, i] + leftward[i - 1] * mean[i - 1]) * inverse[i]
        for i in range(cells - 2, -1, -1):
            mean[i] += rightward[i] * inverse[i] * mean[i + 1]
    return expected
