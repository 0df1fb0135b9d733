"""The Boltzmann distribution of a potential at fixed controls."""

import numpy as np
from scipy.special import exprel

from ..functions.tabulation import running_sum


class Equilibrium:
    """The density e^(−U)/Z of an energy (in kT) that is linear, from `left` to `right`, between `points`."""

    def __init__(self, points: np.ndarray, left: np.ndarray, right: np.ndarray) -> None:
        lowest = min(left.min(), right.min())
        left, right = np.minimum(left - lowest, 700), np.minimum(right - lowest, 700)
        weights = np.diff(points) * np.exp(-np.minimum(left, right)) * exprel(-abs(right - left))
        self.points = points
        self.free_energy = float(lowest - np.log(weights.sum()))
        self._rise = right - left
        self.probability = weights / weights.sum()
        self._below = running_sum(self.probability)

    def quantile(self, fraction: np.ndarray) -> np.ndarray:
        """The position with this fraction of the probability to its left."""
        cell = np.minimum(np.searchsorted(self._below, fraction, "right"), len(self._rise)) - 1
        share = np.clip((fraction - self._below[cell]) / np.maximum(self.probability[cell], 1e-300), 0, 1 - 1e-16)
        if self._rise.any():
            rise = self._rise[cell]
            rise[rise == 0] = 1e-100
            share = -np.log1p(share * np.expm1(-rise)) / rise
        low, high = self.points[cell], self.points[cell + 1]
        return np.minimum(low + share * (high - low), np.nextafter(self.points[1:], -np.inf)[cell])

    def occupation(self, dividers: np.ndarray) -> np.ndarray:
        """The probability between dividing points, which must be among `points` or outside them."""
        return np.bincount(np.searchsorted(dividers, self.points[:-1], "right"), self.probability, len(dividers) + 1)
