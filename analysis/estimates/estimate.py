"""A value with its error, or with the reason why it has none."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .means import critical_value

_NORMAL_CRITICAL_VALUE = 1.96


@dataclass(frozen=True)
class Estimate:
    """A value with its standard error, widened for a small or skewed sample so that ±1.96 of it covers 95 %.

    An unreliable one says why in `doubt`, and its error is infinite.
    """

    value: float
    error: float
    doubt: str | None = None
    #: Whether the doubt is that the data contradict the theorem behind the estimate, and not that they are too few.
    _contradicts_theorem: bool = field(default=False, repr=False, compare=False)

    @property
    def reliable(self) -> bool:
        return self.doubt is None

    def interval(self) -> tuple[float, float]:
        """The 95 % confidence interval."""
        return self.value - _NORMAL_CRITICAL_VALUE * self.error, self.value + _NORMAL_CRITICAL_VALUE * self.error

    def as_dict(self) -> dict[str, Any]:
        error = self.error if self.reliable else None
        return {"value": self.value, "error": error, "reliable": self.reliable, "doubt": self.doubt}


def widened(standard_error: float, degrees_of_freedom: float, skewness: float) -> float:
    """The error of an `Estimate` whose own distribution has this skewness."""
    return standard_error * critical_value(degrees_of_freedom, abs(skewness)) / _NORMAL_CRITICAL_VALUE


def error_of_sum(*samples: np.ndarray) -> float:
    """The error of the sum of all terms of some independent samples, each with its own variance."""
    variance = third_moment = variance_noise = 0.0
    for terms in samples:
        deviations = terms - terms.mean()
        squares = np.square(deviations)
        its_variance = float(squares.sum()) * len(terms) / (len(terms) - 1)
        variance += its_variance
        variance_noise += its_variance**2 / (len(terms) - 1)
        third_moment += float(squares @ deviations)
    if not variance_noise:
        return 0.0
    degrees_of_freedom = variance**2 / variance_noise  # the Welch–Satterthwaite formula
    return widened(math.sqrt(variance), degrees_of_freedom, third_moment / variance**1.5)
