"""The skew step: a Gaussian Langevin step, exact while it can reach only one edge.

The free move is x → x + √(2D dt)·ξ. If it leads from distance a to distance b of the nearer edge, then

    P(it touched the edge) = 1 if it crossed, and otherwise e^(−ab/(D dt))
    P(it ends on the far side | it touched) = 1/(1 + e^ΔU)

where ΔU is the rise at the edge, halfway through the step. On either side it lands at distance b.
The method shares nothing with the resolvent step, and so checks it.
"""

import math

import numpy as np
from scipy.special import expit

from ...compiling import vectormath as vm
from ...compiling.jit import LANES
from ...compiling.vectormath import select
from ...errors import InputError
from ...protocols.schedule import MAX_STEPS, Pace, Schedule
from ..batch import POSITION, Block
from ..driver import Launch, Move, Shared, drive
from ..noise import next_uniform, normals_source
from .compartments import pick
from .ledger import HOME, OLD_HOME, UNIFORM, charge_entropy, charge_hop, find_homes
from .stretch import SteppedIntegrator

# The narrowest compartment must be this many steps √(2D dt) wide.
_LEAST_WIDTH = 4
# Rows of a step's table: the level, and the chance to pass the left and the right edge after a touch.
_LEVEL, _PASS_LEFT, _PASS_RIGHT = range(3)
_draw = normals_source(1)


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
        stretch = self.stretch(schedule, nodes, dt)
        levels, felt = stretch.levels, stretch.thermal_levels
        rise = np.diff(0.5 * (felt[1:] + felt[:-1]), axis=1)  # halfway through each step
        table = np.zeros((len(levels), 3, levels.shape[1]))
        table[:, _LEVEL], table[1:, _PASS_LEFT, 1:], table[1:, _PASS_RIGHT, :-1] = levels, expit(rise), expit(-rise)
        return self._launch(_advance, stretch, table, stretch.plain_entropy(), self.surroundings.kick(stretch.step))


def _step(block: Block, shared: Shared, step: int) -> None:
    particles, scratch, constants = block.particles, block.doubles, shared.constants
    edges, inside, n, spread = constants.edges, constants.inside, len(constants.compartments), constants.own
    before, row = shared.rows[step], shared.rows[step + 1]
    kicks = block.singles[_draw(block.stream, block.singles, shared.pairing, step) :]
    for i in range(LANES):
        scratch[UNIFORM + i] = next_uniform(block.stream, i)
    for i in range(LANES):
        x, old = particles[POSITION + i], scratch[HOME + i]
        free = x + spread * kicks[i]
        low, high = pick(edges, 0, n, old), pick(inside, 0, n, old)
        right = x + free > low + high  # the edge nearer to the middle of the move
        edge, outward = select(right, high, low), select(right, 1.0, -1.0)
        touch = vm.exp(vm.clamp(-2 / spread**2 * (x - edge) * (free - edge), -50.0, 0.0))
        passing = select(right, pick(row, _PASS_RIGHT, n, old), pick(row, _PASS_LEFT, n, old))
        passed = scratch[UNIFORM + i] < touch * passing
        new = select(passed, old + outward, old)
        landing = edge + select(passed, outward, -outward) * abs(free - edge)
        # The rare move that would pass a second edge is not made, so that no barrier is skipped.
        made = (landing >= pick(edges, 0, n, new)) & (landing <= pick(inside, 0, n, new))
        particles[POSITION + i] = select(made, landing, x)
        scratch[HOME + i], scratch[OLD_HOME + i] = select(made, new, old), old
    for i in range(LANES):
        charge_hop(particles, i, before, row, n, scratch[OLD_HOME + i], scratch[HOME + i])
    charge_entropy(block, constants.entropy, step, n)


def _enter(block: Block, shared: Shared) -> None:
    find_homes(block, shared)


_advance = drive(Move(_enter, _step))
