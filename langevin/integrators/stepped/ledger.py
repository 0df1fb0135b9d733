"""The plain ledger of a hop between compartments: work, heat and the bath's entropy.

That entropy, ∫dQ/θ, is the heat of the thermal levels U/θ. At one temperature it follows from the heat.
Where θ ramps, a move sums it from a table of its own.
"""

import numpy as np

from ...compiling.jit import LANES, inline
from ..batch import BATH_ENTROPY, HEAT, POSITION, WORK, Block, scratch_columns
from ..driver import Shared
from ..ledger import heat_of_hop, work_of_step
from .compartments import locate, pick

#: Columns of `doubles`: a particle's compartment, the one before the step, and the step's uniform number.
HOME, OLD_HOME, UNIFORM = scratch_columns(3)
# Rows of a step's entropy table: the thermal level halfway through the step, plus its weight if it is compensated;
# and only in that case, the two drifts of control_variate.py.
HEIGHT, LEFT_DRIFT, RIGHT_DRIFT = range(3)
#: The table of a stretch at one temperature.
NO_ENTROPY = np.empty((0, 0))


@inline
def find_homes(block: Block, shared: Shared) -> None:
    edges, n = shared.constants.edges, len(shared.constants.compartments)
    for i in range(LANES):
        block.doubles[HOME + i] = locate(edges, n, block.particles[POSITION + i])


@inline
def charge_hop(
    particles: np.ndarray, i: int, before: np.ndarray, after: np.ndarray, n: int, old: float, new: float
) -> None:
    """Enter a step in particle i's ledger. `before` and `after` begin with the levels at the step's two ends."""
    energies = pick(before, 0, n, old), pick(after, 0, n, old), pick(before, 0, n, new), pick(after, 0, n, new)
    particles[WORK + i] += work_of_step(*energies)
    particles[HEAT + i] += heat_of_hop(*energies)


@inline
def charge_entropy(block: Block, entropy: np.ndarray | None, step: int, n: int) -> None:
    """Enter each particle's hop from OLD_HOME to HOME, if θ ramps."""
    if entropy is not None and len(entropy):
        scratch, row = block.doubles, entropy[step]
        for i in range(LANES):
            fall = pick(row, HEIGHT, n, scratch[OLD_HOME + i]) - pick(row, HEIGHT, n, scratch[HOME + i])
            block.particles[BATH_ENTROPY + i] += fall
