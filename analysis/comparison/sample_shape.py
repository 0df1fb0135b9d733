"""A sample's spread and shape, held against those of theory.

The shape is tested through the means of cos kx and sin kx. These are bounded, so Bennett's inequality limits the
chance of a false alarm for any size of sample, whatever atoms or tails the distribution has.
"""

import math
from collections.abc import Callable

import numpy as np

from langevin.densities.phases import wave_variances

from ..estimates.means import Mean
from ..theory.shape import Shape
from .rare_events import Tail, tail_of

#: The largest of a quantity's 16 tests passes this by chance less than once in 100,000 samples.
SHAPE_LIMIT = 5.5
# Single precision is several times faster, and this is its error in a mean wave.
_ROUNDING = 1e-6
# Theory's variance is a difference of two moments, so its spread is rounded to about this.
_SPREAD_ROUNDING = 1e-7
_MANY_LEAPS = 64
# Of e^(ikx), with k one over the spread: its mean is at least 1/2 long, so its variance is at most this.
_MOST_SCATTER = 0.75
# A shortfall that leaps would excuse counts if both the variance and that wave are so many standard errors off.
_NARROW = 4.5


class SampleShape:
    """Gathers one quantity a slice at a time. `mean` and `spread` are the theory's, each with its numerical error.

    Where theory has no `shape`, `leap` says how far one rare trajectory may lie from the mean. `coherence` then takes a
    wavenumber k and gives the most that |⟨e^(ikx)⟩| can be. It is slow, and is asked only about a narrow sample.
    """

    def __init__(
        self,
        shape: Shape | None,
        mean: float,
        mean_error: float,
        spread: float,
        spread_error: float,
        leap: float = 0.0,
        coherence: Callable[[float], float] | None = None,
    ) -> None:
        self._shape, self._leap, self._coherence = shape, leap, coherence if spread > 0 else None
        self._mean, self._mean_error, self._spread, self._spread_error = mean, mean_error, spread, spread_error
        self._wavenumbers = shape.wavenumbers[:-1] if shape else np.empty(0)
        if self._coherence:
            self._wavenumbers = np.array([1 / spread])
        self._waves = np.zeros(len(self._wavenumbers), complex)
        self._count, self._centre, self._fourth_powers = 0, 0.0, 0.0

    def add(self, values: np.ndarray) -> None:
        if not self._count:
            self._centre = float(values.mean())
        self._count += len(values)
        self._fourth_powers += float(np.square(np.square(values - self._centre)).sum())
        deviations = (values - self._mean).clip(-1e20, 1e20).astype(np.float32)
        for index, k in enumerate(self._wavenumbers):
            angles = np.float32(k) * deviations
            self._waves[index] += complex(np.cos(angles).sum(dtype=float), np.sin(angles).sum(dtype=float))

    def spread_distance(self, sample: Mean, period: float | None = None, blur: float = 0.0) -> float | None:
        """How far the sample's variance lies above the theory's, in standard errors.

        `period` is for a displacement on a ring. It sets the scale, and a sample may have too few leaps of that size.
        `blur` is the spread of a numerical noise in the sample, which theory lacks.
        """
        if sample.std is None:
            return None
        distance, if_none_leap = (self._distance(sample.std**2, period, blur, leap) for leap in (self._leap, 0.0))
        if if_none_leap < -_NARROW < distance and (excess := self._excess_coherence()) > _NARROW:
            return max(if_none_leap, -excess)
        return distance

    def tail(self, sample: Mean, unit: float = 1.0) -> Tail:
        """What the sample lacks of theory's rare events. `unit` is their least size: 1 kT, or one turn of a ring."""
        is_resolved = self._shape is not None and self._spread**2 > self._shape.hidden_variance
        kurtosis = self._shape.kurtosis if self._shape and is_resolved else None
        spread_error = self._spread_error + _SPREAD_ROUNDING * max(unit, abs(self._mean))
        fourth_moment = self._fourth_powers / self._count
        return tail_of(sample, fourth_moment, self._spread, spread_error, kurtosis, max(self._leap, unit))

    def _excess_coherence(self) -> float:
        """How far the sample is too concentrated, in a measure that no rare trajectory can sway.

        Bennett's inequality holds for vectors too (Pinelis, 1994). A wave strays from its mean by at most 2.
        """
        if not self._coherence:
            return 0.0
        most = self._coherence(float(self._wavenumbers[0]))
        gap = abs(self._waves[0]) / self._count - most - _ROUNDING
        return float(_bennett_distance(np.array(gap), np.array(2.0), np.array(_MOST_SCATTER), self._count))

    def _distance(self, variance: float, period: float | None, blur: float, leap: float) -> float:
        unit = period or 1.0
        count, expected = self._count, self._spread**2
        kurtosis = self._shape.kurtosis if self._shape else 3.0
        # A sample that lacks a tail has too small an error of its own; one with an outlier too large a distance.
        own = (self._fourth_powers / count - variance**2) / count
        theory = expected**2 * (kurtosis - (count - 3) / (count - 1)) / count
        if variance > expected > 0:
            # A small sample's variance is skewed upward. Its cube root is nearly normal (Wilson and Hilferty).
            root = (variance / expected) ** (1 / 3)
            theory *= ((1 + root + root**2) / 3) ** 2
        else:
            # If leaps gave all of the variance, so many would be expected. Many of them show in the sample's own error.
            leaps = min(count * expected / unit**2, _MANY_LEAPS) if period else 0
            theory += leaps * (unit**2 / count) ** 2
            # The fourth moment of the leaps that would make up the shortfall.
            unseen = leap**2 * (expected - variance) / count
            own, theory = own + unseen, theory + unseen
        numerical = (self._spread + self._spread_error) ** 2 - expected + blur**2 + 1e-12 * unit**2
        if self._shape and variance < expected:
            numerical += self._shape.hidden_variance
        # A few trajectories more or fewer at the mean change the variance by the second term.
        error = math.hypot(math.sqrt(max(own, theory, 0.0)), 3 * expected / count, numerical)
        return (variance - expected) / error

    def shape_distance(self) -> float | None:
        """The largest of the waves' distances from theory. For a large sample it is in standard errors."""
        if self._shape is None or not self._shape.resolved or self._count < 2:
            return None
        found, (expected, doubled) = self._waves / self._count, (self._shape.waves[:-1], self._shape.waves[1:])
        error = self._shape.error[:-1] + self._wavenumbers * self._mean_error + _ROUNDING
        variance_error = 2 * error + self._shape.error[1:]
        cosine_variance, sine_variance = wave_variances(expected, doubled)
        cosines = _bennett(found.real, expected.real, error, cosine_variance.clip(0) + variance_error, self._count)
        sines = _bennett(found.imag, expected.imag, error, sine_variance.clip(0) + variance_error, self._count)
        return float(max(cosines.max(), sines.max()))


def _bennett(
    found: np.ndarray, expected: np.ndarray, error: np.ndarray, variance: np.ndarray, count: int
) -> np.ndarray:
    """z such that means of `count` values between −1 and 1 stray this far with a chance below e^(−z²/2)."""
    room = (1 - np.sign(found - expected) * expected).clip(0) + error  # how far one value can stray to that side
    return _bennett_distance(abs(found - expected) - error, room, variance, count)


def _bennett_distance(gap: np.ndarray, room: np.ndarray, variance: np.ndarray, count: int) -> np.ndarray:
    ratio = room * gap.clip(0) / variance
    exponent = count * variance / room**2 * ((1 + ratio) * np.log1p(ratio) - ratio)
    return np.sqrt(2 * exponent.clip(0))
