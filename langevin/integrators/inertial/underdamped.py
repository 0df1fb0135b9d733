"""The move of a particle with a mass: noise and the ledger around a splitting method's own step."""

from typing import Any, NamedTuple

import numpy as np

from ...compiling.jit import LANES, inline
from ...compiling.vectormath import read_only
from ...potentials.fields.base import CompiledField
from ..batch import POSITION, VELOCITY, Block
from ..boundaries.line import Boundary
from ..driver import Move, Shared
from ..noise import normals_source
from ..smooth.conditions import FORCE, ROOT_TEMPERATURE, TEMPERATURE, push_in, warmed
from .ledger import CONTROL_SUM, DRIFT, DRIVE_SUM, ENTROPY_SUM, HEAT_SUM, STRIDE, X, ledger_of
from .parts import Friction


class Rule(NamedTuple):
    """What sets one splitting method apart from another."""

    #: `step(particle, normals, c, friction, push, limits)` returns the new `particle`, the work that `feel` gave, and
    #: the heat in squared strides. `particle` is the position, the stride and the drift there: see parts.py.
    #: `c` describes the field at the step's end, and `push` is the drift of the driving force. That force and the
    #: temperature are those of mid-step.
    step: Any
    #: How many normal numbers it takes: one or two.
    normals: int


class Scales(NamedTuple):
    """A step at the temperature kT."""

    friction: Friction
    #: A stride over its velocity.
    flight_time: float
    #: The kinetic energy, in kT, over the stride's square.
    inertia: float
    #: The length of a step times γ/m, and how many such steps fit between the stretch and the next jump or the end.
    damping: float
    steps_left: float


@inline
def _rates_in(conditions: np.ndarray | None, n: int) -> tuple[float, float] | None:
    """The drive's work per length and the bath's entropy per heat, in step n."""
    if conditions is None:
        return None
    return conditions[n, FORCE], 1 / conditions[n, TEMPERATURE]


@inline
def _charge(held: np.ndarray, i: int, distance: float, heat: float, rates: tuple[float, float] | None) -> None:
    if rates is not None:
        force, coldness = rates
        held[DRIVE_SUM + i] += force * distance
        held[ENTROPY_SUM + i] += coldness * heat


def _reveal(block: Block, shared: Shared, lane: int) -> None:
    block.particles[POSITION + lane] = block.doubles[X + lane]
    block.particles[VELOCITY + lane] = block.doubles[STRIDE + lane] * (1 / shared.constants.own.flight_time)


def underdamped(field: CompiledField, boundary: Boundary, rule: Rule) -> Move:
    load, move_lane = field.load, rule.step
    draw, to_last_normal = normals_source(rule.normals), (rule.normals - 1) * LANES
    open_ledger, close_ledger = ledger_of(field)

    def step(block: Block, shared: Shared, n: int) -> None:
        held, (lookup, conditions, pushes, at_kT) = block.doubles, shared.constants
        drawn = read_only(block.singles[draw(block.stream, block.singles, shared.pairing, n) :])
        c = load(shared.rows[n + 1], lookup)
        friction = Friction(at_kT.friction.decay, warmed(at_kT.friction.spread, conditions, n, ROOT_TEMPERATURE))
        push, rates, limits = push_in(pushes, n), _rates_in(conditions, n), shared.limits
        for i in range(LANES):
            before = held[X + i], held[STRIDE + i], held[DRIFT + i]
            after, work, heat = move_lane(before, (drawn[i], drawn[to_last_normal + i]), c, friction, push, limits)
            held[X + i], held[STRIDE + i], held[DRIFT + i] = after
            held[CONTROL_SUM + i] += work
            held[HEAT_SUM + i] += heat
            _charge(held, i, after[0] - before[0], heat, rates)

    return Move(open_ledger, step, close_ledger, _reveal)
