"""The skew step: a Gaussian Langevin step, exact while it can reach only one edge.

A free move from distance a to distance b of an edge touched it if it crossed, and otherwise with
probability e^(−ab/(D dt)). After a touch the particle lands at distance b, on the far side with
probability 1/(1 + e^ΔU). The method shares nothing with the resolvent step, and so checks it.
"""

import math

import numpy as np
from scipy.special import expit

from ...compiling import vectormath as vm
from ...compiling.jit import LANES, aligned_zeros, kernel
from ...compiling.vectormath import select
from ...errors import InputError
from ...protocols.schedule import MAX_STEPS, Pace, Schedule
from ..batch import POSITION, watched_in
from ..noise import fill_normals, next_uniform
from .compartments import Compartments, charge_hop, compartments_of, locate, pick
from .entropy import charge_entropy
from .stretch import Launch, SteppedIntegrator

# The narrowest compartment must be this many steps √(2D dt) wide.
_LEAST_WIDTH = 4
# Rows of a step's table: the level, and the chance to pass the left and the right edge after a touch.
_LEVEL, _PASS_LEFT, _PASS_RIGHT = range(3)
# Columns of the particles' compartments: now, and before the step.
_NOW, _BEFORE = 0, LANES


class Skew(SteppedIntegrator):
    name = "skew"

    def fewest_steps(self) -> int:
        return max(self.steps_for_width(_LEAST_WIDTH), super().fewest_steps())

    def steps_for_width(self, width: float) -> int:
        """The fewest steps with which the narrowest compartment is `width` steps wide, in the hottest bath."""
        diffusion = self.surroundings.diffusion * self.problem.temperatures[1]
        dt = (np.diff(self.potential.edges).min() / width) ** 2 / (2 * diffusion)
        return math.ceil(Pace.even(self.protocol).progress[-1] * self.protocol.duration / dt * (1 - 1e-9))

    def check(self, steps: int | None) -> None:
        super().check(steps)
        repeat = self.problem.repeat
        if (steps * repeat if steps else MAX_STEPS) < (least := repeat * self.fewest_steps()):
            remedy = "leave steps out, or use"
            if least > MAX_STEPS:
                remedy = f"the limit is {MAX_STEPS:,}, so {'lower repeat or ' if repeat > 1 else ''}use"
            raise InputError(
                f"skew needs at least {least:,} steps here, so that a step √(2D dt) is at most a quarter of the "
                f'narrowest compartment; {remedy} integrator = "compensated"'
            )

    def schedule(self, steps: int) -> Schedule:
        return self.clock.evened(super().schedule(steps))

    def prepare(self, schedule: Schedule, nodes: slice, dt: float) -> Launch:
        stretch, edges = self.stretch(schedule, nodes, dt), self.potential.edges
        levels, felt = stretch.levels, stretch.thermal_levels
        rise = np.diff(0.5 * (felt[1:] + felt[:-1]), axis=1)  # halfway through each step
        table = np.zeros((len(levels), 3, levels.shape[1]))
        table[:, _LEVEL], table[1:, _PASS_LEFT, 1:], table[1:, _PASS_RIGHT, :-1] = levels, expit(rise), expit(-rise)
        arguments = compartments_of(edges), edges, self.surroundings.kick(stretch.step)
        return Launch(_advance, table.reshape(len(levels), -1), stretch.plain_entropy(), arguments, stretch.temperature)


@kernel
def _advance(
    state: np.ndarray,
    streams: np.ndarray,
    table: np.ndarray,
    entropy: np.ndarray,
    compartments: Compartments,
    edges: np.ndarray,
    spread: float,
    watched: np.ndarray,
    trail: np.ndarray,
) -> None:
    n = len(compartments)
    inside = np.nextafter(edges[1:], -np.inf)
    normals, uniforms = aligned_zeros(2 * LANES, np.float32), aligned_zeros(LANES, np.float64)
    homes = aligned_zeros(2 * LANES, np.float64)
    for block in range(len(state)):
        particles, stream = state[block], streams[block]
        for i in range(LANES):
            homes[_NOW + i] = locate(edges, n, particles[POSITION + i])
        observed = watched_in(watched, block)
        for step in range(len(table) - 1):
            before, row = table[step], table[step + 1]
            if step % 2 == 0:
                fill_normals(stream, normals)
            kicks = normals[step % 2 * LANES :]
            for i in range(LANES):
                uniforms[i] = next_uniform(stream, i)
            for i in range(LANES):
                x, old = particles[POSITION + i], homes[_NOW + i]
                free = x + spread * kicks[i]
                low, high = pick(edges, 0, n, old), pick(inside, 0, n, old)
                right = x + free > low + high  # the edge nearer to the middle of the move
                edge, outward = select(right, high, low), select(right, 1.0, -1.0)
                touch = vm.exp(vm.clamp(-2 / spread**2 * (x - edge) * (free - edge), -50.0, 0.0))
                passing = select(right, pick(row, _PASS_RIGHT, n, old), pick(row, _PASS_LEFT, n, old))
                passed = uniforms[i] < touch * passing
                new = select(passed, old + outward, old)
                landing = edge + select(passed, outward, -outward) * abs(free - edge)
                # The rare move that would pass a second edge is not made, so that no barrier is skipped.
                made = (landing >= pick(edges, 0, n, new)) & (landing <= pick(inside, 0, n, new))
                particles[POSITION + i] = select(made, landing, x)
                homes[_NOW + i], homes[_BEFORE + i] = select(made, new, old), old
            for i in range(LANES):
                charge_hop(particles, i, before, row, n, homes[_BEFORE + i], homes[_NOW + i])
            if len(entropy):
                heights = entropy[step]
                for i in range(LANES):
                    charge_entropy(particles, i, heights, n, homes[_BEFORE + i], homes[_NOW + i])
            for j in observed:
                trail[step, j] = particles[POSITION + watched[j] - block * LANES]
