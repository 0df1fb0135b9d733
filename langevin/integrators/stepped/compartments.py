"""Looking up a particle's compartment inside a vector loop.

With few compartments a chain of selects is several times faster than a gather, provided that their
number is known when compiling. Compartments are counted in floats, which share the positions' lanes.
"""

import numpy as np

from ...compiling.jit import inline
from ...compiling.vectormath import select
from ..batch import HEAT, WORK
from ..ledger import heat_of_hop, work_of_step

FEW = 8
Compartments = tuple[float, ...] | np.ndarray


def compartments_of(edges: np.ndarray) -> Compartments:
    """Something whose length is the number of compartments. A tuple's length is part of its compiled type."""
    return tuple(edges[:-1]) if len(edges) - 1 <= FEW else edges[:-1]


@inline
def pick(table: np.ndarray, entry: int, n: int, k: float) -> float:
    """Element k of the `entry`-th group of n numbers."""
    if n > FEW:
        return table[entry * n + int(k)]
    value = table[entry * n]
    for other in range(1, n):
        value = select(k >= other, table[entry * n + other], value)
    return value


@inline
def pick_side(row: np.ndarray, entry: int, n: int, k: float, right: bool) -> float:
    """The same, from a pair of groups: one for the left, and one for the right."""
    return select(right, pick(row, entry + 1, n, k), pick(row, entry, n, k))


@inline
def locate(edges: np.ndarray, n: int, x: float) -> float:
    """Which of the n compartments holds x."""
    k = 0.0
    for edge in range(1, n):
        k = select(x >= edges[edge], float(edge), k)
    return k


@inline
def charge_hop(
    particles: np.ndarray, i: int, before: np.ndarray, after: np.ndarray, n: int, old: float, new: float
) -> None:
    """Enter a step in particle i's ledger. `before` and `after` begin with the levels at the step's two ends."""
    energies = pick(before, 0, n, old), pick(after, 0, n, old), pick(before, 0, n, new), pick(after, 0, n, new)
    particles[WORK + i] += work_of_step(*energies)
    particles[HEAT + i] += heat_of_hop(*energies)
