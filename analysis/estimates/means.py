"""Means with their standard errors, gathered a slice at a time."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

#: A distance of more standard errors than this is flagged.
LIMIT = 4


@dataclass(frozen=True)
class Mean:
    """A sample mean, its standard error, and the sample's spread. One sample has neither of the latter."""

    mean: float
    error: float | None
    std: float | None
    samples: int

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """Student's confidence interval."""
        half = math.inf if self.error is None else self.error * float(stdtrit(self.samples - 1, (1 + confidence) / 2))
        return self.mean - half, self.mean + half


class Moments:
    """Running sums about the first slice's mean, so that a large offset costs no digits."""

    def __init__(self) -> None:
        self.count, self._shift, self._sum, self._squares = 0, 0.0, 0.0, 0.0

    def add(self, values: np.ndarray) -> "Moments":
        if not self.count:
            self._shift = float(values.mean())
        deviations = values - self._shift
        self.count += len(values)
        self._sum += float(deviations.sum())
        self._squares += float(np.square(deviations).sum())
        return self

    def result(self) -> Mean:
        offset = self._sum / self.count
        if self.count < 2:
            return Mean(self._shift + offset, None, None, self.count)
        std = math.sqrt(max(self._squares - self._sum * offset, 0) / (self.count - 1))
        return Mean(self._shift + offset, std / math.sqrt(self.count), std, self.count)
