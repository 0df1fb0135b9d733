"""The fast resolvent move, for a few compartments. It needs no exp or log, as it holds z in place of the position.

Here z = e^(κ(x − centre of the compartment)). With the echo a on the particle's left and b on its right, and a
uniform number u, the particle goes left if

    u < (1 − a/z²)(1 + b·z²)/(2(1 − ab)),    and lands where the flux is    J = scale·u·(1 − ab)·z/(1 + b·z²)

A move to the right is the mirror image, with 1 − u. Comparing J with the fluxes that `exit` through each edge gives
the new compartment. In it J = scale·(z − echo/z)/2, so the particle lands at

    z = h + √(h² + echo),    h = J/scale

These are equations 4 to 6 of docs/resolvent.md. After a move to the right, z stays mirrored: it is then 1/z.
"""

from typing import Any

import numpy as np

from ...compiling import vectormath as vm
from ...compiling.jit import LANES, inline
from ...compiling.vectormath import select
from ..batch import POSITION, Block, scratch_columns
from ..driver import Move, Shared, drive
from ..noise import next_uniform
from .compartments import pick, pick_side
from .control_variate import CLEAR, PLAIN, compensate, compensate_entropy, has_drifts, note_place
from .ledger import HOME, OLD_HOME, UNIFORM, charge_entropy, charge_hop, find_homes
from .resolvent_table import ECHO, EXIT, LEFTWARD, RIGHTWARD, SCALE, UNSCALE

_Z, _MIRRORED, _FLUX = scratch_columns(3, after=CLEAR)


@inline
def depart(row: np.ndarray, n: int, z: Any, k: Any, mirrored: bool, u: Any, complement: Any) -> tuple[bool, Any]:
    """Whether the move goes right, and the flux at its end. `complement` is 1 − u."""
    one = type(z)(1)  # so that the arithmetic stays in the precision of z
    ahead = pick_side(row, ECHO, n, k, mirrored)
    behind = pick_side(row, ECHO, n, k, not mirrored)
    norm, square = one - ahead * behind, z * z
    onward = (u + u) * norm * square < (square - ahead) * (one + behind * square)
    right = mirrored == onward
    flux = select(onward, u, complement) * norm * z / select(onward, one + behind * square, square + ahead)
    return right, flux * pick_side(row, SCALE, n, k, right)


@inline
def land(row: np.ndarray, n: int, flux: Any, right: bool) -> tuple[Any, Any]:
    """The compartment and the z at which the flux has this value."""
    k = type(flux)(0)
    # The flux of the direction not taken is set so that it passes no edge.
    leftward, rightward = select(right, type(flux)(0), flux), select(right, flux, type(flux)(np.inf))
    for edge in range(1, n):
        rightward_exit = row[(EXIT + RIGHTWARD) * n + edge - 1]
        leftward_exit = row[(EXIT + LEFTWARD) * n + edge]
        k = select((rightward < rightward_exit) | (leftward > leftward_exit), type(flux)(edge), k)
    half = flux * pick_side(row, UNSCALE, n, k, right)
    return k, half + np.sqrt(abs(half * half + pick_side(row, ECHO, n, k, right)))


@inline
def _note_places(block: Block, shared: Shared) -> None:
    """If a control variate needs them."""
    constants, scratch = shared.constants, block.doubles
    half_decay, n = constants.own.half_decay, len(constants.compartments)
    if constants.own.whom != PLAIN or has_drifts(constants.entropy, n):
        for i in range(LANES):
            z, k, mirrored = scratch[_Z + i], scratch[HOME + i], scratch[_MIRRORED + i] > 0
            ahead, behind = pick(half_decay, 0, n, k) / z, pick(half_decay, 0, n, k) * z
            note_place(scratch, i, select(mirrored, behind, ahead), select(mirrored, ahead, behind))


def _enter(block: Block, shared: Shared) -> None:
    constants, scratch = shared.constants, block.doubles
    edges, inside, n, kappa = constants.edges, constants.inside, len(constants.compartments), constants.own.kappa
    find_homes(block, shared)
    for i in range(LANES):
        centre = 0.5 * (pick(edges, 0, n, scratch[HOME + i]) + pick(inside, 0, n, scratch[HOME + i]))
        scratch[_Z + i], scratch[_MIRRORED + i] = vm.exp(kappa * (block.particles[POSITION + i] - centre)), 0.0
    _note_places(block, shared)


def _step(block: Block, shared: Shared, step: int) -> None:
    particles, scratch, constants = block.particles, block.doubles, shared.constants
    before, row, n = shared.rows[step], shared.rows[step + 1], len(constants.compartments)
    for i in range(LANES):
        scratch[UNIFORM + i] = next_uniform(block.stream, i)
    for i in range(LANES):
        z, k, mirrored, u = scratch[_Z + i], scratch[HOME + i], scratch[_MIRRORED + i] > 0, scratch[UNIFORM + i]
        right, scratch[_FLUX + i] = depart(row, n, z, k, mirrored, u, 1 - u)
        scratch[_MIRRORED + i] = select(right, 1.0, 0.0)
    for i in range(LANES):
        old = scratch[HOME + i]
        new, scratch[_Z + i] = land(row, n, scratch[_FLUX + i], scratch[_MIRRORED + i] > 0)
        scratch[HOME + i], scratch[OLD_HOME + i] = new, old
        charge_hop(particles, i, before, row, n, old, new)
    _note_places(block, shared)
    compensate(block, row, n, constants.own.whom, constants.own.has_atoms)
    compensate_entropy(block, constants.entropy, step, n)
    charge_entropy(block, constants.entropy, step, n)


@inline
def _position(scratch: np.ndarray, i: int, constants: Any) -> float:
    k, n = scratch[HOME + i], len(constants.compartments)
    low, high = pick(constants.edges, 0, n, k), pick(constants.inside, 0, n, k)
    offset = vm.log(scratch[_Z + i]) * (1 / constants.own.kappa)
    return vm.clamp(0.5 * (low + high) + select(scratch[_MIRRORED + i] > 0, -offset, offset), low, high)


def _reveal(block: Block, shared: Shared, lane: int) -> None:
    block.particles[POSITION + lane] = _position(block.doubles, lane, shared.constants)


def _leave(block: Block, shared: Shared) -> None:
    for i in range(LANES):
        block.particles[POSITION + i] = _position(block.doubles, i, shared.constants)


advance_few = drive(Move(_enter, _step, _leave, _reveal))
