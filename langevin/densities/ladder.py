"""Halving the cells and the steps, until a result that is extrapolated from them stands still."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ..protocols.protocol import Protocol
from ..protocols.schedule import Schedule
from .grid import Grid
from .propagator import Propagator
from .solved import Solved

#: An extrapolation takes so many grids, and so many time meshes.
SPACE_LEVELS, TIME_LEVELS = 3, 4

Result = TypeVar("Result")


class Ladder:
    """A grid and a time mesh, and their halvings. `space` and `time` count how often each has been halved."""

    def __init__(self, grid: Grid, protocol: Protocol, schedule: Schedule) -> None:
        self._grid, self._protocol, self._schedule, self._solved = grid, protocol, schedule, Solved()

    def grid(self, space: int) -> Grid:
        return self._solved.once(("grid", space), lambda: self._grid.refined(2**space))

    def schedule(self, time: int) -> Schedule:
        return self._solved.once(("schedule", time), lambda: self._schedule.refined(self._protocol, 2**time))

    def size(self, space: int, time: int) -> int:
        """Cells × steps, which measures the cost of a cycle."""
        return len(self._grid.widths) * self._schedule.steps * 2 ** (space + time)

    def limit_cycle(self, space: int, time: int) -> np.ndarray:
        """The cells' probabilities that a cycle maps onto themselves. The search begins from the next coarser mesh."""

        def solve() -> np.ndarray:
            guess = self.limit_cycle(space, time - 1) if time else None
            return Propagator(self.grid(space), self.schedule(time)).fixed_point(guess)

        return self._solved.once(("limit cycle", space, time), solve)


@dataclass(frozen=True)
class Fineness:
    """How often the coarsest cells and steps of an extrapolation have been halved."""

    space: int = 0
    time: int = 0

    @property
    def spaces(self) -> range:
        return range(self.space, self.space + SPACE_LEVELS)

    @property
    def times(self) -> range:
        return range(self.time, self.time + TIME_LEVELS)

    @property
    def finest(self) -> tuple[int, int]:
        return self.spaces[-1], self.times[-1]

    def refined(self, space_error: float, time_error: float) -> "Fineness":
        """Halve whichever has the larger error."""
        if space_error > time_error:
            return Fineness(self.space + 1, self.time)
        return Fineness(self.space, self.time + 1)


def refine(
    extrapolate: Callable[[Fineness], tuple[Result, float, float]],
    tolerance: float,
    cost: Callable[[Fineness], float],
    most_cost: float,
) -> tuple[Result, Fineness, float]:
    """Halve until the error is within the tolerance, or the next halving would cost too much.

    `extrapolate` gives a result, its error from the cells, and its error from the steps.
    This returns the last result, its fineness and its whole error.
    """
    fineness = Fineness()
    while True:
        result, space_error, time_error = extrapolate(fineness)
        if space_error + time_error <= tolerance or 2 * cost(fineness) > most_cost:
            return result, fineness, float(space_error + time_error)
        fineness = fineness.refined(space_error, time_error)
