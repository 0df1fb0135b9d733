"""Sums that come out the same, to the last bit, however the particles are grouped into batches and chunks.

Each block's total is split into parts that lie on fixed binary grids. Adding such parts is exact.
"""

import numpy as np

from ..compiling.jit import LANES, inline, kernel
from ..compiling.vectormath import select
from ..integrators.batch import HEAT, POSITION, VELOCITY, WORK

# For values in any unit. Each grid is 2³⁰ times as fine as the one before, which leaves room for 2²³ blocks.
_GRIDS = 2.0 ** np.arange(120, -271, -30)
PARTS = len(_GRIDS)


def exact_sum(values: np.ndarray) -> np.ndarray:
    """The parts of the sum of `values`, which has a row for each block."""
    remainder, parts = values.sum(axis=1), np.empty(PARTS)
    for index, grid in enumerate(_GRIDS):
        part = np.rint(remainder / grid) * grid
        parts[index], remainder = part.sum(), remainder - part
    return parts


@inline
def _add_exactly(values: np.ndarray, parts: np.ndarray) -> bool:
    """Add a block's total of `values`, which are overwritten, to a coarse and a fine part. False if it has blown up."""
    for i in range(LANES // 8):  # eight at a time, in an order that vectorises
        for part in range(1, 8):
            values[i] += values[i + part * (LANES // 8)]
    total = 0.0
    for i in range(LANES // 8):
        total += values[i]
    coarse = np.rint(total * 2.0**10) * 2.0**-10
    parts[0] += coarse
    parts[1] += np.rint((total - coarse) * 2.0**42) * 2.0**-42
    return abs(total) < 1e15


@inline
def _used(count: int, block: int) -> int:
    """How many lanes of a block hold one of so many particles."""
    return select(count - block * LANES < LANES, count - block * LANES, LANES)


@kernel
def tally_velocities(state: np.ndarray, count: int, thermal_speed: float, sums: np.ndarray) -> bool:
    """Add the batch's velocities, in thermal speeds, and their squares to `sums`. False if any blew up."""
    scaled, squared = np.empty(LANES), np.empty(LANES)
    for block in range(len(state)):
        velocity, used = state[block, VELOCITY:], _used(count, block)
        for i in range(LANES):
            scaled[i] = velocity[i] / thermal_speed if i < used else 0.0
            squared[i] = scaled[i] * scaled[i]
        _add_exactly(scaled, sums[0])
        if not _add_exactly(squared, sums[1]):
            return False
    return True


@kernel
def tally(
    state: np.ndarray,
    count: int,
    dividers: np.ndarray,
    sums: np.ndarray,
    occupation: np.ndarray,
    turn: tuple[float, float] = (0.0, 0.0),
) -> bool:
    """Add the batch's work and heat to `sums`, and its particles to `occupation`. False if any blew up.

    On a ring, `turn` is the extent into which positions are wrapped to be counted.
    """
    folded, wrapped = np.empty(LANES), np.empty(LANES)
    period = turn[1] - turn[0]
    for block in range(len(state)):
        row, used = state[block], _used(count, block)
        for quantity in range(2):
            source = row[(WORK, HEAT)[quantity] :]
            for i in range(LANES):
                folded[i] = source[i] if i < used else 0.0
            if not _add_exactly(folded, sums[quantity]):
                return False
        occupation[0] += used
        position = row[POSITION:]
        if period:
            for i in range(used):
                wrapped[i] = position[i] - period * np.floor((position[i] - turn[0]) / period)
            position = wrapped
        for k in range(len(dividers)):
            divider, beyond = dividers[k], 0
            for i in range(used):
                beyond += position[i] >= divider
            occupation[k] -= beyond
            occupation[k + 1] += beyond
    return True
