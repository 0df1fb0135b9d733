"""The state of a batch of particles, laid out for the kernels."""

import numpy as np

from ..compiling.jit import LANES, aligned_zeros, inline
from ..potentials.base import Potential
from ..quantities import QUANTITIES, VARIABLES, State
from . import noise

# A block is one row of these columns, LANES entries each: the variables, and then what the kernels add up.
# Constant offsets let the compiler see that they do not overlap.
_COLUMNS = dict.fromkeys([*(each.name for each in VARIABLES), *(each.column for each in QUANTITIES if each.column)])
OFFSET = {name: index * LANES for index, name in enumerate([*_COLUMNS, "touched"])}
POSITION, VELOCITY, WORK, HEAT = (OFFSET[name] for name in ("position", "velocity", "work", "heat"))
DRIVE, SHADOW, BATH_ENTROPY = (OFFSET[name] for name in ("drive_work", "shadow_work", "bath_entropy"))
#: One if the particle has touched a moving edge of a stepped potential, where the integrator follows that.
TOUCHED = OFFSET["touched"]


class Batch:
    """Particles `first` to `first + count`, padded to whole blocks."""

    def __init__(self, seed: int, first: int, count: int, watched: np.ndarray) -> None:
        blocks = -(-count // LANES)
        self.first, self.count = first, count
        self.state = aligned_zeros(blocks * len(OFFSET) * LANES, np.float64).reshape(blocks, -1)
        self.streams = noise.streams_for(seed, first, blocks)
        #: The particles whose paths are kept, counted from the batch's first.
        self.watched = watched[(watched >= first) & (watched < first + count)] - first
        #: What an integrator keeps of each particle from one stretch to the next, if anything.
        self.carried: np.ndarray | None = None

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


@inline
def watched_in(watched: np.ndarray, block: int) -> range:
    """The entries of `watched` that lie in a block."""
    first = last = 0
    for particle in watched:
        first += particle < block * LANES
        last += particle < (block + 1) * LANES
    return range(first, last)
