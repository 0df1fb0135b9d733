"""Finding where a density goes, and when it changes fastest, by following it roughly."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..errors import InputError, SimulationError
from ..functions.tabulation import PROBES, running_sum, subdivide
from ..potentials.base import Potential
from ..potentials.steps import Steps
from ..protocols.protocol import Protocol
from ..protocols.schedule import Pace, Schedule, jumps_and_ends, landmarks
from .confinement import first_extent, has_long_tails, require_confining_cycle
from .evolution import evolve
from .grid import Grid
from .propagator import Propagator
from .resolution import ROUGH, falls, roughness, steps_to_follow, with_neighbours
from .start import Start

MOST_CELLS = 12_000
# Cells are split until the energy falls by at most so many kT across each, or there are so many.
_STEEPEST_FALL, _CELLS_FOR_SLOPES = 3.0, 4000
_MOST_ROUGH_STEPS = 30_000
_MOST_WIDENINGS, _MOST_PERIODIC_WIDENINGS, _MOST_SPLITS = 100, 25, 16


def rough_schedule(protocol: Protocol, pace: Pace, steps: int = 128) -> Schedule:
    """A mesh on which every step has its own length, and every landmark is a node.

    It has more steps if the protocol's wiggles need them, unless they need too many: see `doubt_about_steps`.
    """
    if not doubt_about_steps(protocol):
        steps = max(steps, steps_to_follow(protocol))
    steps += 2 * len(landmarks(protocol))
    return Schedule.build(protocol, steps, pace, stretches=steps)


def visits(grid: Grid, schedule: Schedule, start: Start, nodes: np.ndarray, repeat: int) -> np.ndarray:
    """Each cell's greatest probability at each of `nodes`, over the first, the last and some of the middle cycles."""
    fullest = np.zeros((len(nodes), len(grid.widths)))
    for cycle_start in Propagator(grid, schedule).cycle_starts(start, repeat):
        fullest = np.maximum(fullest, abs(evolve(grid, schedule, cycle_start, nodes).snapshots))
    return fullest


def covering_grid(potential: Potential, protocol: Protocol, start: Start, repeat: int = 1) -> Grid:
    """A coarse grid that covers everywhere the particles go, as the protocol is played `repeat` times."""
    if isinstance(potential, Steps):
        briefest = np.diff(jumps_and_ends(protocol)).min()
        return Grid.for_steps(potential, briefest * potential.temperature_at(protocol.values).min())
    surroundings = potential.surroundings
    schedule = rough_schedule(protocol, Pace.even(protocol, haste=1), 256)
    nodes = _scattered_nodes(schedule)
    rows = schedule.rows[np.append(nodes[::12], [1, -2, -1])]
    if surroundings.bath:
        rows = np.vstack([rows, schedule.rows[potential.temperature_at(schedule.rows).argmin()]])

    def follow(grid: Grid) -> np.ndarray:
        return visits(grid, schedule, start, nodes, repeat)

    if surroundings.period:
        ring = Grid.for_smooth(potential, rows, *potential.extent, PROBES)
        grid, probabilities = _resolved(ring, schedule.rows[nodes], follow)
        return grid if grid.doubt else _with_slopes_resolved(grid, schedule.rows[nodes], probabilities)

    if start.kind == "periodic":
        require_confining_cycle(potential, schedule)
        low, high = first_extent(potential, schedule)
    else:
        low, high = start.extent()
    margin = 0.1 * (high - low) or 1e-2 * surroundings.reach(protocol.duration)
    ends = surroundings.clipped([low - margin, high + margin])
    return _widened(potential, ends, rows, schedule.rows[nodes], follow, start.kind == "periodic")


def _widened(
    potential: Potential,
    ends: np.ndarray,
    few_rows: np.ndarray,
    rows: np.ndarray,
    follow: Callable[[Grid], np.ndarray],
    is_periodic: bool,
) -> Grid:
    """A grid on a line, widened from `ends` until its own stay empty.

    The first cells are fitted to `few_rows` of the controls. `follow` gives the probabilities at each of `rows`.
    """
    surroundings, needs_splitting = potential.surroundings, False
    for widenings in range(_MOST_WIDENINGS):
        grid = Grid.for_smooth(potential, few_rows, *ends)
        if needs_splitting:
            grid, probabilities = _resolved(grid, rows, follow)
            if grid.doubt:
                return grid
        else:
            probabilities = follow(grid)
        density_at_ends = (probabilities.max(axis=0) / grid.widths)[[0, -1]]
        crowded = (density_at_ends * np.diff(ends) > 1e-9) & (ends != surroundings.walls)
        if not crowded.any():
            first, last = _visited_range(probabilities)
            trimmed = Grid.for_smooth(potential, few_rows, grid.faces[first], grid.faces[last], PROBES)
            grid, probabilities = _resolved(trimmed, rows, follow)
            # Cells that were too wide may have held the particles back.
            crowded = (probabilities[:, [0, -1]].max(axis=0) > 1e-7) & (grid.faces[[0, -1]] != surroundings.walls)
            if grid.doubt:
                return grid
            if not crowded.any():
                return _with_slopes_resolved(grid, rows, probabilities)
            needs_splitting = True
        if is_periodic and (widenings == _MOST_PERIODIC_WIDENINGS or has_long_tails(grid, probabilities)):
            raise InputError(
                "no periodic state can be found: the cycle holds the particles too weakly, if at all, and they spread "
                "past every grid. Add walls, or start from a position and repeat the cycle"
            )
        ends = surroundings.clipped(ends + crowded * np.diff(ends) * [-0.3, 0.3])
    raise SimulationError("the particles run away without limit; add walls, or make the potential confining")


def _scattered_nodes(schedule: Schedule, count: int = 300) -> np.ndarray:
    """Unevenly spaced, so that they do not all meet a periodic protocol in one phase."""
    last = len(schedule.time) - 1
    if last < count:
        return np.arange(last + 1)
    places = np.arange(1, count) + 0.5 * np.sin(np.arange(1, count) ** 2.0)
    return np.union1d((places * last / count).astype(int), [0, 1, last - 1, last])


def _visited_range(probabilities: np.ndarray) -> tuple[int, int]:
    """The first and the last face that are needed, with a cell to spare on each side."""
    visited = np.flatnonzero(probabilities.max(axis=0) > 1e-14)
    return max(visited[0] - 1, 0), min(visited[-1] + 2, probabilities.shape[1])


def _resolved(grid: Grid, rows: np.ndarray, follow: Callable[[Grid], np.ndarray]) -> tuple[Grid, np.ndarray]:
    """Split the cells that are too wide where particles go. Also returns the probabilities on the new cells."""
    for splits_left in reversed(range(_MOST_SPLITS)):
        probabilities = follow(grid)
        rough = roughness(grid, rows, with_neighbours(probabilities))
        # The departure from a line falls with the square of the width. Aim well below the limit.
        parts = np.where(rough > ROUGH, np.ceil(np.sqrt(2 * rough / ROUGH).clip(max=4)), 1).astype(int)
        parts[grid.widths < 1e-12 * abs(grid.centres)] = 1
        if parts.max() == 1 or parts.sum() > MOST_CELLS or not splits_left:
            break
        first, last = (0, len(parts)) if grid.is_ring else _visited_range(probabilities)
        grid = Grid(grid.potential, subdivide(grid.faces[first : last + 1], parts[first:last]))
    if parts.sum() > MOST_CELLS:
        grid = replace(grid, doubt=f"the potential has more features than {MOST_CELLS:,} cells can resolve")
    elif (probabilities @ (rough > ROUGH)).max() > 1e-4:
        grid = replace(grid, doubt="the potential has a feature too sharp for any cell to resolve")
    return grid, probabilities


def _with_slopes_resolved(grid: Grid, rows: np.ndarray, probabilities: np.ndarray) -> Grid:
    """A cell across which the energy falls far gives the right drift, but too much spread. Split it, if affordable."""
    fall, spare = falls(grid, rows, with_neighbours(probabilities)), _CELLS_FOR_SLOPES - len(grid.widths)
    if spare <= 0:
        return grid
    parts = 1 + (fall / max(_STEEPEST_FALL, fall.sum() / spare)).astype(int)
    return Grid(grid.potential, subdivide(grid.faces, parts))


def doubt_about_meshes(grid: Grid, protocol: Protocol) -> str | None:
    """Why nothing that is computed on this grid and a `rough_schedule` can be trusted, if that is so."""
    return grid.doubt or doubt_about_steps(protocol)


def doubt_about_steps(protocol: Protocol) -> str | None:
    if steps_to_follow(protocol) > _MOST_ROUGH_STEPS:
        return f"the protocol has more wiggles than {_MOST_ROUGH_STEPS:,} steps can follow"
    return None


def natural_pace(grid: Grid, protocol: Protocol, start: Start, repeat: int = 1, rounds: int = 2) -> Pace:
    """Steps spaced by how much happens in them.

    The excess variance of the sampled work is the sum of the squared Fisher lengths of the controls'
    steps, which is least when these are equal. The density's own travel covers relaxation after jumps
    and changes of the bath. Every cycle has the same steps, so the first and the last count alike.
    """
    pace = Pace.even(protocol, haste=1)
    # A force does work all the time, even where nothing changes.
    even_share = 0.5 if grid.potential.drive_at(protocol.values).any() else 0.1
    for _ in range(rounds):
        schedule = rough_schedule(protocol, pace)
        first, *later = Propagator(grid, schedule).cycle_starts(start, repeat)
        cycles = [evolve(grid, schedule, cycle_start, np.empty(0, int)) for cycle_start in (first, *later[-1:])]
        intervals = np.diff(schedule.time)
        temperature = grid.potential.temperature_at(schedule.rows[1:])
        travels = [cycle.control_travel / temperature + 0.3 * cycle.density_travel for cycle in cycles]
        gains = np.mean(travels, axis=0)[intervals > 0]
        gains = gains / (gains.sum() + 1e-3) + even_share * intervals[intervals > 0] / protocol.duration
        pace = Pace(np.unique(schedule.time), running_sum(gains))
    return pace
