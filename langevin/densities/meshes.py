"""Finding where a density goes, and when it changes fastest, by following it roughly."""

import numpy as np

from ..errors import SimulationError
from ..functions.tabulation import PROBES, running_sum
from ..potentials.base import Potential
from ..potentials.steps import Steps
from ..protocols.protocol import Protocol
from ..protocols.schedule import Pace, Schedule, landmarks
from .evolution import evolve
from .grid import Grid
from .start import Start


def rough_schedule(protocol: Protocol, pace: Pace, steps: int = 128) -> Schedule:
    """A mesh on which every step has its own length, and every landmark is a node."""
    steps += 2 * len(landmarks(protocol))
    return Schedule.build(protocol, steps, pace, stretches=steps)


def covering_grid(potential: Potential, protocol: Protocol, start: Start) -> Grid:
    """A coarse grid that covers everywhere the particles go."""
    if isinstance(potential, Steps):
        briefest = np.diff(np.union1d(protocol.jumps, [0, protocol.duration])).min()
        return Grid.for_steps(potential, briefest)
    surroundings = potential.surroundings
    schedule = rough_schedule(protocol, Pace.even(protocol, haste=1), 256)
    nodes = np.unique(np.linspace(0, len(schedule.time) - 1, 300).astype(int))
    rows = schedule.rows[np.append(nodes[::12], [1, -2, -1])]
    low, high = start.extent()
    margin = 0.1 * (high - low) or 1e-2 * surroundings.reach(protocol.duration)
    ends = surroundings.clipped([low - margin, high + margin])
    for _ in range(100):  # widen until the ends stay empty
        grid = Grid.for_smooth(potential, rows, *ends)
        visits = abs(evolve(grid, schedule, start, nodes).snapshots).max(axis=0)
        density_at_ends = (visits / grid.widths)[[0, -1]]
        crowded = (density_at_ends * np.diff(ends) > 1e-9) & (ends != surroundings.walls)
        if not crowded.any():
            visited = np.flatnonzero(visits > 1e-14)
            first, last = max(visited[0] - 1, 0), min(visited[-1] + 2, len(visits))
            return Grid.for_smooth(potential, rows, grid.faces[first], grid.faces[last], PROBES)
        ends = surroundings.clipped(ends + crowded * np.diff(ends) * [-0.3, 0.3])
    raise SimulationError("the particles run away without limit; add walls, or make the potential confining")


def natural_pace(grid: Grid, protocol: Protocol, start: Start, rounds: int = 2) -> Pace:
    """Steps spaced by how much happens in them.

    The excess variance of the sampled work is the sum of the squared Fisher lengths of the controls'
    steps, which is least when these are equal. The density's own travel covers relaxation after jumps.
    """
    pace = Pace.even(protocol, haste=1)
    for _ in range(rounds):
        schedule = rough_schedule(protocol, pace)
        evolution = evolve(grid, schedule, start, np.empty(0, int))
        intervals = np.diff(schedule.time)
        gains = (evolution.control_travel + 0.3 * evolution.density_travel)[intervals > 0]
        gains = gains / (gains.sum() + 1e-3) + 0.1 * intervals[intervals > 0] / protocol.duration
        pace = Pace(np.unique(schedule.time), running_sum(gains))
    return pace
