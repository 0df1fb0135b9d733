"""Looking up a particle's compartment inside a vector loop.

With few compartments a chain of selects is several times faster than a gather, provided that their
number is known when compiling. Compartments are counted in floats, which share the positions' lanes.
"""

from typing import Any, NamedTuple

import numpy as np

from ...compiling.jit import inline
from ...compiling.vectormath import select

FEW = 8
Compartments = tuple[float, ...] | np.ndarray


class Constants(NamedTuple):
    """Those of a move in a stepped potential. The `rows` beside them begin with the levels."""

    compartments: Compartments
    #: All edges, which are the compartments' left ends and then the right wall; and the last number inside each.
    edges: np.ndarray
    inside: np.ndarray
    #: See ledger.py. It is None without a bath, which compiles to no code at all.
    entropy: np.ndarray | None
    #: θ, if the bath's entropy is wanted and follows from the heat; otherwise zero.
    temperature: float
    #: Those of one particular move.
    own: Any


def compartments_of(edges: np.ndarray) -> Compartments:
    """Something whose length is the number of compartments. A tuple's length is part of its compiled type."""
    return tuple(edges[:-1]) if len(edges) - 1 <= FEW else edges[:-1]


@inline
def pick(table: np.ndarray, entry: int, n: int, k: float) -> float:
    """Element k of the `entry`-th group of n numbers."""
    if n > FEW:
        return table[entry * n + np.intp(k)]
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
        k = select(x >= edges[edge], np.float64(edge), k)
    return k
