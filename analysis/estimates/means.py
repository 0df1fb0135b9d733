"""Means with their standard errors, gathered a slice at a time."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

#: A distance of more standard errors than this is flagged.
LIMIT = 4
#: An error is left as it is if a correction would raise it by less than this factor.
CLOSE = 1.1
#: Fewer trajectories than this say too little about their own distribution to give an interval.
FEWEST_SAMPLES = 10
#: Fewer equal values than this may well have missed a second value that is not rare.
_FEWEST_EQUAL = 100


def critical_value(degrees_of_freedom: float, skewness: float, confidence: float = 0.95) -> float:
    """How many standard errors the interval extends above an estimate whose distribution has this skewness.

    This is Student's t, plus a term for the skewness. A sample with too few values from a long tail has both its mean
    and its spread too low, so Student's interval is too short on that side. The Cornish–Fisher term that corrects this
    is doubled, because such a sample also shows only about half of the true skewness.
    """
    student = float(stdtrit(degrees_of_freedom, (1 + confidence) / 2))
    return student + 2 * max(skewness, 0) * (2 * student**2 + 1) / 6


def doubt_of_size(count: int, all_equal: bool) -> str | None:
    """Why a sample is too small to show its own error, if it is."""
    if count == 1:
        return "one trajectory cannot show its own error"
    if count < FEWEST_SAMPLES:
        return f"{count} trajectories are too few to judge the error; at least {FEWEST_SAMPLES} are needed"
    if all_equal and count < _FEWEST_EQUAL:
        return f"all {count} trajectories give the same value, and they are too few to rule out another"
    return None


@dataclass(frozen=True)
class Mean:
    """A sample mean, its standard error, and the sample's spread. One sample has neither of the latter."""

    mean: float
    error: float | None
    std: float | None
    samples: int
    skewness: float = 0.0

    @property
    def doubt(self) -> str | None:
        """Why the interval may cover less often than it says."""
        return doubt_of_size(self.samples, all_equal=not self.std)

    @property
    def reliable(self) -> bool:
        return self.doubt is None

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """Student's confidence interval, lengthened on the side of a skewed sample's tail."""
        if self.error is None:
            return -math.inf, math.inf
        skewness_of_mean = self.skewness / math.sqrt(self.samples)
        below = critical_value(self.samples - 1, -skewness_of_mean, confidence)
        above = critical_value(self.samples - 1, skewness_of_mean, confidence)
        return self.mean - below * self.error, self.mean + above * self.error


def ratio_error(first_order: float, denominator: float, its_error: float) -> float:
    """The error of a ratio: that to first order, enlarged if the denominator may be much smaller than it seems."""
    factor = 1 / max(1 - 2 * its_error / denominator, 0.5)
    return first_order * factor if factor > CLOSE else first_order


class Moments:
    """Running sums about the first slice's mean, so that a large offset costs no digits."""

    def __init__(self) -> None:
        self.count, self._shift, self._sum, self._squares, self._cubes = 0, 0.0, 0.0, 0.0, 0.0

    @np.errstate(under="ignore", over="ignore", invalid="ignore")
    def add(self, values: np.ndarray) -> "Moments":
        if not self.count:
            self._shift = float(values.mean())
        deviations = values - self._shift
        powers = np.square(deviations)
        self.count += len(values)
        self._sum += float(deviations.sum())
        self._squares += float(powers.sum())
        powers *= deviations
        self._cubes += float(powers.sum())
        return self

    def scale(self, factor: float) -> None:
        """Multiply every value so far by `factor`."""
        self._shift *= factor
        self._sum *= factor
        self._squares *= factor**2
        self._cubes *= factor**3

    def result(self) -> Mean:
        offset = self._sum / self.count
        if self.count < 2:
            return Mean(self._shift + offset, None, None, self.count)
        std = math.sqrt(max(self._squares - self._sum * offset, 0) / (self.count - 1))
        third_moment = (self._cubes - 3 * offset * self._squares + 2 * offset * offset * self._sum) / self.count
        skewness = third_moment / std / std / std if std and math.isfinite(third_moment) else 0.0
        return Mean(self._shift + offset, std / math.sqrt(self.count), std, self.count, skewness)
