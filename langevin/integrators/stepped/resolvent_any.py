"""The resolvent move for any number of compartments, any height and any κ, at the price of two exps and a log.

Let L and R be e^(−κ·distance) to the compartment's left and right edge, and r the reflection at an edge.
The echoes are a = r_left·L² and b = r_right·R². With a uniform number u, the particle goes left if

    u < (1 − a)(1 + b)/(2(1 − ab)),    and lands where the flux has fallen to    J = 2u(1 − ab)/(1 + b)

To the right, a and b change places and u becomes 1 − u. Call the L or R of the edge ahead the `reach`.
While J < reach·(1 − r), the particle passes that edge, and J is rescaled to the next compartment. Then it lands

    −ln(J/2 + √(J²/4 + r·reach²))/κ

further on. These are equations 3, 5 and 6 of docs/resolvent.md, with fluxes relative to the start.
"""

import math

from ...compiling import vectormath as vm
from ...compiling.jit import LANES, inline
from ...compiling.vectormath import select
from ..batch import POSITION, Block, scratch_columns
from ..driver import Move, Shared, drive
from ..noise import next_uniform
from .compartments import pick
from .control_variate import CLEAR, TO_LEFT, TO_RIGHT, compensate, compensate_entropy, note_place
from .ledger import HOME, OLD_HOME, UNIFORM, charge_entropy, charge_hop, find_homes
from .resolvent_table import LEFTWARD, REFLECTION, RIGHTWARD

_RIGHT, _FLUX, _REACH, _REFLECTED = scratch_columns(4, after=CLEAR)


@inline
def _note_places(block: Block, shared: Shared) -> None:
    constants, scratch = shared.constants, block.doubles
    edges, inside, n, kappa = constants.edges, constants.inside, len(constants.compartments), constants.own.kappa
    for i in range(LANES):
        x, k = block.particles[POSITION + i], scratch[HOME + i]
        to_left, to_right = kappa * (pick(edges, 0, n, k) - x), kappa * (x - pick(inside, 0, n, k))
        note_place(scratch, i, vm.exp(to_left), vm.exp(to_right))


def _enter(block: Block, shared: Shared) -> None:
    find_homes(block, shared)
    _note_places(block, shared)


def _step(block: Block, shared: Shared, step: int) -> None:
    particles, scratch, constants = block.particles, block.doubles, shared.constants
    edges, inside, n = constants.edges, constants.inside, len(constants.compartments)
    kappa, decay = constants.own.kappa, constants.own.decay
    before, row = shared.rows[step], shared.rows[step + 1]
    for i in range(LANES):
        scratch[UNIFORM + i] = next_uniform(block.stream, i)
    for i in range(LANES):  # the direction, and the flux at the destination
        k, u = scratch[HOME + i], scratch[UNIFORM + i]
        to_left, to_right = scratch[TO_LEFT + i], scratch[TO_RIGHT + i]
        r_left, r_right = pick(row, REFLECTION + LEFTWARD, n, k), pick(row, REFLECTION + RIGHTWARD, n, k)
        left_echo, right_echo = r_left * to_left**2, r_right * to_right**2
        norm = 2 * (1 - left_echo * right_echo)
        right = u * norm >= (1 - left_echo) * (1 + right_echo)
        scratch[_FLUX + i] = select(right, 1 - u, u) * norm / (1 + select(right, left_echo, right_echo))
        scratch[_REACH + i] = select(right, to_right, to_left)
        scratch[_REFLECTED + i], scratch[_RIGHT + i] = select(right, r_right, r_left), select(right, 1.0, 0.0)
        scratch[OLD_HOME + i] = k
    for i in range(LANES):  # those that leave their compartment walk on, edge by edge, until r = 1 at a wall
        leaving = scratch[_REACH + i] * (1 - scratch[_REFLECTED + i])
        while scratch[_FLUX + i] < leaving:
            side, home = int(scratch[_RIGHT + i]), int(scratch[HOME + i])
            particles[POSITION + i] = edges[home + side]
            home += 1 if side == RIGHTWARD else -1
            r = row[(REFLECTION + side) * n + home]
            scratch[_FLUX + i] *= (1 - r * decay[home] ** 2) / leaving
            scratch[_REACH + i], scratch[_REFLECTED + i], scratch[HOME + i] = decay[home], r, home
            leaving = decay[home] * (1 - r)
    for i in range(LANES):
        half, echo = 0.5 * scratch[_FLUX + i], scratch[_REFLECTED + i] * scratch[_REACH + i] ** 2
        back = vm.log(half + math.sqrt(abs(half * half + echo))) * (1 / kappa)
        x = particles[POSITION + i] + select(scratch[_RIGHT + i] > 0, -back, back)
        k = scratch[HOME + i]
        particles[POSITION + i] = vm.clamp(x, pick(edges, 0, n, k), pick(inside, 0, n, k))
    for i in range(LANES):
        charge_hop(particles, i, before, row, n, scratch[OLD_HOME + i], scratch[HOME + i])
    _note_places(block, shared)
    compensate(block, row, n, constants.own.whom, constants.own.has_atoms)
    compensate_entropy(block, constants.entropy, step, n)
    charge_entropy(block, constants.entropy, step, n)


advance_any = drive(Move(_enter, _step))
