"""Subtracting the control variate from the ledger, in the resolvent moves of double precision.

With a weight ψ in each compartment, and Rψ its mean over a step's landings, work and heat both lose

    ψ(new position) − Rψ(old position),    Rψ = ψ + drift₀·e^(−κ·distance to the left edge) + drift₁·(… to the right)

which has zero mean (equations 7 and 8 of docs/resolvent.md). compensation.py tabulates the weights and drifts.
"""

import numpy as np

from ...compiling.jit import LANES, inline
from ...compiling.vectormath import select
from ..batch import BATH_ENTROPY, CARRIED, HEAT, WORK, Block, scratch_columns
from ..noise import next_uniform
from .compartments import pick
from .ledger import HOME, LEFT_DRIFT, OLD_HOME, UNIFORM
from .resolvent_table import ABSORBED, CLEARANCE, DRIFT, GROUP, LEFTWARD, REFLECTION, RIGHTWARD, WEIGHT

#: Whose ledger gets the control variate: nobody's, everyone's, or only theirs who have touched a moving edge.
PLAIN, COMPENSATE_ALL, COMPENSATE_TOUCHED = range(3)

#: Columns of `doubles`: e^(−κ·distance) to the edge on either side, now and before the step;
#: and the chance that the step stayed clear of the moving edges.
TO_LEFT, TO_RIGHT, _OLD_TO_LEFT, _OLD_TO_RIGHT, CLEAR = scratch_columns(5, after=UNIFORM)
# One if the particle has touched a moving edge.
_TOUCHED = CARRIED


@inline
def note_place(scratch: np.ndarray, i: int, to_left: float, to_right: float) -> None:
    scratch[_OLD_TO_LEFT + i], scratch[_OLD_TO_RIGHT + i] = scratch[TO_LEFT + i], scratch[TO_RIGHT + i]
    # Dropping the smallest values keeps slow subnormal numbers out of the loops.
    scratch[TO_LEFT + i] = select(to_left < 1e-50, 0.0, to_left)
    scratch[TO_RIGHT + i] = select(to_right < 1e-50, 0.0, to_right)


@inline
def _expected_change(scratch: np.ndarray, i: int, row: np.ndarray, drifts: int, n: int) -> float:
    """Rψ − ψ at the old position. `drifts` is where the two drifts begin in the row."""
    old = scratch[OLD_HOME + i]
    change = pick(row, drifts + LEFTWARD, n, old) * scratch[_OLD_TO_LEFT + i]
    return change + pick(row, drifts + RIGHTWARD, n, old) * scratch[_OLD_TO_RIGHT + i]


@inline
def _clearance(row: np.ndarray, n: int, side: int, k: float, to_edge: float) -> float:
    """u°/u, for the one of the two positions that lies further to this side."""
    absorbed = 1 + pick(row, ABSORBED + side, n, k) * to_edge**2
    free = 1 + pick(row, REFLECTION + side, n, k) * to_edge**2
    return pick(row, CLEARANCE + side, n, k) * absorbed / free


@inline
def _note_touches(block: Block, row: np.ndarray, n: int) -> None:
    """A step touched no moving edge with the chance (u°/u)(left end) × (u°/u)(right end) × C/C°: equation 11.

    u is the solution for a move to that side, C the Wronskian of the two, and ° means that the moving edges absorb.
    """
    particles, scratch = block.particles, block.doubles
    for i in range(LANES):
        old, new = scratch[OLD_HOME + i], scratch[HOME + i]
        old_left, new_left = scratch[_OLD_TO_LEFT + i], scratch[TO_LEFT + i]
        old_right, new_right = scratch[_OLD_TO_RIGHT + i], scratch[TO_RIGHT + i]
        to_left = select(old == new, max(old_left, new_left), select(old < new, old_left, new_left))
        to_right = select(old == new, max(old_right, new_right), select(old > new, old_right, new_right))
        clear = _clearance(row, n, LEFTWARD, min(old, new), to_left)
        clear *= _clearance(row, n, RIGHTWARD, max(old, new), to_right)
        scratch[CLEAR + i] = select(pick(row, GROUP, n, old) == pick(row, GROUP, n, new), clear, 0.0)
    for i in range(LANES):
        stayed_clear = next_uniform(block.stream, i) < scratch[CLEAR + i]
        particles[_TOUCHED + i] = select(stayed_clear, particles[_TOUCHED + i], 1.0)


@inline
def compensate(block: Block, row: np.ndarray, n: int, whom: int, has_atoms: bool | None) -> None:
    """Subtract the control variate of the step between the last two places that were noted."""
    particles, scratch = block.particles, block.doubles
    if whom != PLAIN:
        for i in range(LANES):
            change = pick(row, WEIGHT, n, scratch[HOME + i]) - pick(row, WEIGHT, n, scratch[OLD_HOME + i])
            variate = change - _expected_change(scratch, i, row, DRIFT, n)
            variate = select((whom == COMPENSATE_ALL) | (particles[_TOUCHED + i] > 0), variate, 0.0)
            particles[WORK + i] -= variate
            particles[HEAT + i] -= variate
    if has_atoms is not None and whom == COMPENSATE_TOUCHED:
        _note_touches(block, row, n)


@inline
def has_drifts(entropy: np.ndarray | None, n: int) -> bool:
    """Whether an entropy table is compensated."""
    if entropy is None:
        return False
    return entropy.shape[1] > n


@inline
def compensate_entropy(block: Block, entropy: np.ndarray | None, step: int, n: int) -> None:
    """Its weights are already in its heights."""
    if entropy is not None and has_drifts(entropy, n):
        drifts = entropy[step]
        for i in range(LANES):
            block.particles[BATH_ENTROPY + i] += _expected_change(block.doubles, i, drifts, LEFT_DRIFT, n)
