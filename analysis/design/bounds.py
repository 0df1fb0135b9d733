"""Lower bounds on the heat between the first and the last density of a protocol, with their numerical errors."""

import math
from typing import NamedTuple

import numpy as np

from langevin.densities.evolution import evolve
from langevin.densities.meshes import rough_schedule
from langevin.functions.extrapolation import richardson
from langevin.problem import Problem

from ..theory.fokker_planck import FokkerPlanck
from ..theory.transport import transport_cost

#: The accuracy to which a design is checked: in kT, or relative for values above 1 kT. No bound claims to be better.
TOLERANCE = 1e-6
_SAFETY_FACTOR = 4


class Bound(NamedTuple):
    value: float
    error: float


def heat_bounds(problem: Problem, solution: FokkerPlanck) -> tuple[Bound, Bound] | None:
    """−TΔS, and −TΔS + W₂²/(Dt). They need a start in equilibrium, one temperature and a sound solution."""
    temperature = problem.potential.temperature_at(problem.protocol.values)
    if problem.start.kind != "equilibrium" or np.ptp(temperature) > 0:
        return None
    if solution.entropy_change is None or math.isnan(solution.entropy_change):
        return None
    landauer = -float(temperature[0]) * solution.entropy_change
    error = float(temperature[0]) * solution.error["entropy_change"] + TOLERANCE * max(1, abs(landauer))
    error += solution.error["work"] + solution.error["heat"]  # their difference turns a bound into one on the work
    distance = _squared_distance(problem, len(solution.faces) - 1)
    cost, cost_error = np.array(distance) / problem.surroundings.diffused(problem.protocol.duration)
    return Bound(landauer, error), Bound(landauer + float(cost), error + float(cost_error + TOLERANCE * cost))


def _squared_distance(problem: Problem, cells: int) -> tuple[float, float]:
    """W₂² and its error. It is extrapolated from four time steps and three grids, the last of `cells` or more."""
    rough = rough_schedule(problem.protocol, problem.pace)
    schedules = [rough.refined(problem.protocol, 2**level) for level in range(4)]
    # The extrapolation needs each grid to halve the cells of the one before.
    coarsest, in_time = math.ceil(cells / (4 * len(problem.grid.widths))), []
    for grid in (problem.grid.refined(coarsest * factor) for factor in (1, 2, 4)):
        first = grid.initial(problem.start, rough.rows[0])
        lasts = [evolve(grid, schedule, first, schedule.bounds[-1:]).snapshots[-1] for schedule in schedules]
        costs = [transport_cost(grid.faces, first / grid.widths, last.clip(0) / grid.widths) for last in lasts]
        in_time.append(richardson([np.array(cost) for cost in costs], 1))
    best, previous = richardson([limit for limit, _ in in_time], 2)
    time_error = abs(in_time[-1][0] - in_time[-1][1])
    # The quantile function has a kink at every cell face, so the extrapolation is less reliable than for the work.
    return float(best), float(_SAFETY_FACTOR * (abs(best - previous) + time_error))
