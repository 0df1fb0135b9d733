"""The map that one cycle makes of the cells' probabilities, on one grid and one time mesh.

Playing the cycle until nothing changes would not find its fixed point: two deep wells exchange so little that any
split between them looks final. So it is found by aggregation and disaggregation. The cells are gathered into blocks,
each too small to hold a barrier. The chances of going from block to block in a cycle fix the blocks' weights, and the
cycle itself mends the shape within each block. Nothing is ever subtracted, so the smallest rates keep all their digits.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..compiling.jit import kernel, scalar_kernel
from ..errors import InputError
from ..protocols.schedule import Schedule
from .cycle_map import MIXES_TOO_LITTLE, PositiveMap
from .grid import Grid, require_finite
from .hops import propagate
from .start import CellStart, Start

# No block holds a barrier of more than so many of the bath's kT, or is wider than so many times √(θD·duration).
_HIGHEST_BARRIER, _WIDEST_BLOCK = 2.0, 2.0
_FEWEST_BLOCKS, _MOST_BLOCKS = 16, 3000
_ROUNDS, _TOLERANCE = 12, 1e-10
# Every cell is given a trace, which keeps the arithmetic clear of underflow. Near it, a probability means nothing.
_TRACE, NEGLIGIBLE = 1e-280, 1e-250


class Propagator(PositiveMap):
    def __init__(self, grid: Grid, schedule: Schedule) -> None:
        super().__init__(partial(propagate, grid, schedule), len(grid.widths))
        self._grid, self._schedule = grid, schedule

    def fixed_point(self, guess: np.ndarray | None = None) -> np.ndarray:
        """The probabilities at the start of the limit cycle. A `guess` near them saves time."""
        grid, schedule = self._grid, self._schedule
        if (schedule.rows == schedule.rows[0]).all():
            if not grid.potential.drive_at(schedule.rows[0]):
                return grid.boltzmann(schedule.rows[0])
            schedule = _one_long_step(grid, schedule.rows[0])
        probability = grid.widths / grid.widths.sum() if guess is None else guess
        firsts = _blocks(grid, schedule)
        while len(firsts) <= _MOST_BLOCKS:
            for _ in range(_ROUNDS):
                before, probability = probability, _improved(grid, schedule, firsts, probability)
                is_exact = len(firsts) == len(probability)
                if is_exact or np.all(abs(probability - before) <= _TOLERANCE * probability + 1e-100):
                    return probability
            firsts = np.union1d(firsts, (firsts + np.append(firsts[1:], len(probability))) // 2)
        raise InputError(MIXES_TOO_LITTLE)

    def cycle_starts(self, start: Start, repeat: int) -> Iterator[Start]:
        """The state after 0, 1, 2, 4, 8, … cycles, and before the last one; but none that is like the one before."""
        if start.kind == "periodic":
            yield CellStart(self.fixed_point())
            return
        yield start
        if repeat == 1:
            return
        shown = first = self._grid.initial(start, self._schedule.rows[0])
        for probability in self.doublings(first, repeat - 1):
            if np.any(abs(probability - shown) > 0.01 * abs(shown) + 1e-16):
                shown = probability
                yield CellStart(probability)


def _one_long_step(grid: Grid, row: np.ndarray) -> Schedule:
    """A step of any length keeps the steady state, and a long one finds it soonest."""
    diffusion = grid.potential.surroundings.diffusion * grid.potential.temperature_at(row)
    return Schedule(np.array([0, np.ptp(grid.faces) ** 2 / diffusion]), np.array([row, row]), np.array([0, 1]))


def _blocks(grid: Grid, schedule: Schedule) -> np.ndarray:
    """The first cell of each block."""
    potential, cells = grid.potential, len(grid.widths)
    intervals, temperature = np.diff(schedule.time), potential.temperature_at(schedule.rows)
    reach = potential.surroundings.reach(intervals @ temperature[1:])
    nodes = 1 + np.flatnonzero(intervals > 0)
    nodes = nodes[:: 1 + len(nodes) // 32]
    slopes = np.diff(grid.energies(schedule.rows[nodes]) / temperature[nodes, None]) / np.diff(grid.centres)
    bends_down = np.pad((-np.diff(slopes)).max(axis=0).clip(0), 1)
    return np.flatnonzero(_begins_block(grid.widths, bends_down, _WIDEST_BLOCK * reach, cells // _FEWEST_BLOCKS))


@scalar_kernel
def _begins_block(widths: np.ndarray, bends_down: np.ndarray, widest: float, most_cells: int) -> np.ndarray:
    begins = np.zeros(len(widths), np.bool_)
    width, bend, cells = 0.0, 0.0, 0
    for i in range(len(widths)):
        width, bend, cells = width + widths[i], bend + bends_down[i], cells + 1
        # A slope that falls by `bend` over `width` makes a barrier of at most a quarter of their product.
        if i == 0 or width > widest or cells > most_cells or bend * width > 4 * _HIGHEST_BARRIER:
            begins[i] = True
            width, bend, cells = widths[i], bends_down[i], 1
    return begins


def _improved(grid: Grid, schedule: Schedule, firsts: np.ndarray, probability: np.ndarray) -> np.ndarray:
    """Keep the shape within each block, give the blocks their steady weights, and play one cycle."""
    cells = np.arange(len(probability))
    block = np.searchsorted(firsts, cells, "right") - 1
    probability = np.maximum(probability, _TRACE)
    shapes = np.full((len(cells), len(firsts)), _TRACE)
    shapes[cells, block] = probability / np.add.reduceat(probability, firsts)[block]
    played = propagate(grid, schedule, shapes)
    require_finite(played)
    chances, weights = np.add.reduceat(played, firsts, axis=0), np.empty(len(firsts))
    # Weights are found outwards from a block that many reach. From an empty tail, all else would seem cut off.
    outwards = abs(np.arange(len(firsts)) - chances.sum(axis=1).argmax()).argsort(kind="stable")
    weights[outwards] = _steady_weights(chances[np.ix_(outwards, outwards)])
    if not weights.any():
        raise InputError(
            "there is no single periodic state: a barrier is so high throughout the cycle that particles never cross "
            "it. Start from equilibrium or a position, or put a wall on the barrier"
        )
    probability = played @ weights
    return probability / probability.sum()


@kernel
def _steady_weights(chances: np.ndarray) -> np.ndarray:
    """Of a chain that goes from j to i with `chances[i, j]`, which is overwritten; zeros if it falls into two parts.

    This is Grassmann, Taksar and Heyman's elimination, which never reads the chance of staying.
    """
    states = len(chances)
    leaving = np.ones(states)
    for last in range(states - 1, 0, -1):
        leaving[last] = max(chances[:last, last].sum(), _TRACE)
        for i in range(last):
            onward = chances[i, last] / leaving[last]
            if onward > _TRACE:
                for j in range(last):
                    chances[i, j] += onward * chances[last, j]
    weights = np.zeros(states)
    weights[0] = 1.0
    for last in range(1, states):
        arriving = (chances[last, :last] * weights[:last]).sum()
        if max(arriving, leaving[last]) < NEGLIGIBLE:
            return np.zeros(states)
        weights[last] = arriving / leaving[last]
        weights /= weights.sum()
    return weights
