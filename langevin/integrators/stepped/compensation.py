"""The term that the compensated integrator takes from work and heat. docs/resolvent.md derives its equations.

The term is a step's surprise: ψ at the landing place, less what was to be expected of it from the start.
ψ has one value in each compartment, its `weight`.
"""

import math

import numpy as np

from ...compiling.jit import inline, kernel
from ...potentials.steps import Steps
from ...protocols.schedule import Schedule
from .resolvent_table import DRIFT, LEFTWARD, REFLECTION, RIGHTWARD, WEIGHT

# Over this share of the steps before a jump or the end, the work must also go rightly with the particle's place.
_CLOSING_SHARE = 0.1


def add_weights(table: np.ndarray, widths: np.ndarray, potential: Steps, schedule: Schedule, nodes: slice) -> None:
    """Fill in the weights and drifts of a stretch's table, for compartments whose `widths` are in units of 1/κ."""
    first, last = schedule.between_jumps(nodes.start)
    landings = np.arange(nodes.start + 1, nodes.stop)
    before, after = (potential.levels_at(schedule.rows[(landings + by).clip(max=last)]) for by in (-1, 1))
    closing = last - landings < _CLOSING_SHARE * (last - first)
    _weigh(table[1:], potential.levels_at(schedule.rows[landings]), 0.5 * (after - before), closing, widths)


@inline
def _fill_drifts(row: np.ndarray, decay: np.ndarray, values: np.ndarray, drift: np.ndarray) -> None:
    """Equation 8: a step is expected to change `values` by drift[0]·e^(−y) + drift[1]·e^(y − w)."""
    n = len(values)
    drift[:] = 0.0
    for side in (LEFTWARD, RIGHTWARD):
        wall, inward = (0, 1) if side == LEFTWARD else (n - 1, -1)
        beyond = values[wall]  # the mean value at the landing, for a particle that leaves compartment k on this side
        for k in range(wall, n - 1 - wall + inward, inward):
            ahead, behind, d = row[REFLECTION + side, k], row[REFLECTION + 1 - side, k], decay[k]
            gain = (beyond - values[k]) * (1 - ahead) / (2 * (1 - ahead * behind * d * d))
            drift[side, k] += gain
            drift[1 - side, k] += gain * behind * d
            beyond = values[k] + (beyond - values[k]) * d * (1 - ahead) / (1 - ahead * d * d)


@kernel
def _weigh(table: np.ndarray, levels: np.ndarray, charges: np.ndarray, closing: np.ndarray, widths: np.ndarray) -> None:
    n = len(widths)
    decay = np.exp(-widths)
    # The means of e^(−y) and of its square over each compartment.
    wave, wave_square = -np.expm1(-widths) / widths, -np.expm1(-2 * widths) / (2 * widths)
    share, charge, shape, drift = np.empty(n), np.empty(n), np.empty(n), np.empty((2, n))
    for step in range(len(table)):
        row, lowest = table[step], levels[step].min()
        total = mean = 0.0
        for k in range(n):
            share[k] = widths[k] * math.exp(lowest - levels[step, k])
            total += share[k]
            mean += share[k] * (charges[step, k] - charges[step, 0])
        for k in range(n):
            charge[k] = shape[k] = charges[step, k] - charges[step, 0] - mean / total
        if closing[step]:
            for _ in range(10):  # equation 10; each round leaves a third of the error
                _fill_drifts(row, decay, shape, drift)
                for k in range(n):
                    expected = shape[k] + wave[k] * (drift[0, k] + drift[1, k])
                    shape[k] += (2 * charge[k] - shape[k] - expected) / 1.5
        _fill_drifts(row, decay, shape, drift)
        constant = linear = quadratic = 0.0  # equation 9
        for k in range(n):
            left, right = drift[0, k], drift[1, k]
            change = wave[k] * (left + right)
            change_square = wave_square[k] * (left**2 + right**2) + 2 * decay[k] * left * right
            constant += share[k] * charge[k] ** 2
            linear += share[k] * charge[k] * (2 * shape[k] + change)
            quadratic -= share[k] * (2 * shape[k] * change + change_square)
        denominator = linear + math.sqrt(max(linear**2 - quadratic * constant, 0.0))
        theta = constant / denominator if denominator > 0 else 0.0
        for k in range(n):
            row[WEIGHT, k] = theta * shape[k]
            row[DRIFT + LEFTWARD, k], row[DRIFT + RIGHTWARD, k] = theta * drift[0, k], theta * drift[1, k]
