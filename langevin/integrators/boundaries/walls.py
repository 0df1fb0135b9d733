"""Reflecting walls. An overdamped move is mirrored in them.

With a mass there are two rules. Either keeps phase-space volume, and both tend to an elastic bounce.
The usual one mirrors the flight. Where a force presses on the wall, each such bounce does a little shadow work.
Under heavy friction there are so many that its sum falls only as √dt. There the particle is turned back instead: it
stays where it was, with its velocity reversed, which does no shadow work at all.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiling.jit import LANES, inline
from ...compiling.vectormath import select
from ...potentials.smooth import Smooth
from ...problem import Problem
from .line import Boundary

# Friction is heavy if the force at the wall does fewer kT of work than this over the distance that a particle coasts.
_HEAVY = 0.1
# A wall is hardly pressed on if that force would dissipate fewer kT than this in a cycle.
_HARDLY = 1e-3
# No normal number is larger, even one that is made of a pair.
_LONGEST_NORMAL = 10


class Walls(NamedTuple):
    low: float
    high: float
    turn_back: bool
    #: If particles are turned back: the depth of the layer that is pressed on a wall. Longer strides would stick in it.
    layer: float


def walls_for(problem: Problem) -> Walls:
    potential, surroundings, rows = problem.potential, problem.surroundings, problem.protocol.values
    assert isinstance(potential, Smooth)
    mirrors = Walls(*surroundings.walls, turn_back=False, layer=math.inf)
    if not (surroundings.walled and surroundings.mass):
        return mirrors
    rows, x = rows[:: 1 + len(rows) // 200, None], problem.grid.centres
    beside = np.array([0, -1])[np.isfinite(surroundings.walls)]
    energy, temperature = potential.thermal_energy_at(x, rows), potential.temperature_at(rows)
    slope = abs(potential.force_at(x[beside], rows, problem.grid.widths.min())) / temperature
    pressure = np.nan_to_num(np.exp(np.nanmin(energy, axis=1, keepdims=True) - energy[:, beside]) * slope**2)
    if surroundings.diffused(problem.protocol.duration) * pressure.max() < _HARDLY:
        return mirrors
    layer = float(1 / slope.flat[pressure.argmax()])
    coasting = surroundings.thermal_speed * math.sqrt(temperature.max()) / surroundings.damping_rate
    return Walls(*surroundings.walls, turn_back=True, layer=layer) if coasting < _HEAVY * layer else mirrors


@inline
def _confine(x: float, walls: Walls) -> tuple[float, float]:
    """A move that would cross the whole box twice has blown up, and gives NaN."""
    image = 2 * walls.low - x
    inside = select(image > x, image, x)
    image = 2 * walls.high - inside
    inside = select(image < inside, image, inside)
    image = 2 * walls.low - inside
    inside = select(image > inside, image, inside)
    inside = select(inside > walls.high, np.nan, inside)
    return inside, select(inside == x, 1.0, -1.0)


@inline
def _drop_round_trips(normals: np.ndarray, spread: float, walls: Walls) -> None:
    """A kick across the box and back changes nothing."""
    if _LONGEST_NORMAL * spread > walls.high - walls.low:
        trip = 2 * (walls.high - walls.low) / spread
        for i in range(LANES):
            normals[i] -= trip * np.floor(normals[i] / trip + 0.5)


@inline
def _fly(x: float, distance: float, before: float, after: float, walls: Walls) -> tuple[float, float]:
    reached = x + distance
    is_turned = walls.turn_back & ((reached < walls.low) | (reached > walls.high))
    x, stride = select(is_turned, x, reached), select(is_turned, -before, after)
    x, stride = _mirrored(x < walls.low, x, stride, walls.low)
    x, stride = _mirrored(x > walls.high, x, stride, walls.high)
    x, stride = _mirrored(x < walls.low, x, stride, walls.low)
    return select(x > walls.high, np.nan, x), stride  # across the whole box twice: it has blown up


@inline
def _mirrored(is_beyond: bool, x: float, stride: float, wall: float) -> tuple[float, float]:
    return select(is_beyond, 2 * wall - x, x), select(is_beyond, -stride, stride)


WALLS = Boundary(walls_for, confine=_confine, shorten=_drop_round_trips, fly=_fly)
