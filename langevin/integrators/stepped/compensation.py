"""Choosing the control variate that the compensated integrator takes from work and heat.

It is ψ at the landing place, less what was to be expected of it from the start. ψ has one value in each compartment,
its `weight`. docs/resolvent.md derives the equations.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import exprel

from ...compiling.jit import apart, inline, scalar_kernel
from ...compiling.vectormath import larger, select
from ...protocols.schedule import Schedule
from .resolvent_table import DRIFT, LEFTWARD, REFLECTION, RIGHTWARD, WEIGHT

# Over this share of the steps before a jump or the end, the work must also go rightly with the particle's place.
_CLOSING_SHARE = 0.1
# A compartment is narrow below this width, in units of 1/κ.
_NARROW = 0.5
# Rows of `decays`: e^(−y) at the far edge of each compartment, its mean there, and its mean square.
_DECAY, _MEAN, _MEAN_SQUARE = range(3)


def add_weights(
    table: np.ndarray,
    widths: np.ndarray,
    thermal_levels: np.ndarray,
    charged: Callable[[np.ndarray], np.ndarray],
    schedule: Schedule,
    nodes: slice,
) -> None:
    """Fill in the weights and drifts of a stretch's table, for compartments whose `widths` are in units of 1/κ.

    `charged` gives, for rows of controls, the levels whose sum is to be compensated.
    """
    first, last = schedule.between_jumps(nodes.start)
    around = np.arange(nodes.start, nodes.stop + 1)
    levels = charged(schedule.rows.take(np.minimum(around, last), axis=0))
    before, after = levels[:-2], levels[2:]
    closing = last - around[1:-1] < _CLOSING_SHARE * (last - first)
    decays = np.array([np.exp(-widths), exprel(-widths), exprel(-2 * widths)])
    scratch = *np.empty((3, len(widths))), np.empty((2, len(widths)))
    _weigh(table[1:], thermal_levels[1:], 0.5 * (after - before), closing, decays, widths, scratch)


@apart
def _fill_drifts(row: np.ndarray, decay: np.ndarray, values: np.ndarray, drift: np.ndarray) -> None:
    """Equation 8: a step is expected to change `values` by drift[0]·e^(−y) + drift[1]·e^(y − w)."""
    n = len(values)
    for k in range(n):
        drift[0, k] = drift[1, k] = 0.0
    for side in range(2):
        wall, inward = (0, 1) if side == LEFTWARD else (n - 1, -1)
        beyond = values[wall]  # the mean value at the landing, for a particle that leaves compartment k on this side
        for k in range(wall, n - 1 - wall + inward, inward):
            ahead, behind, d = row[REFLECTION + side, k], row[REFLECTION + 1 - side, k], decay[k]
            gain = (beyond - values[k]) * (1 - ahead) / (2 * (1 - ahead * behind * d * d))
            drift[side, k] += gain
            drift[1 - side, k] += gain * behind * d
            beyond = values[k] + (beyond - values[k]) * d * (1 - ahead) / (1 - ahead * d * d)


@apart
def _add_weight(row: np.ndarray, decays: np.ndarray, share: np.ndarray, charge: np.ndarray, drift: np.ndarray) -> None:
    """Add θ times this part g of the charge to the weights. With ⟨…⟩ the mean in equilibrium, θ is the smaller root of

    ⟨g²⟩ − 2θ⟨g·(g + Rg)⟩ + θ²(⟨g²⟩ − ⟨(Rg)²⟩) = 0    (equation 9)
    """
    _fill_drifts(row, decays[_DECAY], charge, drift)
    constant = linear = quadratic = 0.0
    for k in range(len(share)):
        left, right = drift[0, k], drift[1, k]
        change = decays[_MEAN, k] * (left + right)
        change_square = decays[_MEAN_SQUARE, k] * (left**2 + right**2) + 2 * decays[_DECAY, k] * left * right
        constant += share[k] * charge[k] ** 2
        linear += share[k] * charge[k] * (2 * charge[k] + change)
        quadratic -= share[k] * (2 * charge[k] * change + change_square)
    denominator = linear + math.sqrt(larger(linear**2 - quadratic * constant, 0.0))
    theta = constant / denominator if denominator > 0 else 0.0
    for k in range(len(share)):
        row[WEIGHT, k] += theta * charge[k]
        row[DRIFT + LEFTWARD, k] += theta * drift[0, k]
        row[DRIFT + RIGHTWARD, k] += theta * drift[1, k]


@inline
def _remove_mean(values: np.ndarray, share: np.ndarray) -> None:
    mean = 0.0
    for k in range(len(share)):
        mean += share[k] * values[k]
    for k in range(len(share)):
        values[k] -= mean


@inline
def _fill_slow_part(
    row: np.ndarray, decays: np.ndarray, share: np.ndarray, charge: np.ndarray, drift: np.ndarray, slow: np.ndarray
) -> None:
    """Equation 10: the charge, but in a narrow compartment the value that its particles go on to."""
    for k in range(len(share)):
        slow[k] = charge[k]
    for _ in range(3):
        _fill_drifts(row, decays[_DECAY], slow, drift)
        for k in range(len(share)):
            if decays[_DECAY, k] > math.exp(-_NARROW):
                slow[k] += decays[_MEAN, k] * (drift[0, k] + drift[1, k])
    _remove_mean(slow, share)


@scalar_kernel
def _weigh(
    table: np.ndarray,
    levels: np.ndarray,
    charges: np.ndarray,
    closing: np.ndarray,
    decays: np.ndarray,
    widths: np.ndarray,
    scratch: tuple[np.ndarray, ...],
) -> None:
    n, (share, charge, slow, drift) = len(widths), scratch
    for step in range(len(table)):
        lowest, total = math.inf, 0.0
        for k in range(n):
            lowest = select(levels[step, k] < lowest, levels[step, k], lowest)
        for k in range(n):
            share[k] = widths[k] * math.exp(lowest - levels[step, k])
            charge[k] = charges[step, k] - charges[step, 0]
            total += share[k]
        for k in range(n):
            share[k] /= total
        _remove_mean(charge, share)
        if closing[step]:
            _fill_slow_part(table[step], decays, share, charge, drift, slow)
            _add_weight(table[step], decays, share, slow, drift)
            for k in range(n):
                charge[k] -= slow[k]
        _add_weight(table[step], decays, share, charge, drift)
