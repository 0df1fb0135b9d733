"""The control variate of a compensated ledger, on a grid.

Each step is charged the weight that is expected of its landing, less the weight of the actual one. The mean is zero.
"""

import numpy as np

from ..protocols.schedule import Schedule
from .grid import Grid
from .hops import Cells, Conditions, ImplicitSteps

# Up to so many steps × cells are computed once and kept. More are computed piece by piece, whenever they are needed.
_MOST_KEPT = 4_000_000


class ControlVariate:
    """`weights` has a row for each step, and a column for each compartment. Results have a column for each cell."""

    def __init__(self, grid: Grid, schedule: Schedule, weights: np.ndarray) -> None:
        self._grid, self._schedule, self._weights = grid, schedule, weights
        self._homes = grid.potential.compartment(grid.centres)
        self._conditions = Conditions.of(grid, np.diff(schedule.time), schedule.rows[1:])
        self._kept: np.ndarray | None = None
        if len(weights) * len(self._homes) <= _MOST_KEPT:
            length = max(1, 2**16 // len(self._homes))  # the factors of all steps at once would be large
            self._kept = np.vstack([self.expected(slice(n, n + length)) for n in range(0, len(weights), length)])

    def landed(self, steps: slice) -> np.ndarray:
        """The weight of a landing in each cell."""
        return self._weights[steps].take(self._homes, axis=1)

    def expected(self, steps: slice) -> np.ndarray:
        """The weight expected of a step from each cell."""
        if self._kept is not None:
            return self._kept[steps]
        energies = self._grid.energies(self._schedule.rows[1:][steps])
        return ImplicitSteps(Cells.of(self._grid), energies, self._conditions.during(steps)).transposed(
            self.landed(steps)
        )

    def charges(self, nodes: slice) -> np.ndarray:
        """What each cell is charged at these nodes: the weight expected of the next step, less that of the last."""
        first, stop, _ = nodes.indices(len(self._schedule.time))
        charges = np.zeros((stop - first, len(self._homes)))
        expected, landed = self.expected(slice(first, stop)), self.landed(slice(max(first - 1, 0), stop - 1))
        charges[: len(expected)] = expected  # no step follows the last node
        charges[len(charges) - len(landed) :] -= landed  # and none leads to the first
        return charges
