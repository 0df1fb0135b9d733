"""Bennett's ratio and Crooks' slope. `ahead` is the forward work and `back` is minus the reverse work, in kT.

Crooks' relation says that a trajectory of work W, drawn from both samples together, is a forward one with the chance
expit(ln(n_forward/n_reverse) + W − ΔF). Bennett's ratio fits ΔF in that; the slope also fits a factor before W.
"""

import math

import numpy as np
from scipy.special import expit, log_expit

from .estimate import Estimate, error_of_sum, widened
from .means import LIMIT, doubt_of_size

# The overlap is Σ p(1 − p) over both samples, where p is that chance. A trajectory gives at most a quarter.
_LEAST_OVERLAP = 10
# Samples too small for that will do if they have this share of the overlap that identical ones would have.
# A fitted slope takes some of it away by chance.
_LEAST_SHARE = 0.95
_LEAST_SHARE_FITTED = 0.6
_NO_OVERLAP = "too few forward and reverse trajectories overlap in work"
_CONTRADICTION = "contradict Crooks' relation"
CONTRADICTION = _CONTRADICTION  # ALIAS
_ADVICE = "check kT and that both directions start in equilibrium"


@np.errstate(under="ignore")
def acceptance_ratio(ahead: np.ndarray, back: np.ndarray, slope: Estimate, tolerance: float) -> Estimate:
    """Bennett's ΔF. `tolerance` is how far beyond their noise the samples may stray from Crooks' relation."""
    value = _balance(ahead, back)
    dissipated = np.concatenate([ahead, back]) - value
    chance = expit(math.log(len(ahead) / len(back)) + dissipated)
    if doubt := _doubt_of_sizes(ahead, back):
        return Estimate(value, math.inf, doubt)
    if doubt := _doubt_of_slope(slope, tolerance):
        return Estimate(value, math.inf, doubt, _contradicts_theorem=True)
    if doubt := _doubt_of_overlap(chance, len(ahead), _LEAST_SHARE) or _doubt_of_second_law(ahead, back):
        return Estimate(value, math.inf, doubt)
    if doubt := _doubt_of_shape(dissipated, chance, len(ahead), tolerance):
        return Estimate(value, math.inf, doubt, _contradicts_theorem=True)
    # What each trajectory does to the root. Their scatter is the error whether or not Crooks' relation holds.
    influence = chance / np.sum(chance * (1 - chance))
    return Estimate(value, error_of_sum(*np.split(influence, [len(ahead)])))


@np.errstate(under="ignore")
def crooks_slope(ahead: np.ndarray, back: np.ndarray) -> Estimate:
    """Logistic regression of a trajectory's direction on its work, by Newton's method."""
    if doubt := _doubt_of_sizes(ahead, back):
        return Estimate(0.0, math.inf, doubt)
    work = np.concatenate([ahead, back])
    if np.ptp(work) <= 1e-12 * abs(work).max():
        return Estimate(0.0, math.inf, "every trajectory has the same work, so there is no slope to measure")
    if ahead.min() >= back.max() or back.min() >= ahead.max():
        return Estimate(0.0, math.inf, _NO_OVERLAP)
    is_forward = np.arange(len(work)) < len(ahead)

    def misfit(log_odds: np.ndarray) -> float:
        return -float(log_expit(np.where(is_forward, log_odds, -log_odds)).sum())

    slope, log_odds = 0.0, np.full(len(work), math.log(len(ahead) / len(back)))
    for _ in range(100):
        chance = expit(log_odds)
        weight, residual = chance * (1 - chance), is_forward - chance
        # About this centre the intercept and the slope are independent.
        work = work - np.average(work, weights=weight)
        information = float(weight @ np.square(work))
        if not information:
            break
        step = float(residual @ work) / information
        change = residual.sum() / weight.sum() + step * work
        if weight @ np.square(change) < 1e-12:  # a millionth of a standard error
            if doubt := _doubt_of_overlap(chance, len(ahead), _LEAST_SHARE_FITTED):
                return Estimate(slope, math.inf, doubt)
            # The first variance holds if the log-ratio is a line, and the second is the samples' own.
            variance = max(1 / information, float(np.square(residual * work / information).sum()))
            return Estimate(slope, widened(math.sqrt(variance), min(len(ahead), len(back)) - 1, skewness=0))
        # A long step can overshoot, as it does when one sample is much the smaller.
        while abs(change).max() > 1 and misfit(log_odds + change) > misfit(log_odds):
            step, change = step / 2, change / 2
        slope, log_odds = slope + step, log_odds + change
    return Estimate(slope, math.inf, "the works do not determine a slope")


def _balance(ahead: np.ndarray, back: np.ndarray) -> float:
    """The ΔF at which as many forward trajectories would be taken for reverse ones as the other way round."""
    from scipy.optimize import brentq  # slow to import, and a plain run has no reverse

    odds = math.log(len(ahead) / len(back))

    def log_mismatch(change: float) -> float:
        sums = [np.logaddexp.reduce(-np.logaddexp(0, x)) for x in (odds + ahead - change, change - back - odds)]
        return float(sums[0] - sums[1])

    both = np.concatenate([ahead, back])
    margin = abs(odds) + 1 + 1e-9 * abs(both).max()
    return float(brentq(log_mismatch, both.min() - margin, both.max() + margin, xtol=1e-12, maxiter=2000))


def _doubt_of_sizes(ahead: np.ndarray, back: np.ndarray) -> str | None:
    for direction, work in (("forward", ahead), ("reverse", back)):
        if doubt := doubt_of_size(len(work), all_equal=not np.ptp(work)):
            return f"in the {direction} direction, {doubt}"
    return None


def _doubt_of_overlap(chance: np.ndarray, forward_count: int, least_share: float) -> str | None:
    if_identical = forward_count * (1 - forward_count / len(chance))
    if np.sum(chance * (1 - chance)) < min(_LEAST_OVERLAP, least_share * if_identical):
        return _NO_OVERLAP
    return None


def _doubt_of_second_law(ahead: np.ndarray, back: np.ndarray) -> str | None:
    if back.mean() - ahead.mean() > LIMIT * error_of_sum(ahead / len(ahead), -back / len(back)) + 1e-9:
        return "the two mean works add up to less than zero, against the second law"
    return None


def _doubt_of_slope(slope: Estimate, tolerance: float) -> str | None:
    if abs(slope.value - 1) > LIMIT * slope.error + tolerance:
        return (
            f"the two directions {_CONTRADICTION}, with a slope of {slope.value:.3g} ± {slope.error:.2g} "
            f"in place of 1; {_ADVICE}"
        )
    return None


def _doubt_of_shape(dissipated: np.ndarray, chance: np.ndarray, forward_count: int, tolerance: float) -> str | None:
    """Whether forward trajectories lie more to one side of W = ΔF, or further from it, than their chances allow.

    This needs no fit, so it also sees samples that have no slope, and a bent log-ratio whose slope is right.
    """
    weight = chance * (1 - chance)
    residual = (np.arange(len(chance)) < forward_count) - chance
    side = np.tanh(dissipated / 2)
    for feature in (side, side**2):
        centred = feature - np.average(feature, weights=weight)
        noise = math.sqrt(max(residual**2 @ centred**2, weight @ centred**2))
        # In units of the noise, what a log-ratio that is off by `tolerance` (root mean square) would give.
        allowed = tolerance * math.sqrt(weight.sum())
        if abs(residual @ centred) > (LIMIT + allowed) * noise + 1e-9:
            return f"the two distributions of work {_CONTRADICTION}; {_ADVICE}"
    return None
