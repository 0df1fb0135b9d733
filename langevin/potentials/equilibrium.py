"""The Boltzmann distribution of a potential at fixed controls."""

import math

import numpy as np
from scipy.special import exprel

from ..compiling.jit import scalar_kernel
from ..compiling.vectormath import select
from ..functions.tabulation import running_sum


class Equilibrium:
    """The density e^(−U)/Z. In each cell between two `points`, U (in kT) runs linearly from `left` to `right`."""

    def __init__(self, points: np.ndarray, left: np.ndarray, right: np.ndarray) -> None:
        lowest = min(left.min(), right.min())
        left, right = np.minimum(left - lowest, 700), np.minimum(right - lowest, 700)
        weights = np.diff(points) * np.exp(-np.minimum(left, right)) * exprel(-abs(right - left))
        self.points = points
        self.free_energy = float(lowest - np.log(weights.sum()))
        self._rise = right - left
        self._left_log_density = -left - np.log(weights.sum())
        self.probability = weights / weights.sum()
        self._cumulative = running_sum(self.probability)

    def quantile(self, fraction: np.ndarray) -> np.ndarray:
        """The position with this fraction of the probability to its left."""
        positions = np.array(fraction, float).ravel()
        _invert(positions, self._cumulative, self.probability, self._rise, self.points)
        return positions.reshape(np.shape(fraction))

    def log_density(self, x: np.ndarray) -> np.ndarray:
        """Beyond `points` it keeps its last value."""
        cell = (np.searchsorted(self.points, x, "right") - 1).clip(0, len(self._rise) - 1)
        share = (x - self.points[cell]) / (self.points[cell + 1] - self.points[cell])
        return self._left_log_density[cell] - share.clip(0, 1) * self._rise[cell]

    def occupation(self, dividers: np.ndarray) -> np.ndarray:
        """The probability between dividing points, which must be among `points` or outside them."""
        return np.bincount(np.searchsorted(dividers, self.points[:-1], "right"), self.probability, len(dividers) + 1)


@scalar_kernel
def _invert(
    positions: np.ndarray, cumulative: np.ndarray, probability: np.ndarray, rise: np.ndarray, points: np.ndarray
) -> None:
    """`positions` comes in holding the fractions."""
    for i, fraction in enumerate(positions):
        cell, candidates = 0, len(rise)
        while candidates > 1:  # a search with no branch to mispredict
            half = candidates // 2
            cell = select(cumulative[cell + half] <= fraction, cell + half, cell)
            candidates -= half
        share = min(max((fraction - cumulative[cell]) / max(probability[cell], 1e-300), 0.0), 1 - 1e-16)
        if rise[cell]:
            share = -math.log1p(share * math.expm1(-rise[cell])) / rise[cell]
        low, high = points[cell], points[cell + 1]
        positions[i] = low + share * (high - low)
        if positions[i] >= high:
            positions[i] = np.nextafter(high, -np.inf)
