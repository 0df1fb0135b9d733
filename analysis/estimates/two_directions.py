"""Bennett's ratio and Crooks' slope. `forward` is the forward work and `minus_reverse` is −W_reverse, in kT.

Pool the two samples. By Crooks' relation, a trajectory of work W is then a forward one with the probability

    p = 1/(1 + exp[−ln(n_forward/n_reverse) − W + ΔF]).

Bennett's ΔF is the maximum-likelihood fit of this. For the slope, a factor before W is fitted too.
"""

import math

import numpy as np
from scipy.special import expit, log_expit

from .estimate import Estimate, error_of_sum, widened
from .means import LIMIT, doubt_of_size

# The overlap is Σ p(1 − p) over both samples. One trajectory adds at most 1/4.
_LEAST_OVERLAP = 10
# Samples too small to reach that are accepted if they have this share of the overlap of identical samples.
# The share is lower when the slope is fitted, since the fit follows the noise and so reduces the overlap.
_LEAST_SHARE = 0.95
_LEAST_SHARE_FITTED = 0.6
_NO_OVERLAP = "too few forward and reverse trajectories overlap in work"
_CONTRADICTION = "contradict Crooks' relation"
_ADVICE = "check kT and that both directions start in equilibrium"


@np.errstate(under="ignore")
def acceptance_ratio(forward: np.ndarray, minus_reverse: np.ndarray, slope: Estimate, tolerance: float) -> Estimate:
    """Bennett's ΔF. `tolerance` is how far beyond their noise the samples may stray from Crooks' relation."""
    value = _bennett_root(forward, minus_reverse)
    dissipated = np.concatenate([forward, minus_reverse]) - value
    probability = expit(math.log(len(forward) / len(minus_reverse)) + dissipated)
    if doubt := _doubt_of_sizes(forward, minus_reverse):
        return Estimate(value, math.inf, doubt)
    if doubt := _doubt_of_slope(slope, tolerance):
        return Estimate(value, math.inf, doubt, _contradicts_theorem=True)
    if doubt := _doubt_of_overlap(probability, len(forward), _LEAST_SHARE) or _doubt_of_second_law(
        forward, minus_reverse
    ):
        return Estimate(value, math.inf, doubt)
    if doubt := _doubt_of_shape(dissipated, probability, len(forward), tolerance):
        return Estimate(value, math.inf, doubt, _contradicts_theorem=True)
    # The influence of each trajectory on ΔF. Their scatter gives the error, whether or not Crooks' relation holds.
    influence = probability / np.sum(probability * (1 - probability))
    return Estimate(value, error_of_sum(*np.split(influence, [len(forward)])))


@np.errstate(under="ignore")
def crooks_slope(forward: np.ndarray, minus_reverse: np.ndarray) -> Estimate:
    """Logistic regression of a trajectory's direction on its work, by Newton's method."""
    if doubt := _doubt_of_sizes(forward, minus_reverse):
        return Estimate(0.0, math.inf, doubt)
    work = np.concatenate([forward, minus_reverse])
    if np.ptp(work) <= 1e-12 * abs(work).max():
        return Estimate(0.0, math.inf, "every trajectory has the same work, so there is no slope to measure")
    if forward.min() >= minus_reverse.max() or minus_reverse.min() >= forward.max():
        return Estimate(0.0, math.inf, _NO_OVERLAP)
    is_forward = np.arange(len(work)) < len(forward)

    def negative_log_likelihood(log_odds: np.ndarray) -> float:
        return -float(log_expit(np.where(is_forward, log_odds, -log_odds)).sum())

    slope, log_odds = 0.0, np.full(len(work), math.log(len(forward) / len(minus_reverse)))
    for _ in range(100):
        probability = expit(log_odds)
        weight, residual = probability * (1 - probability), is_forward - probability
        # About this centre the intercept and the slope are independent.
        work = work - np.average(work, weights=weight)
        information = float(weight @ np.square(work))
        if not information:
            break
        step = float(residual @ work) / information
        change = residual.sum() / weight.sum() + step * work
        if weight @ np.square(change) < 1e-12:  # a millionth of a standard error
            if doubt := _doubt_of_overlap(probability, len(forward), _LEAST_SHARE_FITTED):
                return Estimate(slope, math.inf, doubt)
            # The inverse Fisher information, which assumes a straight line, or the sandwich estimate, which does not.
            variance = max(1 / information, float(np.square(residual * work / information).sum()))
            return Estimate(slope, widened(math.sqrt(variance), min(len(forward), len(minus_reverse)) - 1, skewness=0))
        # A long step can overshoot, as it does when one sample is much the smaller.
        while abs(change).max() > 1 and negative_log_likelihood(log_odds + change) > negative_log_likelihood(log_odds):
            step, change = step / 2, change / 2
        slope, log_odds = slope + step, log_odds + change
    return Estimate(slope, math.inf, "the works do not determine a slope")


def _bennett_root(forward: np.ndarray, minus_reverse: np.ndarray) -> float:
    """The ΔF at which as many forward trajectories would be taken for reverse ones as the other way round."""
    from scipy.optimize import brentq  # slow to import, and a plain run has no reverse

    odds = math.log(len(forward) / len(minus_reverse))

    def log_mismatch(change: float) -> float:
        sums = [
            np.logaddexp.reduce(-np.logaddexp(0, x)) for x in (odds + forward - change, change - minus_reverse - odds)
        ]
        return float(sums[0] - sums[1])

    both = np.concatenate([forward, minus_reverse])
    margin = abs(odds) + 1 + 1e-9 * abs(both).max()
    return float(brentq(log_mismatch, both.min() - margin, both.max() + margin, xtol=1e-12, maxiter=2000))


def _doubt_of_sizes(forward: np.ndarray, minus_reverse: np.ndarray) -> str | None:
    for direction, work in (("forward", forward), ("reverse", minus_reverse)):
        if doubt := doubt_of_size(len(work), all_equal=not np.ptp(work)):
            return f"in the {direction} direction, {doubt}"
    return None


def _doubt_of_overlap(probability: np.ndarray, forward_count: int, least_share: float) -> str | None:
    if_identical = forward_count * (1 - forward_count / len(probability))
    if np.sum(probability * (1 - probability)) < min(_LEAST_OVERLAP, least_share * if_identical):
        return _NO_OVERLAP
    return None


def _doubt_of_second_law(forward: np.ndarray, minus_reverse: np.ndarray) -> str | None:
    if (
        minus_reverse.mean() - forward.mean()
        > LIMIT * error_of_sum(forward / len(forward), -minus_reverse / len(minus_reverse)) + 1e-9
    ):
        return "the two mean works add up to less than zero, against the second law"
    return None


def _doubt_of_slope(slope: Estimate, tolerance: float) -> str | None:
    if abs(slope.value - 1) > LIMIT * slope.error + tolerance:
        return (
            f"the two directions {_CONTRADICTION}, with a slope of {slope.value:.3g} ± {slope.error:.2g} "
            f"in place of 1; {_ADVICE}"
        )
    return None


def _doubt_of_shape(
    dissipated: np.ndarray, probability: np.ndarray, forward_count: int, tolerance: float
) -> str | None:
    """Whether forward trajectories lie more to one side of W = ΔF, or further from it, than p predicts.

    This needs no fit, so it also sees samples that have no slope, and a bent log-ratio whose slope is right.
    """
    weight = probability * (1 - probability)
    residual = (np.arange(len(probability)) < forward_count) - probability
    side = np.tanh(dissipated / 2)
    for feature in (side, side**2):
        centred = feature - np.average(feature, weights=weight)
        noise = math.sqrt(max(residual**2 @ centred**2, weight @ centred**2))
        # In units of the noise, what a log-ratio that is off by `tolerance` (root mean square) would give.
        allowed = tolerance * math.sqrt(weight.sum())
        if abs(residual @ centred) > (LIMIT + allowed) * noise + 1e-9:
            return f"the two distributions of work {_CONTRADICTION}; {_ADVICE}"
    return None
