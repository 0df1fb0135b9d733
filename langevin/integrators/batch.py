"""The state of a batch of particles, laid out for the kernels."""

from typing import NamedTuple

import numpy as np

from ..compiling.jit import LANES, aligned_zeros
from ..potentials.base import Potential
from ..quantities import QUANTITIES, VARIABLES, State
from . import noise

# A block is one row of these columns, LANES entries each: the variables, and then what the kernels add up.
# Constant offsets let the compiler see that they do not overlap.
_COLUMNS = dict.fromkeys([*(each.name for each in VARIABLES), *(each.column for each in QUANTITIES if each.column)])
OFFSET = {name: index * LANES for index, name in enumerate([*_COLUMNS, "carried"])}
POSITION, VELOCITY, WORK, HEAT = (OFFSET[name] for name in ("position", "velocity", "work", "heat"))
DRIVE, SHADOW, BATH_ENTROPY = (OFFSET[name] for name in ("drive_work", "shadow_work", "bath_entropy"))
#: One number that a move may keep of each particle from one stretch to the next. It begins as zero.
CARRIED = OFFSET["carried"]
_SCRATCH_COLUMNS = 16


class Block(NamedTuple):
    """LANES particles, as a move meets them. Lane i of a column is at `array[COLUMN + i]`."""

    particles: np.ndarray
    stream: np.ndarray
    #: The move's own columns, in double and in single precision. It must fill them anew for each block.
    doubles: np.ndarray
    singles: np.ndarray
    #: Laid out like `particles`: what a boundary has taken from the variables for the length of a stretch.
    aside: np.ndarray


def scratch_columns(count: int, after: int = -LANES) -> range:
    """The offsets of so many columns of `doubles` or `singles`: the first ones, or those that follow a given one."""
    offsets = range(after + LANES, after + (1 + count) * LANES, LANES)
    if offsets[-1] >= _SCRATCH_COLUMNS * LANES:
        raise ValueError(f"a block has only {_SCRATCH_COLUMNS} scratch columns")
    return offsets


class Batch:
    """Particles `first` to `first + count`, padded to whole blocks."""

    def __init__(self, seed: int, first: int, count: int, watched: np.ndarray) -> None:
        blocks = -(-count // LANES)
        self.first, self.count = first, count
        self.state = aligned_zeros(blocks * len(OFFSET) * LANES, np.float64).reshape(blocks, -1)
        self.streams = noise.streams_for(seed, first, blocks)
        #: The particles whose paths are kept, counted from the batch's first.
        self.watched = watched[(watched >= first) & (watched < first + count)] - first
        #: The `doubles`, `singles` and `aside` that each `Block` uses in turn.
        self.scratch = (
            aligned_zeros(_SCRATCH_COLUMNS * LANES, np.float64),
            aligned_zeros(_SCRATCH_COLUMNS * LANES, np.float32),
            aligned_zeros(len(OFFSET) * LANES, np.float64),
        )
        self.has_moved = False

    def column(self, name: str) -> np.ndarray:
        """A copy of one value for each particle."""
        return self.state[:, OFFSET[name] : OFFSET[name] + LANES].flatten()[: self.count]

    def uniforms(self) -> np.ndarray:
        """The next uniform number of each particle's stream."""
        return noise.uniforms(self.streams)[: self.count]

    def place(self, state: State) -> None:
        for name, values in state.items():
            self.state[:, OFFSET[name] : OFFSET[name] + LANES] = np.resize(values, (len(self.state), LANES))

    def jump(self, potential: Potential, rows: np.ndarray) -> np.ndarray:
        """Charge a jump of the controls from `rows[0]` to `rows[1]`, and return each particle's cost."""
        x = self.state[:, POSITION : POSITION + LANES]
        with np.errstate(invalid="ignore"):  # the caller checks the ledger
            cost = potential.energy_at(x, rows[1]) - potential.energy_at(x, rows[0])
        self.state[:, WORK : WORK + LANES] += cost
        return cost.ravel()[: self.count]
