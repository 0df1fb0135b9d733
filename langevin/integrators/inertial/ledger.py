"""A block's ledger through a stretch, with a mass.

Heat is the kinetic energy that friction and noise take away. The controls and the drive are charged as without a mass.
Whatever else the energy gains is shadow work, the error of the frictionless parts, and it counts as work. Those parts
keep phase-space volume, so the fluctuation theorems then hold exactly in steps of any length.
"""

from typing import Any

from ...compiling.jit import LANES
from ...potentials.fields.base import CompiledField
from ..batch import BATH_ENTROPY, DRIVE, HEAT, POSITION, SHADOW, VELOCITY, WORK, Block, scratch_columns
from ..driver import Shared

# Columns of `doubles`. The sums are those of one stretch; heat and entropy are in squared strides.
X, STRIDE, DRIFT, CONTROL_SUM, HEAT_SUM, DRIVE_SUM, ENTROPY_SUM, FIRST_ENERGY = scratch_columns(8)


def ledger_of(field: CompiledField) -> tuple[Any, Any]:
    """A move's `enter` and `leave`, which take a block's particles into these columns, and back."""
    load, feel, energy = field.load, field.feel, field.energy

    def open_ledger(block: Block, shared: Shared) -> None:
        particles, held, scales = block.particles, block.doubles, shared.constants.own
        c = load(shared.rows[0], shared.constants.lookup)
        for i in range(LANES):
            x, stride = particles[POSITION + i], particles[VELOCITY + i] * scales.flight_time
            held[X + i], held[STRIDE + i] = x, stride
            held[DRIFT + i], held[CONTROL_SUM + i] = feel(x, c)
            held[HEAT_SUM + i] = held[DRIVE_SUM + i] = held[ENTROPY_SUM + i] = 0.0
            held[FIRST_ENERGY + i] = energy(x, c) + scales.inertia * stride * stride

    def close_ledger(block: Block, shared: Shared) -> None:
        particles, held, scales = block.particles, block.doubles, shared.constants.own
        c, per_time = load(shared.rows[-1], shared.constants.lookup), 1 / scales.flight_time
        for i in range(LANES):
            x, stride, heat = held[X + i], held[STRIDE + i], scales.inertia * held[HEAT_SUM + i]
            work = energy(x, c) + scales.inertia * stride * stride - held[FIRST_ENERGY + i] + heat
            particles[POSITION + i], particles[VELOCITY + i] = x, stride * per_time
            particles[WORK + i] += work
            particles[HEAT + i] += heat
            particles[SHADOW + i] += work - held[CONTROL_SUM + i] - held[DRIVE_SUM + i]
            particles[DRIVE + i] += held[DRIVE_SUM + i]
            particles[BATH_ENTROPY + i] += scales.inertia * held[ENTROPY_SUM + i]

    return open_ledger, close_ledger
