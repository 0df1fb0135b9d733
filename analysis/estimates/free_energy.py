"""Free energies from work, simulated or recorded. Work is in kT."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from langevin.arguments import real_array, warn_if_shuffled
from langevin.errors import InputError, whole

from .means import Mean, Moments

#: Fewer effective samples than this make an exponential average unreliable.
FEWEST_EFFECTIVE = 100
# Weights whose tail falls more slowly than w^(−1/0.7) have no usable mean (Vehtari et al.'s limit for Pareto tails).
_HEAVIEST_TAIL = 0.7
# Bennett's ratio needs this much overlap, Σ f(1 − f) over both samples; identical samples give a quarter each.
_LEAST_OVERLAP = 10
_LARGEST_KEPT = 1000


@dataclass(frozen=True)
class Estimate:
    """A value with its standard error. An unreliable one says why in `doubt`, and its error is infinite."""

    value: float
    error: float
    doubt: str | None = None

    @property
    def reliable(self) -> bool:
        return self.doubt is None

    def interval(self) -> tuple[float, float]:
        """The 95 % confidence interval."""
        return self.value - 1.96 * self.error, self.value + 1.96 * self.error

    def as_dict(self) -> dict[str, Any]:
        error = self.error if self.reliable else None
        return {"value": self.value, "error": error, "reliable": self.reliable, "doubt": self.doubt}


def samples_of(name: str, source: Any) -> np.ndarray:
    """The work of an ensemble or recording, or the numbers given."""
    values = real_array(name, getattr(source, "work", source))
    if values.ndim != 1 or not values.size:
        raise InputError(f"{name} must be a flat list with one number for each trajectory")
    if (bad := np.flatnonzero(~np.isfinite(values))).size:
        raise InputError(f"{name} is {values[bad[0]]} for trajectory {bad[0]}; every value must be finite")
    return values


def mean(values: Any) -> Mean:
    """The mean, its standard error and its confidence interval."""
    return Moments().add(samples_of("the sample", values)).result()


class ExponentialAverage:
    """−ln⟨e^(−W)⟩, gathered a slice at a time. Weights are held relative to the largest, so none overflows."""

    def __init__(self) -> None:
        self.count, self._sum, self._squares = 0, 0.0, 0.0
        self._lowest = np.array([math.inf])

    def add(self, work: np.ndarray) -> "ExponentialAverage":
        if len(work):
            lowest = np.concatenate([self._lowest, work[work < self._lowest[-1]]])
            if len(lowest) > _LARGEST_KEPT:
                lowest = np.partition(lowest, _LARGEST_KEPT - 1)[:_LARGEST_KEPT]
            lowest.sort()
            rescale = math.exp(lowest[0] - self._lowest[0])
            weights = np.exp(lowest[0] - work)
            self._sum = self._sum * rescale + float(weights.sum())
            self._squares = self._squares * rescale**2 + float(np.square(weights).sum())
            self.count, self._lowest = self.count + len(work), lowest
        return self

    def result(self) -> Estimate:
        value = float(self._lowest[0]) - math.log(self._sum / self.count)
        effective = self._sum**2 / self._squares
        if effective < FEWEST_EFFECTIVE:
            return Estimate(value, math.inf, f"it rests on about {effective:.0f} of {self.count:,} trajectories")
        tail = self._lowest[: int(min(3 * math.sqrt(self.count), self.count / 5))]
        # Hill's estimate of the tail's index. Weights that pile up at a largest value have no tail to fear.
        if np.mean(tail[-1] - tail) > _HEAVIEST_TAIL and np.mean(tail[len(tail) // 4] - tail[: len(tail) // 4]) > 0.5:
            return Estimate(value, math.inf, "its weights have so heavy a tail that rarer trajectories would change it")
        return Estimate(value, math.sqrt(max(1 / effective - 1 / self.count, 0)))


def jarzynski(work: Any) -> Estimate:
    """ΔF = −ln⟨e^(−W)⟩, for trajectories that start in equilibrium.

    A sample cannot reveal a kind of trajectory that it lacks altogether, such as a failed erasure. `compare`
    guards against that with theory, and `bennett` with the reversed protocol.
    """
    return ExponentialAverage().add(samples_of("work", work)).result()


def conditional_jarzynski(work: Any, final_well: Any) -> dict[int, Estimate]:
    """−ln⟨e^(−W)⟩ among the trajectories that end in each well, which is ΔF + ln(p/p_eq) of that well.

    After a complete erasure that is ln 2: Landauer's bound.
    """
    warn_if_shuffled({"work": work, "final_well": final_well})
    values, wells = samples_of("work", work), samples_of("final_well", final_well)
    if len(wells) != len(values) or np.any(wells != np.round(wells)):
        raise InputError("final_well must hold one whole number for each trajectory")
    return {int(well): ExponentialAverage().add(values[wells == well]).result() for well in np.unique(wells)}


def bennett(forward: Any, reverse: Any) -> Estimate:
    """ΔF by Bennett's acceptance ratio, from the work of a protocol and of its reverse, each from equilibrium."""
    from scipy.optimize import brentq  # slow to import, and a plain run has no reverse

    ahead, back = samples_of("forward work", forward), samples_of("reverse work", reverse)
    odds = math.log(len(ahead) / len(back))

    def log_mismatch(change: float) -> float:
        sums = [np.logaddexp.reduce(-np.logaddexp(0, x)) for x in (odds + ahead - change, back + change - odds)]
        return float(sums[0] - sums[1])

    both = np.concatenate([ahead, -back])
    margin = abs(odds) + 1 + 1e-9 * abs(both).max()
    value = brentq(log_mismatch, both.min() - margin, both.max() + margin, xtol=1e-12, maxiter=2000)
    overlap = float(np.sum(expit(odds + both - value) * expit(value - odds - both)))
    if overlap < _LEAST_OVERLAP:
        return Estimate(value, math.inf, "too few forward and reverse trajectories overlap in work")
    if -back.mean() - ahead.mean() > 4 * math.sqrt(ahead.var() / len(ahead) + back.var() / len(back)) + 1e-9:
        return Estimate(value, math.inf, "the two mean works add up to less than zero, against the second law")
    return Estimate(value, math.sqrt(max(1 / overlap - 1 / len(ahead) - 1 / len(back), 0)))


@dataclass(frozen=True)
class Crooks:
    """ln[P_forward(W)/P_reverse(−W)] in bins, which should be the line W − ΔF."""

    work: np.ndarray
    log_ratio: np.ndarray
    log_ratio_error: np.ndarray
    #: Fitted without bins. It is 1 at the right temperature: the assumed kT over the true one.
    slope: Estimate
    free_energy_change: Estimate


def crooks(forward: Any, reverse: Any, bins: int = 30) -> Crooks:
    """Crooks' log-ratio and its slope, from the work of a protocol and of its reverse, each from equilibrium."""
    bins = whole("bins", bins, 1, 100_000)
    ahead, back = samples_of("forward work", forward), -samples_of("reverse work", reverse)
    change = bennett(ahead, -back)
    low, high = max(ahead.min(), back.min()), min(ahead.max(), back.max())
    edges = np.linspace(low, max(high, np.nextafter(low, math.inf)), bins + 1)
    forward_counts, _ = np.histogram(ahead, edges)
    reverse_counts, _ = np.histogram(back, edges)
    filled = np.minimum(forward_counts, reverse_counts) >= 5
    forward_counts, reverse_counts = forward_counts[filled], reverse_counts[filled]
    # In a bin the ratio is exactly ⟨e^W⟩ over the reverse sample, which says where to plot it.
    lower_edge = edges[np.searchsorted(edges[1:-1], back, "right")]
    lifted, _ = np.histogram(back, edges, weights=np.exp(np.clip(back - lower_edge, -700, 700)))
    return Crooks(
        work=edges[:-1][filled] + np.log(lifted[filled] / reverse_counts),
        log_ratio=np.log(forward_counts / reverse_counts * len(back) / len(ahead)),
        log_ratio_error=np.sqrt(1 / forward_counts + 1 / reverse_counts),
        slope=_slope(ahead, back, change),
        free_energy_change=change,
    )


def _slope(ahead: np.ndarray, back: np.ndarray, change: Estimate) -> Estimate:
    """Logistic regression of a trajectory's direction on its work, by Newton's method."""
    work = np.concatenate([ahead, back]) - change.value
    design = np.array([np.ones_like(work), work])
    is_forward = np.arange(len(work)) < len(ahead)
    fit = np.array([math.log(len(ahead) / len(back)), 0.0])  # the intercept and the slope
    doubt = change.doubt or "the works do not determine a slope"
    if not (change.reliable and np.ptp(work) > 0):
        return Estimate(0.0, math.inf, doubt)
    for _ in range(100):
        chance = expit(fit @ design)
        covariance = np.linalg.pinv((design * chance * (1 - chance)) @ design.T)
        step = covariance @ (design @ (is_forward - chance))
        fit += step
        if abs(step).max() < 1e-9:
            return Estimate(float(fit[1]), math.sqrt(covariance[1, 1]))
    return Estimate(float(fit[1]), math.inf, doubt)
