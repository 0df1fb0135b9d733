"""The bath and the driving force in each step of a stretch, as the moves in a smooth potential read them."""

from typing import Any, NamedTuple

import numpy as np

from ...compiling.jit import inline
from ...potentials.base import Potential

#: The columns: θ at the step's middle, its root, the 1/θ at which its heat counts, and the force in kT per length.
TEMPERATURE, ROOT_TEMPERATURE, COLDNESS, FORCE = range(4)

# Reading the heat costs two energies. So up to this many steps share one reading, if θ changes by less than this share.
_LONGEST_SPAN, _LARGEST_CHANGE = 8, 0.01
# Heat comes in a burst after a jump, so each of the next steps has its own reading.
_STEPS_AFTER_A_JUMP = 32


class Constants(NamedTuple):
    """Those of a move in a smooth potential. The `rows` beside them are the field's coefficients."""

    lookup: np.ndarray
    conditions: np.ndarray | None
    #: How far the driving force moves a particle in each step. None if there can be no such force.
    pushes: np.ndarray | None
    #: Those of an overdamped move, or of one with a mass.
    own: Any


def conditions_for(potential: Potential, rows: np.ndarray, since_jump: int) -> np.ndarray | None:
    """A row for each step between `rows`, which begin so many steps after a jump or the cycle's start.

    With no bath and no ring it is None, which compiles to no code at all.
    """
    if potential.surroundings.bath is None and potential.surroundings.period is None:
        return None
    at_nodes = potential.temperature_at(rows)
    temperature, force = _at_middles(at_nodes), _at_middles(potential.drive_at(rows))
    return np.column_stack([temperature, np.sqrt(temperature), _coldness(at_nodes, since_jump), force])


def _at_middles(at_nodes: np.ndarray) -> np.ndarray:
    return 0.5 * (at_nodes[:-1] + at_nodes[1:])


def _coldness(temperature: np.ndarray, since_jump: int) -> np.ndarray:
    """For each step, the mean of 1/θ over its span."""
    coldness = 1 / _at_middles(temperature)
    change = (abs(np.diff(temperature)) * coldness).max()
    if change == 0:
        return coldness
    span = _LONGEST_SPAN
    while span > 1 and span * change > _LARGEST_CHANGE:
        span //= 2
    steps = np.arange(len(coldness))
    begins_span = (steps % span == 0) | (since_jump + steps < _STEPS_AFTER_A_JUMP)
    spans = np.cumsum(begins_span) - 1
    return (np.bincount(spans, coldness) / np.bincount(spans))[spans]


@inline
def warmed(value: float, conditions: np.ndarray | None, n: int, column: int) -> float:
    """A value at kT, times TEMPERATURE or ROOT_TEMPERATURE in step n."""
    if conditions is None:
        return value
    return value * conditions[n, column]


@inline
def changes_at(conditions: np.ndarray | None, n: int) -> bool:
    """Whether step n is charged at another force or coldness than the step before."""
    if conditions is None:
        return False
    if n == 0:
        return False
    return conditions[n, FORCE] != conditions[n - 1, FORCE] or conditions[n, COLDNESS] != conditions[n - 1, COLDNESS]


@inline
def push_in(pushes: np.ndarray | None, n: int) -> float | None:
    if pushes is None:
        return None
    return pushes[n]


@inline
def pushed(move: float, push: float | None) -> float:
    if push is None:
        return move
    return move + push
