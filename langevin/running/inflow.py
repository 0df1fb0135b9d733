"""When heat flows into the ensemble, which is when each trajectory's `heat_absorbed` counts.

The times come from the noise-free density. Taking them from the particles' own mean heat would count every inward
fluctuation and no outward one, a bias that grows with the number of steps.
"""

import bisect
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..densities.evolution import evolve
from ..densities.meshes import doubt_about_meshes
from ..densities.propagator import Propagator
from ..functions.tabulation import running_sum
from ..problem import Problem
from ..protocols.schedule import Schedule

# The halvings of the cells and of the steps on which the mean heat is followed.
_SPACE, _TIME = 1, 3
# This many cycles are followed one by one. Then come half as many groups of two cycles, of four, and so on.
_SINGLE_CYCLES = 32
# A flow that would carry less than this share of the cycle's heat is rounding, or the last of a relaxation.
_NEGLIGIBLE = 1e-7
# In the bath's kT. Where no heat flows in, theory's own error can show this much in a cycle.
_FAINTEST = 1e-6
# However little heat flows in, it is known no better than to this share of the error of all the heat.
_LEAST_SHARE = 0.1


@dataclass(frozen=True)
class Inflow:
    """The steps of each cycle in which the mean heat flows inward."""

    #: The cycle from which each of `switches` holds.
    first_cycles: list[int]
    #: The nodes at which the inflow begins, ends, begins again, and so on.
    switches: list[tuple[int, ...]]
    #: The heat that flows in unseen, within steps that give out as well, in kT over the whole run.
    missed: float

    def switches_in(self, cycle: int) -> tuple[int, ...]:
        return self.switches[bisect.bisect_right(self.first_cycles, cycle) - 1]


@dataclass(frozen=True)
class _Cycles:
    """Consecutive cycles that are alike."""

    first: int
    count: int
    #: The mean heat into the bath since the start of one of them.
    heat: np.ndarray


class MeanHeat:
    """The course of the mean heat in every cycle, on a fine mesh of its own.

    No heat flows when the flow turns, so an error in that time enters `heat_absorbed` only with its square.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        #: Why the course is not known, if it is not. Then no heat is counted as absorbed.
        self.why_unknown: str | None = None
        if problem.gaussian:
            cycle = problem.gaussian.cycle(_TIME)
            self._time = cycle.schedule.time
            self._cycles = [_Cycles(first, count, running_sum(heats) / count) for first, count, heats in cycle.heats()]
        elif problem.surroundings.mass:
            from ..densities.phase_space.heat import mean_heat

            found = mean_heat(problem.potential, problem.protocol, problem.start, problem.repeat, problem.solved)
            self._time, self.why_unknown = found.time, found.doubt
            self._cycles = [_Cycles(first, count, heat) for first, count, heat in found.groups]
        else:
            grid, mesh = problem.ladder.grid(_SPACE), problem.ladder.schedule(_TIME)
            self._time = mesh.time
            self._cycles = [
                _Cycles(first, count, evolve(grid, mesh, probability, np.empty(0, int)).heat)
                for first, count, probability in _groups_of_cycles(problem)
            ]
        self._absorbed = sum(cycles.count * _taken_in(np.diff(cycles.heat)) for cycles in self._cycles)
        self._exchanged = sum(cycles.count * float(abs(np.diff(cycles.heat)).sum()) for cycles in self._cycles)

    def inflow(self, schedule: Schedule) -> Inflow:
        moving = np.flatnonzero(np.diff(schedule.time) > 0)
        shares = np.diff(schedule.time)[moving] / schedule.time[-1]
        first_cycles: list[int] = []
        switches: list[tuple[int, ...]] = []
        counted = 0.0
        for cycles in self._cycles:
            heats = np.diff(np.interp(schedule.time, self._time, cycles.heat))[moving]
            inward = heats < -shares * (_NEGLIGIBLE * abs(heats).sum() + 1e-11)
            counted += cycles.count * _taken_in(heats)
            turns = tuple(moving[np.diff(inward, prepend=False)].tolist())
            if not switches or turns != switches[-1]:
                first_cycles.append(cycles.first)
                switches.append(turns)
        return Inflow(first_cycles, switches, self._absorbed - counted)

    def tolerance(self, particles: int) -> float:
        """A small part of the sampling error. A cycle's heat spreads by about the bath's kT, or its mean if less."""
        repeat, hottest = self._problem.repeat, self._problem.temperatures[1]
        spread = max(min(self._absorbed / repeat, hottest), _LEAST_SHARE * min(self._exchanged / repeat, hottest))
        return 0.25 * spread * math.sqrt(repeat / particles) + _FAINTEST * hottest * repeat

    def warnings(self, inflow: Inflow | None, particles: int) -> tuple[str, ...]:
        if inflow is None:
            return (
                "The heat absorbed and the efficiency are left out, since the times when heat flows inward are not "
                f"known: {self.why_unknown}.",
            )
        problem = self._problem
        is_on_a_grid = not problem.surroundings.mass and not problem.gaussian
        if is_on_a_grid and (doubt := doubt_about_meshes(problem.grid, problem.protocol)):
            return (f"The heat absorbed may be too low, as the times when heat flows inward are in doubt: {doubt}.",)
        if inflow.missed > 2 * self.tolerance(particles):
            return (
                f"The heat absorbed is too low by about {inflow.missed:.2g} kT, as heat flows both ways within single "
                "steps. Raise steps.",
            )
        return ()


def _taken_in(heats: np.ndarray) -> float:
    return float(-heats.clip(max=0).sum())


def _groups_of_cycles(problem: Problem) -> Iterator[tuple[int, int, np.ndarray]]:
    """Each group's first cycle, its number of cycles, and the cells' probabilities with which a typical one begins."""
    if problem.start.kind == "periodic":
        yield 0, problem.repeat, problem.ladder.limit_cycle(_SPACE, _TIME)
        return
    grid, mesh = problem.ladder.grid(_SPACE), problem.ladder.schedule(_TIME)
    cycle = Propagator(grid, mesh)
    probability, first, stride = grid.initial(problem.start, mesh.rows[0]), 0, 1
    while (left := problem.repeat - first) > stride:
        following = cycle.stride(probability, stride, ahead=left)
        if abs(following - probability).sum() * left / stride < 1e-4:  # no later cycle changes it more than these did
            break
        yield first, stride, probability + (following - probability) * (stride - 1) / (2 * stride)
        first, probability = first + stride, following
        if first == _SINGLE_CYCLES * stride:
            stride *= 2
    yield first, left, probability
