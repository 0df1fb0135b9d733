"""Where overdamped particles go in a smooth potential, as roughly as the choice of steps needs to know it."""

from dataclasses import dataclass

import numpy as np

from ...densities.evolution import evolve
from ...densities.grid import Grid
from ...densities.meshes import rough_schedule
from ...densities.propagator import Propagator
from ...densities.resolution import ROUGH
from ...potentials.survey import is_polynomial, require_continuity
from ...problem import Problem
from ...protocols.schedule import Pace, Schedule

# A sketch has so many equal cells, over the start's extent and so much of it again on each side.
_CELLS, _MARGIN = 128, 0.75
_MOST_NODES = 200


@dataclass(frozen=True)
class Whereabouts:
    grid: Grid
    #: The controls at some times, and for each a row with the cells' greatest probability in any repeat.
    rows: np.ndarray
    visits: np.ndarray
    #: The same at the end of the last cycle, before any last jump.
    last_row: np.ndarray
    last: np.ndarray


def whereabouts(problem: Problem, may_sketch: bool) -> Whereabouts:
    """On the problem's own grid, which is costly to find; or if it `may_sketch`, on equal cells where those will do."""
    schedule, nodes = moments(problem)
    last = np.searchsorted(schedule.time, problem.protocol.duration)
    if may_sketch and (sketch := _sketch(problem, schedule)):
        grid, probabilities = sketch
        return Whereabouts(grid, schedule.rows[nodes], probabilities[nodes], schedule.rows[last], probabilities[last])
    refuse_jumps(problem)
    grid, visits = problem.grid, np.zeros((len(nodes), len(problem.grid.widths)))
    for start in Propagator(grid, schedule).cycle_starts(problem.start, problem.repeat):
        probabilities = evolve(grid, schedule, start, np.append(nodes, last)).snapshots
        visits = np.maximum(visits, abs(probabilities[:-1]))
    return Whereabouts(grid, schedule.rows[nodes], visits, schedule.rows[last], probabilities[-1])


def _sketch(problem: Problem, schedule: Schedule) -> tuple[Grid, np.ndarray] | None:
    """Equal cells, and their probabilities at each node. None unless they surely cover and resolve the motion."""
    potential, surroundings = problem.potential, problem.surroundings
    is_plain = problem.start.equilibrium and problem.repeat == 1 and not surroundings.period
    if not is_plain or len(schedule.time) > _MOST_NODES or not is_polynomial(potential):
        return None
    low, high = problem.start.extent()
    ends = surroundings.clipped([low - _MARGIN * (high - low), high + _MARGIN * (high - low)])
    grid = Grid(potential, np.linspace(ends[0], ends[1], _CELLS + 1))
    energies = grid.energies(schedule.rows)
    if not np.all(abs(energies) < 1e6):
        return None
    run = evolve(grid, schedule, problem.start, np.arange(len(schedule.time)))
    probabilities = run.snapshots
    if np.any((probabilities[:, [0, -1]].max(axis=0) > 1e-10) & (ends != surroundings.walls)):
        return None
    # The energy leaves a cell's chord by an eighth of its second difference.
    bends = abs(np.diff(energies, 2)) / (8 * potential.temperature_at(schedule.rows)[:, None])
    if np.any(bends[probabilities[:, 1:-1] > 1e-10] > ROUGH):
        return None
    return grid, probabilities


def refuse_jumps(problem: Problem) -> None:
    """A jump of the potential has no force, so particles would pass it unfelt."""
    rows = moments(problem)[0].rows
    require_continuity(problem.potential, rows[[0, 1, len(rows) // 2, -2]], problem.grid.faces)


def moments(problem: Problem) -> tuple[Schedule, np.ndarray]:
    """A rough mesh, and the nodes of it at which the potential is looked at."""
    schedule = rough_schedule(problem.protocol, Pace.even(problem.protocol, haste=1))
    nodes = np.flatnonzero(np.diff(schedule.time) > 0)
    return schedule, nodes[:: 1 + len(nodes) // _MOST_NODES]
