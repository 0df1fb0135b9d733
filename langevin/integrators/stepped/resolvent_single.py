"""The compensated move in single precision: the fastest, for the usual case that `suffices` describes.

The particle moves by the equations of resolvent_few.py, but z = e^(κ(x − centre)) is never mirrored. The plain heat
and the control variate are summed by parts, so that a particle in compartment k at a node is charged the heat

    (height in the next step − height in the last)_k + drift₀_k/z + drift₁_k·z

where a step's height is the level halfway through it, plus the weight ψ. The work is the heat plus the gain in energy.
Only one stretch is summed in single precision. The ledger itself stays in double, and keeps the first law.
"""

import math
from typing import Any

import numpy as np

from ...compiling import vectormath as vm
from ...compiling.jit import LANES, inline
from ...compiling.vectormath import bits_of_single, select, single_from_bits
from ..batch import BATH_ENTROPY, HEAT, POSITION, WORK, Block, scratch_columns
from ..driver import Move, Shared, drive
from ..noise import next_bits
from .compartments import locate, pick
from .ledger import HEIGHT, LEFT_DRIFT, RIGHT_DRIFT
from .resolvent_few import depart, land
from .resolvent_table import DRIFT, EXIT, LEFTWARD, LEVEL, RIGHTWARD, UNSCALE, WEIGHT

_F = np.float32
# Columns of `singles`. The last two hold the random bits of this step and of its neighbour.
_Z, _HOME, _RIGHT, _FLUX, _HEAT, _ENTROPY, _BITS, _OTHER_BITS = scratch_columns(8)


def suffices(table: np.ndarray, widths: np.ndarray) -> bool:
    """Whether single precision can hold a stretch's numbers. `widths` are in units of 1/κ.

    The chance to land in a compartment of width w is a difference of fluxes, and has a relative error of up to
    1e-7/w². The smallest flux must not underflow, even for the smallest uniform number.
    """
    smallest_flux = -math.log(table[:, UNSCALE:EXIT].max()) - 0.5 * widths.max()
    return bool(widths.min() > 0.01 and widths.max() < 40 and smallest_flux > -45)


def narrowed(table: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """A stretch's table as this move reads it.

    The drifts are in terms of z. The row of weights holds the heat for being in each compartment at a node: its
    level and weight in the next step, less those in the last.
    """
    single = table.astype(_F)
    levels = table[:, LEVEL] - table[:, LEVEL].min(axis=1, keepdims=True)
    heights = np.zeros((len(table) + 1, len(widths)))  # none before the first step, or after the last
    heights[1:-1] = 0.5 * (levels[1:] + levels[:-1]) + table[1:, WEIGHT]
    single[:, WEIGHT] = heights[1:] - heights[:-1]
    single[:, DRIFT : DRIFT + 2] = table[:, DRIFT : DRIFT + 2] * np.exp(-0.5 * widths)
    return single.reshape(len(table), -1)


def narrowed_entropy(entropy: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Likewise for an entropy table, which gets a row for each node: all that a particle there is charged."""
    if not len(entropy):
        return entropy.astype(_F)
    steps = entropy.reshape(len(entropy), 3, len(widths))
    single = np.zeros((len(steps) + 1, 3, len(widths)), _F)
    heights = steps[:, HEIGHT] - steps[:, HEIGHT].min(axis=1, keepdims=True)
    single[:, HEIGHT] = np.diff(heights, axis=0, prepend=0, append=0)
    single[:-1, LEFT_DRIFT:] = steps[:, LEFT_DRIFT:] * np.exp(-0.5 * widths)
    return single.reshape(len(single), -1)


@inline
def _charge_entropy(scratch: np.ndarray, entropy: np.ndarray | None, node: int, n: int) -> None:
    if entropy is not None and len(entropy):
        row = entropy[node]
        for i in range(LANES):
            z, k = scratch[_Z + i], scratch[_HOME + i]
            drift = pick(row, LEFT_DRIFT, n, k) / z + pick(row, RIGHT_DRIFT, n, k) * z
            scratch[_ENTROPY + i] += pick(row, HEIGHT, n, k) + drift


@inline
def _close_entropy(block: Block, entropy: np.ndarray | None, n: int) -> None:
    if entropy is not None and len(entropy):
        _charge_entropy(block.singles, entropy, -1, n)
        for i in range(LANES):
            block.particles[BATH_ENTROPY + i] += block.singles[_ENTROPY + i]


@inline
def _uniform(own: np.int32, other: np.int32) -> tuple[np.float32, np.float32]:
    """A uniform number u and 1 − u. Both resolve 2⁻⁴⁸ near zero, which is where a rare crossing is decided.

    The finest 16 bits are borrowed from the neighbouring step's number, in which they hardly show.
    """
    fine = (_F(np.int32(other & 0xFFFF)) + _F(0.5)) * _F(2.0**-48)
    signed = _F(own) * _F(2.0**-32) + fine
    return select(signed < 0, signed + _F(1), signed), select(signed < 0, -signed, _F(1) - signed)


@inline
def _position(scratch: np.ndarray, i: int, log_z: np.float32, constants: Any) -> float:
    """With random digits below those of single precision, so that no two particles share a position."""
    offset = np.float64(log_z) + bits_of_single(scratch[_OTHER_BITS + i]) * 2.0**-56
    k, n = np.float64(scratch[_HOME + i]), len(constants.compartments)
    low, high = pick(constants.edges, 0, n, k), pick(constants.inside, 0, n, k)
    return vm.clamp(0.5 * (low + high) + offset * (1 / constants.own.kappa), low, high)


def _enter(block: Block, shared: Shared) -> None:
    particles, scratch, constants, row = block.particles, block.singles, shared.constants, shared.rows[0]
    edges, inside, n = constants.edges, constants.inside, len(constants.compartments)
    for i in range(LANES):
        home = locate(edges, n, particles[POSITION + i])
        centre = 0.5 * (pick(edges, 0, n, home) + pick(inside, 0, n, home))
        scratch[_Z + i], scratch[_HOME + i] = constants.own.kappa * (particles[POSITION + i] - centre), home
        particles[WORK + i] -= pick(constants.own.end_levels, 0, n, home)
    for i in range(LANES):
        scratch[_Z + i] = vm.exp_single(scratch[_Z + i])
        scratch[_HEAT + i], scratch[_ENTROPY + i] = pick(row, WEIGHT, n, scratch[_HOME + i]), _F(0)


def _step(block: Block, shared: Shared, step: int) -> None:
    scratch, row, n = block.singles, shared.rows[step + 1], len(shared.constants.compartments)
    _charge_entropy(scratch, shared.constants.entropy, step, n)
    if step % 2 == 0:
        for i in range(LANES):
            bits = next_bits(block.stream, i)
            scratch[_BITS + i] = single_from_bits(np.int32(bits >> np.uint64(32)))
            scratch[_OTHER_BITS + i] = single_from_bits(np.int32(bits))
    else:
        for i in range(LANES):
            scratch[_BITS + i], scratch[_OTHER_BITS + i] = scratch[_OTHER_BITS + i], scratch[_BITS + i]
    for i in range(LANES):
        z, k = scratch[_Z + i], scratch[_HOME + i]
        scratch[_HEAT + i] += pick(row, DRIFT + LEFTWARD, n, k) / z + pick(row, DRIFT + RIGHTWARD, n, k) * z
        u, complement = _uniform(bits_of_single(scratch[_BITS + i]), bits_of_single(scratch[_OTHER_BITS + i]))
        right, scratch[_FLUX + i] = depart(row, n, z, k, False, u, complement)
        scratch[_RIGHT + i] = select(right, _F(1), _F(0))
    for i in range(LANES):
        right = scratch[_RIGHT + i] > 0
        k, z = land(row, n, scratch[_FLUX + i], right)
        scratch[_Z + i], scratch[_HOME + i] = select(right, _F(1) / z, z), k
        scratch[_HEAT + i] += pick(row, WEIGHT, n, k)


def _reveal(block: Block, shared: Shared, lane: int) -> None:
    scratch = block.singles
    block.particles[POSITION + lane] = _position(scratch, lane, vm.log_single(scratch[_Z + lane]), shared.constants)


def _leave(block: Block, shared: Shared) -> None:
    particles, scratch, constants = block.particles, block.singles, shared.constants
    n = len(constants.compartments)
    _close_entropy(block, constants.entropy, n)
    for i in range(LANES):
        scratch[_Z + i] = vm.log_single(scratch[_Z + i])
    for i in range(LANES):
        home, heat = np.float64(scratch[_HOME + i]), scratch[_HEAT + i]
        particles[POSITION + i] = _position(scratch, i, scratch[_Z + i], constants)
        particles[HEAT + i] += heat
        particles[WORK + i] += heat + pick(constants.own.end_levels, 1, n, home)


advance_single = drive(Move(_enter, _step, _leave, _reveal))
