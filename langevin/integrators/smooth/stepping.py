"""The kernel of the smooth integrators: noise, walls and the ledger around a move."""

import math
from typing import Any

import numpy as np

from ...compiling.jit import LANES, aligned_zeros, inline, kernel
from ...compiling.vectormath import select
from ...potentials.fields.base import CompiledField
from ..batch import HEAT, POSITION, WORK, watched_in
from ..noise import fill_normals

_ROOT_HALF = np.float32(math.sqrt(0.5))


@inline
def without_round_trips(x: float, low: float, high: float) -> float:
    """Take off each whole trip across the box and back, which leaves at most one reflection."""
    trip = 2 * (high - low)
    trips = np.floor((x - 0.5 * (low + high)) * (1 / trip) + 0.5)  # NaN if one side is open
    return select(abs(trips) > 0, x - trips * trip, x)


@inline
def mirror(x: float, low: float, high: float) -> float:
    """Reflect in a wall, once."""
    image = 2 * low - x
    x = select(image > x, image, x)
    image = 2 * high - x
    return select(image < x, image, x)


def stepper(field: CompiledField, walled: bool, move: Any, two_at_once: bool = False) -> Any:
    """The kernel that repeats `move(x, drift, kick, c, low, high)` and keeps the ledger.

    `drift` is D·dt·F(x), `kick` is the noise √(2D dt)·ξ, and `c` describes the field at the step's end.
    Only the work is summed step by step. The moves' falls in energy add up to that work less the
    stretch's gain in energy, which gives the heat.

    `two_at_once` keeps a particle in registers for two steps, which gives the same bits. That speeds up
    a step of a few operations, and slows down a longer one, of which the processor then overlaps fewer.
    """
    load, feel, energy = field.load, field.feel, field.energy

    @inline
    def step(particles: np.ndarray, i: int, kick: float, before: Any, after: Any, walls: Any) -> None:
        x = particles[POSITION + i]
        drift, work = feel(x, before)
        x = move(x, drift, kick, after, *walls)
        if walled:  # a kick may cross the whole box, but a drift that does so has blown up
            low, high = walls
            x = select(abs(drift) > high - low, np.nan, mirror(without_round_trips(x, low, high), low, high))
        particles[POSITION + i] = x
        particles[WORK + i] += work

    def advance(
        state: np.ndarray, streams: np.ndarray, table: np.ndarray, settings: Any, watched: np.ndarray, trail: np.ndarray
    ) -> None:
        spread, walls, paired = settings
        steps, first, last = len(table) - 1, load(table[0]), load(table[-1])
        normals = aligned_zeros(2 * LANES, np.float32)
        for block in range(len(state)):
            particles, stream, observed = state[block], streams[block], watched_in(watched, block)
            for i in range(LANES):
                particles[HEAT + i] -= particles[WORK + i] - energy(particles[POSITION + i], first)
            done = 0
            while two_at_once and done + 2 <= steps and not paired and len(observed) == 0:
                fill_normals(stream, normals)
                before, between, after = load(table[done]), load(table[done + 1]), load(table[done + 2])
                for i in range(LANES):
                    first_kick, second_kick = spread * normals[i], spread * normals[LANES + i]
                    step(particles, i, first_kick, before, between, walls)
                    step(particles, i, second_kick, between, after, walls)
                done += 2
            for n in range(done, steps):
                if paired or n % 2 == 0:
                    fill_normals(stream, normals)
                if paired:
                    for i in range(LANES):
                        normals[i] = normals[LANES + i] = (normals[i] + normals[LANES + i]) * _ROOT_HALF
                kicks, before, after = normals[n % 2 * LANES :], load(table[n]), load(table[n + 1])
                for i in range(LANES):
                    step(particles, i, spread * kicks[i], before, after, walls)
                for j in observed:
                    trail[n, j] = particles[POSITION + watched[j] - block * LANES]
            for i in range(LANES):
                x = particles[POSITION + i]
                particles[WORK + i] += feel(x, last)[1]
                particles[HEAT + i] += particles[WORK + i] - energy(x, last)

    return kernel(advance, cache=False)
