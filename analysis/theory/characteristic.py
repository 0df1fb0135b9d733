"""The characteristic function ⟨e^(ikX)⟩ of work or heat, extrapolated to zero cell size and time step."""

import functools

import numpy as np

from langevin.densities.evolution import evolve
from langevin.densities.ladder import Fineness, Ladder
from langevin.densities.meshes import rough_schedule
from langevin.densities.phases import Quantity, extremes, mean_phases
from langevin.functions.extrapolation import Limit, limit
from langevin.problem import Problem

#: No solve may have more cells × steps × wavenumbers than this (a second or two).
MOST_COST = 1e9


class PhaseSolver:
    """Remembers its solves, so that a finer extrapolation, or a longer list of k, pays only for what is new."""

    def __init__(self, problem: Problem, quantity: Quantity) -> None:
        self.problem, self.quantity = problem, quantity
        grid, protocol = problem.grid, problem.protocol
        if grid.sharp and not problem.start.equilibrium:
            grid = grid.refined(2)  # a position is spread over four cells of its own compartment
        schedule = rough_schedule(protocol, problem.pace, 32)
        self._ladder = ladder = Ladder(grid, protocol, schedule)
        self._initial = functools.cache(lambda space: ladder.grid(space).initial(problem.start, protocol.values[0]))
        self._plays = 1
        if problem.repeat > 1:
            self._plays = evolve(grid, schedule, problem.start, np.empty(0, int), repeat=problem.repeat).plays
        self._wavenumbers = np.empty(0)
        self._known: dict[tuple[int, int], np.ndarray] = {}

    def cost(self, fineness: Fineness, wavenumbers: int) -> float:
        """Of the finest solve. The factorisation costs as much as some dozens of wavenumbers."""
        return self._ladder.size(*fineness.finest) * (wavenumbers + 64) * self._plays

    def extremes(self) -> tuple[float, float]:
        return extremes(
            self._ladder.grid(0), self._ladder.schedule(0), self.problem.start, self.quantity, self.problem.repeat
        )

    def solve(self, space: int, time: int, k: np.ndarray) -> np.ndarray:
        """On one grid and one mesh."""
        grid, schedule = self._ladder.grid(space), self._ladder.schedule(time)
        return mean_phases(
            grid, schedule, self.problem.start, self._initial(space), self.quantity, k, repeat=self.problem.repeat
        )

    def extrapolate(self, fineness: Fineness, k: np.ndarray) -> Limit:
        if not np.array_equal(k[: len(self._wavenumbers)], self._wavenumbers):
            self._known.clear()
        self._wavenumbers = k
        return limit([[self._recall(space, time) for time in fineness.times] for space in fineness.spaces])

    def _recall(self, space: int, time: int) -> np.ndarray:
        values = self._known.get((space, time), np.empty(0))
        if len(values) < len(self._wavenumbers):
            values = np.append(values, self.solve(space, time, self._wavenumbers[len(values) :]))
            self._known[space, time] = values
        return values
