"""A block's ledger through a stretch in a smooth potential.

Only the work of the controls is summed step by step. The moves' falls in energy add up to that work less the stretch's
gain in energy, which gives the heat. The drive's work Σ f·Δx and the bath's entropy Σ ΔQ/θ are summed by parts, so they
cost nothing but at the stretch's ends and where f or θ changes.
"""

from typing import Any

import numpy as np

from ...compiling.jit import LANES, inline
from ...potentials.fields.base import CompiledField
from ..batch import BATH_ENTROPY, DRIVE, HEAT, POSITION, WORK, Block
from ..driver import Shared
from .conditions import COLDNESS, FORCE


@inline
def _charge_drive(particles: np.ndarray, force: float) -> None:
    if force != 0:
        for i in range(LANES):
            work = force * particles[POSITION + i]
            particles[WORK + i] += work
            particles[DRIVE + i] += work


@inline
def _charge_drive_at_end(particles: np.ndarray, conditions: np.ndarray | None, n: int, sign: float) -> None:
    if conditions is not None:
        _charge_drive(particles, sign * conditions[n, FORCE])


@inline
def _charge_bath_at_end(particles: np.ndarray, conditions: np.ndarray | None, n: int, sign: float) -> None:
    if conditions is not None:
        coldness = sign * conditions[n, COLDNESS]
        for i in range(LANES):
            particles[BATH_ENTROPY + i] += coldness * particles[HEAT + i]


def ledger_of(field: CompiledField) -> tuple[Any, Any, Any]:
    """A move's `enter`; a helper to call before each step n for which `changes_at` holds; and the move's `leave`."""
    load, feel, energy = field.load, field.feel, field.energy

    def open_ledger(block: Block, shared: Shared) -> None:
        particles, conditions = block.particles, shared.constants.conditions
        _charge_bath_at_end(particles, conditions, 0, -1.0)
        first = load(shared.rows[0], shared.constants.lookup)
        for i in range(LANES):
            particles[HEAT + i] -= particles[WORK + i] - energy(particles[POSITION + i], first)
        _charge_drive_at_end(particles, conditions, 0, -1.0)

    @inline
    def note_change(
        particles: np.ndarray, table: np.ndarray, lookup: Any, conditions: np.ndarray | None, n: int
    ) -> None:
        if conditions is None:
            return
        force, fall = conditions[n, FORCE], conditions[n - 1, COLDNESS] - conditions[n, COLDNESS]
        _charge_drive(particles, conditions[n - 1, FORCE] - force)
        if fall != 0:
            earlier, now = load(table[n - 1], lookup), load(table[n], lookup)
            for i in range(LANES):
                x = particles[POSITION + i]
                # The work still lacks the last step's second half, (U now − U earlier)/2, and the drive's f·x.
                gain = 0.5 * (energy(x, earlier) + energy(x, now)) - force * x
                heat = particles[HEAT + i] + particles[WORK + i] - gain
                particles[BATH_ENTROPY + i] += fall * heat

    def close_ledger(block: Block, shared: Shared) -> None:
        particles, conditions = block.particles, shared.constants.conditions
        _charge_drive_at_end(particles, conditions, -1, 1.0)
        last = load(shared.rows[-1], shared.constants.lookup)
        for i in range(LANES):
            x = particles[POSITION + i]
            particles[WORK + i] += feel(x, last)[1]
            particles[HEAT + i] += particles[WORK + i] - energy(x, last)
        _charge_bath_at_end(particles, conditions, -1, 1.0)

    return open_ledger, note_change, close_ledger
