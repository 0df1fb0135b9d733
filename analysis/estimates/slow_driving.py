"""The coefficient a of slow driving, excess = a/τ + b/τ² + …, from a sweep of durations τ.

The shortest durations have the smallest relative errors, but also the largest higher-order terms. So the fit has two
or three terms, and may leave out the shortest durations. The truncation error that decides this is found from
theory's noise-free values, because a choice made on the sampled means would bias the result.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, ndtr

from .means import LIMIT

_ORDERS = (2, 3)
_MOST_WINDOWS = 40
# The higher orders at the slowest point, and the error, may each be this share of the first order.
_MOST_SHARE = 0.3


@dataclass(frozen=True)
class Excess:
    """The heat beyond Landauer's bound at each duration, in kT."""

    duration: np.ndarray
    mean: np.ndarray
    error: np.ndarray
    #: What infinitely many particles would give.
    exact: np.ndarray

    def at(self, chosen: np.ndarray) -> "Excess":
        return Excess(self.duration[chosen], self.mean[chosen], self.error[chosen], self.exact[chosen])


@dataclass(frozen=True)
class SlowFit:
    #: In kT × time.
    coefficient: float
    #: The standard error and the estimated effect of the orders left out, in quadrature.
    error: float
    #: The same fit, made to the noise-free values.
    noise_free: float
    #: The fitted curve, as a polynomial in 1/duration.
    curve: np.polynomial.Polynomial
    #: The shortest duration that counts, and the number of points from there on.
    shortest: float
    points: int
    chi_squared: float
    degrees_of_freedom: int


@dataclass(frozen=True)
class Undetermined:
    reason: str


def fit_slow_driving(excess: Excess, *, constant: bool = False) -> SlowFit | Undetermined:
    """With `constant`, the fit also has a term that stays however slow the driving, as a jump leaves."""
    if not np.all(excess.error > 1e-12):
        return Undetermined("the excess heat has no spread at some points, so they cannot be weighted")
    lowest = 0 if constant else 1
    fits = []
    for order in _ORDERS:
        powers = np.arange(lowest, order + 1)
        starts = np.unique(excess.duration)[: -len(powers)]  # keep one more point than terms, to estimate the next term
        for shortest in starts[:: 1 + len(starts) // _MOST_WINDOWS]:
            fits.append(_fit(excess.at(excess.duration >= shortest), powers))
    if not fits:
        return Undetermined(f"it takes at least {4 if constant else 3} durations to allow for the next order")
    best = min(fits, key=lambda fit: fit.error)
    doubt = _doubt(best, excess)
    return Undetermined(doubt) if doubt else best


def _fit(excess: Excess, powers: np.ndarray) -> SlowFit:
    estimator = _estimator(excess, powers)
    terms = np.zeros(powers[-1] + 1)
    terms[powers] = estimator @ excess.mean
    curve = np.polynomial.Polynomial(terms)
    shares = estimator[powers == 1][0]
    noise_free = float(shares @ excess.exact)
    sampling_error = float(np.linalg.norm(shares * excess.error))
    return SlowFit(
        coefficient=float(terms[1]),
        error=math.hypot(sampling_error, _truncation(excess, powers, noise_free)),
        noise_free=noise_free,
        curve=curve,
        shortest=float(excess.duration.min()),
        points=len(excess.duration),
        chi_squared=float(np.sum(((excess.mean - curve(1 / excess.duration)) / excess.error) ** 2)),
        degrees_of_freedom=len(excess.duration) - len(powers),
    )


def _estimator(excess: Excess, powers: np.ndarray) -> np.ndarray:
    """Weighted least squares, as the matrix that turns the points' values into the factor of each power."""
    # A skewed sample's error is low when its mean is, so weights from a smooth curve through the errors are fairer.
    logs = np.log(excess.duration)
    errors = np.exp(np.polynomial.Polynomial.fit(logs, np.log(excess.error), 2)(logs))
    unit = excess.duration.min()
    design = (unit / excess.duration[:, None]) ** powers / errors[:, None]
    return unit ** powers[:, None] * np.linalg.pinv(design) / errors


def _truncation(excess: Excess, powers: np.ndarray, noise_free: float) -> float:
    """The truncation error: how much one more term changes the coefficient, doubled to allow for the terms after it.

    The change is found for all these points and for their slower half, and the larger one counts.
    """
    more = np.append(powers, powers[-1] + 1)
    durations = np.unique(excess.duration)
    halfway = durations[min(len(durations) // 2, len(durations) - len(more))]
    changes = []
    for part in (excess, excess.at(excess.duration >= halfway)):
        better = _estimator(part, more)[more == 1][0] @ part.exact
        changes.append(abs(float(better) - noise_free))
    return 2 * max(changes)


def _doubt(fit: SlowFit, excess: Excess) -> str | None:
    slowest = excess.duration.argmax()
    first_order = (excess.exact[slowest] - fit.curve(0)) * excess.duration[slowest]
    if abs(first_order - fit.noise_free) > _MOST_SHARE * abs(fit.noise_free):
        return "even at the longest duration the excess heat does not fall as 1/duration; add longer durations"
    if fit.error > _MOST_SHARE * abs(fit.noise_free):
        return f"its error would be {fit.error:.2g}, which is too large; add particles or longer durations"
    if chdtrc(fit.degrees_of_freedom, fit.chi_squared) < 2 * ndtr(-LIMIT):
        return (
            f"the points do not follow the fitted curve (χ² = {fit.chi_squared:.1f} for {fit.degrees_of_freedom} "
            "degrees of freedom); the time step may be too long"
        )
    return None
