"""In a stepped potential, the particles that have not yet touched a moving edge: one whose height changes in time."""

import numpy as np

from ..protocols.schedule import Schedule
from .control_variate import ControlVariate
from .grid import Grid
from .hops import Cells, Conditions, ImplicitSteps

# So many steps are factorised together.
_AT_ONCE = 48


def moving_edges(levels: np.ndarray) -> np.ndarray:
    """Whether each inner edge changes its height over these rows of levels."""
    size = abs(levels).max(axis=0)
    # Far from zero, levels have fewer decimals.
    rounding = np.maximum(1e-12, 2e-15 * np.minimum(size[..., 1:], size[..., :-1]))
    return np.ptp(np.diff(levels), axis=0) > rounding


def stays_untouched(grid: Grid, schedule: Schedule, initial: np.ndarray, cycles: int, share: float) -> bool:
    """Whether at least this share of the particles touches no moving edge in so many cycles."""
    untouched = initial
    for nodes in cycles * [slice(first, first + _AT_ONCE + 1) for first in range(0, len(schedule.time) - 1, _AT_ONCE)]:
        rows = schedule.rows[nodes]
        energies, conditions = grid.energies(rows), Conditions.of(grid, np.diff(schedule.time[nodes]), rows[1:])
        moving = moving_edges(np.array([energies[:-1], energies[1:]]))
        steps = ImplicitSteps(Cells.of(grid), energies[1:], conditions, absorbing=moving)
        if (untouched := steps.advance(untouched)).sum() < share:
            return False
    return True


def tilted_with_atoms(
    grid: Grid, schedule: Schedule, initial: np.ndarray, variate: ControlVariate, cycles: int
) -> np.ndarray:
    """Each cell's final probability times its mean of e^(−W), if the control variate begins after the first touch.

    The bath must be at kT.
    """
    touched, untouched = np.zeros(len(initial)), np.array(initial, float)
    for nodes, dt in cycles * list(schedule.stretches()):
        energies, conditions = _stretch(grid, schedule.rows[nodes], dt)
        cells, steps = Cells.of(grid), slice(nodes.start, nodes.stop - 1)
        free = ImplicitSteps(cells, energies[1:], conditions)
        absorbed = ImplicitSteps(cells, energies[1:], conditions, absorbing=moving_edges(energies))
        half_charges = np.exp(-0.5 * np.diff(energies, axis=0))
        before, after = np.exp(-variate.expected(steps)), np.exp(variate.landed(steps))
        for n, half in enumerate(half_charges):
            step = slice(n, n + 1)
            touched = free.advance(touched * before[n] * half, step) * after[n]
            touched_or_not, untouched = free.advance(untouched * half, step), absorbed.advance(untouched * half, step)
            touched, untouched = (touched + (touched_or_not - untouched)) * half, untouched * half
    return touched + untouched


def _stretch(grid: Grid, rows: np.ndarray, dt: float) -> tuple[np.ndarray, Conditions]:
    return grid.energies(rows), Conditions.of(grid, np.full(len(rows) - 1, dt), rows[1:])
