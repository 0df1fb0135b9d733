"""The exponential average −ln⟨e^(−W)⟩, and whether a sample can be trusted with it."""

import math

import numpy as np

from .estimate import Estimate, widened
from .means import Moments, doubt_of_size

#: The least effective sample size, (Σw)²/Σw², of the weights w = e^(−W).
FEWEST_EFFECTIVE = 100
# Weights whose tail falls more slowly than w^(−1/0.7) have no usable mean (Vehtari et al.'s limit for Pareto tails).
_HEAVIEST_TAIL = 0.7
# The limit for the index with its margin of safety. The error diverges as the index reaches 1.
_HEAVIEST_TAIL_WITH_MARGIN = 0.9
_LONGEST_TAIL = 300
# The lowest works are a separate peak, and not a tail, if there are at least `_SMALLEST_PEAK` of them and the gap
# to the next is `_GAP` times their own spacing.
_SMALLEST_PEAK = 15
_GAP = 15


class ExponentialAverage:
    """−ln⟨e^(−W)⟩, gathered a slice at a time. Weights are held relative to the largest, so none overflows."""

    def __init__(self) -> None:
        self._work, self._weights = Moments(), Moments()
        self._lowest = np.full(_LONGEST_TAIL + 1, math.inf)

    @property
    def count(self) -> int:
        return self._weights.count

    @np.errstate(under="ignore")
    def add(self, work: np.ndarray) -> "ExponentialAverage":
        if len(work):
            candidates = np.concatenate([self._lowest, work[work < self._lowest[-1]]])
            lowest = np.sort(np.partition(candidates, _LONGEST_TAIL)[: _LONGEST_TAIL + 1])
            self._weights.scale(math.exp(lowest[0] - self._lowest[0]))
            self._weights.add(np.exp(lowest[0] - work))
            self._work.add(work)
            self._lowest = lowest
        return self

    def result(self) -> Estimate:
        count, weights = self.count, self._weights.result()
        value = float(self._lowest[0]) - math.log(weights.mean)
        spread = (weights.std or 0.0) / weights.mean
        if doubt := doubt_of_size(count, all_equal=not spread) or _doubt_of_spread(count, spread):
            return Estimate(value, math.inf, doubt)

        tail = _without_gap(self._lowest[: 1 + int(min(3 * math.sqrt(count), count / 5))])
        hill = float(np.mean(tail[-1] - tail[:-1]))  # Hill's estimate of the tail's index
        hill_error = hill / math.sqrt(len(tail) - 1)
        # A sample whose tail is light by chance is the one that misleads, so take the index on the high side.
        index = hill + self._safety_margin() * hill_error
        if hill + hill_error > _HEAVIEST_TAIL or index > _HEAVIEST_TAIL_WITH_MARGIN:
            doubt = "its weights have so heavy a tail that trajectories too rare for this sample would change it"
            return Estimate(value, math.inf, doubt)

        sampling = widened(spread / math.sqrt(count), count - 1, weights.skewness / math.sqrt(count))
        unsampled = _weight_beyond(tail, index) / (count * weights.mean)
        return Estimate(value, math.hypot(sampling, unsampled))

    def _safety_margin(self) -> float:
        """How many of its errors to add to Hill's estimate; the coverage tests set the range.

        It is 1 for Gaussian work, whose tail gets lighter further out. It rises to 5 for work that is skewed towards
        low values beyond its noise, as when a trap softens, where the tail stays as heavy or gets heavier.
        """
        skew_to_low = -self._work.result().skewness - 1.5 / math.sqrt(self.count)
        return 1 + 4 * float(np.clip(skew_to_low, 0, 1))


def _weight_beyond(tail: np.ndarray, index: float) -> float:
    """The part of Σw that lies in trajectories too rare to be sampled, in units of the largest weight found.

    The tail is extrapolated as a Pareto distribution, beyond the weight that is exceeded once in a sample of this size.
    """
    rank = min(10, len(tail))  # near the end of the tail, but steadier than the very last
    weight_at_edge = math.exp(tail[0] - tail[rank - 1]) * rank**index
    return weight_at_edge * index / (1 - index)


def _doubt_of_spread(count: int, spread: float) -> str | None:
    """`spread` is the weights' standard deviation over their mean. The smaller the sample, the less it may be.

    In a large sample this asks for `FEWEST_EFFECTIVE` effective trajectories. In a small one, where a tail would
    not show, it asks for nearly equal weights.
    """
    needed = FEWEST_EFFECTIVE * max(spread, spread**2)
    if count >= needed:
        return None
    effective = count / (1 + spread**2 * (count - 1) / count)
    if effective < count / 2:
        return f"the lowest works dominate it, so that it rests on about {effective:.0f} of {count:,} trajectories"
    return f"its weights vary by {spread:.0%}, which takes {math.ceil(needed)} or more trajectories, not {count}"


def _without_gap(lowest: np.ndarray) -> np.ndarray:
    """The sorted works or, if a wide gap sets a peak of them apart (failed erasures, say), that peak's lower half."""
    ranks = np.arange(1, len(lowest))
    # In a Pareto tail of weights these all have the same mean, which is its index.
    spacings = ranks * np.diff(lowest)
    mean_before = (np.cumsum(spacings) - spacings) / np.maximum(ranks - 1, 1)
    gaps = ranks[(ranks >= _SMALLEST_PEAK) & (spacings > _GAP * mean_before)]
    return lowest[: gaps[0] // 2] if gaps.size else lowest
