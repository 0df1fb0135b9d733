"""A sample's spread and shape, held against those of theory.

The shape is tested through the means of cos kx and sin kx. These are bounded, so Bennett's inequality limits the
chance of a false alarm for any size of sample, whatever atoms or tails the distribution has.
"""

import math
from collections.abc import Callable

import numpy as np

from langevin.densities.phases import phase_variances

from ..estimates.means import Mean
from ..theory.shape import Shape
from .rare_events import Tail, tail_of

#: The largest of a quantity's 16 tests passes this by chance less than once in 100,000 samples.
SHAPE_LIMIT = 5.5
# Single precision is several times faster, and this is its error in the mean of e^(ikx).
_ROUNDING = 1e-6
# Theory's variance is a difference of two moments, so its spread is rounded to about this.
_SPREAD_ROUNDING = 1e-7
_MANY_TURNS = 64
# Of e^(ikx), with k one over the spread: its mean is at least 1/2 long, so its variance is at most this.
_MOST_SCATTER = 0.75
# A shortfall that excursions would excuse counts if both the variance and that mean are so many standard errors off.
_NARROW = 4.5


class SampleShape:
    """Gathers one quantity a slice at a time. `mean` and `spread` are the theory's, each with its numerical error.

    Where theory has no `shape`, `excursion` says how far one rare trajectory may lie from the mean. `modulus` then
    takes a wavenumber k and gives the most that |⟨e^(ikx)⟩| can be. It is slow, so only a narrow sample asks it.
    """

    def __init__(
        self,
        shape: Shape | None,
        mean: float,
        mean_error: float,
        spread: float,
        spread_error: float,
        excursion: float = 0.0,
        modulus: Callable[[float], float] | None = None,
    ) -> None:
        self._shape, self._excursion, self._modulus = shape, excursion, modulus if spread > 0 else None
        self._mean, self._mean_error, self._spread, self._spread_error = mean, mean_error, spread, spread_error
        self._wavenumbers = shape.wavenumbers[:-1] if shape else np.empty(0)
        if self._modulus:
            self._wavenumbers = np.array([1 / spread])
        self._sums = np.zeros(len(self._wavenumbers), complex)
        self._count, self._centre, self._fourth_powers = 0, 0.0, 0.0

    def add(self, values: np.ndarray) -> None:
        if not self._count:
            self._centre = float(values.mean())
        self._count += len(values)
        self._fourth_powers += float(np.square(np.square(values - self._centre)).sum())
        if not len(self._wavenumbers):
            return
        deviations = (values - self._mean).clip(-1e20, 1e20).astype(np.float32)
        for index, k in enumerate(self._wavenumbers):
            angles = np.float32(k) * deviations
            self._sums[index] += complex(np.cos(angles).sum(dtype=float), np.sin(angles).sum(dtype=float))

    def spread_distance(
        self, sample: Mean, period: float | None = None, blur: float = 0.0, widening: float = 1.0
    ) -> float | None:
        """How far the sample's variance lies above the theory's, in standard errors.

        `period` is for a displacement on a ring. It sets the scale, and too few particles may have slipped by a turn.
        `blur` is the spread of a numerical noise in the sample, which theory lacks.
        `widening` multiplies the sampling error, to allow for a known bias.
        """
        if sample.std is None:
            return None
        distance, without_excursions = (
            self._distance(sample.std**2, period, blur, excursion, widening) for excursion in (self._excursion, 0.0)
        )
        if without_excursions < -_NARROW < distance and (excess := self._excess_modulus()) > _NARROW:
            return max(without_excursions, -excess)
        return distance

    def tail(self, sample: Mean, unit: float, least_size: float) -> Tail:
        """What the sample lacks of theory's rare events, which have `least_size`. `unit` sets the rounding."""
        is_resolved = self._shape is not None and self._spread**2 > self._shape.hidden_variance
        kurtosis = self._shape.kurtosis if self._shape and is_resolved else None
        spread_error = self._spread_error + _SPREAD_ROUNDING * max(unit, abs(self._mean))
        fourth_moment = self._fourth_powers / self._count
        return tail_of(sample, fourth_moment, self._spread, spread_error, kurtosis, max(self._excursion, least_size))

    def _excess_modulus(self) -> float:
        """How far the sample is too concentrated, in a measure that no rare trajectory can sway.

        Bennett's inequality holds for vectors too (Pinelis, 1994). Each e^(ikx) strays from its mean by at most 2.
        """
        if not self._modulus:
            return 0.0
        most = self._modulus(float(self._wavenumbers[0]))
        gap = abs(self._sums[0]) / self._count - most - _ROUNDING
        return float(_bennett_distance(np.array(gap), np.array(2.0), np.array(_MOST_SCATTER), self._count))

    def _distance(self, variance: float, period: float | None, blur: float, excursion: float, widening: float) -> float:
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
            # If slips gave all of the variance, so many would be expected. Many show in the sample's own error.
            slips = min(count * expected / unit**2, _MANY_TURNS) if period else 0
            theory += slips * (unit**2 / count) ** 2
            # The fourth moment of the excursions that would make up the shortfall.
            unseen = excursion**2 * (expected - variance) / count
            own, theory = own + unseen, theory + unseen
        numerical = (self._spread + self._spread_error) ** 2 - expected + blur**2 + 1e-12 * unit**2
        if self._shape and variance < expected:
            numerical += self._shape.hidden_variance
        # A few trajectories more or fewer at the mean change the variance by the second term.
        error = math.hypot(widening * math.sqrt(max(own, theory, 0.0)), 3 * expected / count, numerical)
        return (variance - expected) / error

    def shape_distance(self, widening: float = 1.0) -> float | None:
        """The largest of the cosines' and sines' distances from theory. For a large sample it is in standard errors."""
        if self._shape is None or not self._shape.resolved or self._count < 2:
            return None
        found, (expected, doubled) = (
            self._sums / self._count,
            (self._shape.characteristic[:-1], self._shape.characteristic[1:]),
        )
        # Where a step's charge outruns the wavelength, meshes differ at random and may agree by chance. So no error
        # counts as less than one at a lower wavenumber, or than a quarter of the next, if that is known at all.
        own, following = self._shape.error[:-1], self._shape.error[1:]
        of_theory = np.maximum.accumulate(np.maximum(own, following / 4 * (following < 1)))
        error = of_theory + self._wavenumbers * self._mean_error + _ROUNDING
        variance_error = 2 * error + self._shape.error[1:]
        cosine_variance, sine_variance = phase_variances(expected, doubled)
        count = self._count / widening**2
        cosines = _bennett(found.real, expected.real, error, cosine_variance.clip(0) + variance_error, count)
        sines = _bennett(found.imag, expected.imag, error, sine_variance.clip(0) + variance_error, count)
        return float(max(cosines.max(), sines.max()))


def _bennett(
    found: np.ndarray, expected: np.ndarray, error: np.ndarray, variance: np.ndarray, count: float
) -> np.ndarray:
    """z such that means of `count` values between −1 and 1 stray this far with a chance below e^(−z²/2)."""
    room = (1 - np.sign(found - expected) * expected).clip(0) + error  # how far one value can stray to that side
    return _bennett_distance(abs(found - expected) - error, room, variance, count)


def _bennett_distance(gap: np.ndarray, room: np.ndarray, variance: np.ndarray, count: float) -> np.ndarray:
    ratio = room * gap.clip(0) / variance
    exponent = count * variance / room**2 * ((1 + ratio) * np.log1p(ratio) - ratio)
    return np.sqrt(2 * exponent.clip(0))
