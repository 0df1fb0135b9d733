"""Whether a record determines a trap, and whether it is that of one still, harmonic trap."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.fft import dct
from scipy.special import chdtri, ndtri, stdtrit

from .trap_fit import Fit

#: How often chance alone may fail one test.
_FALSE_ALARM = 2e-5
_SIGNIFICANT = 5
_FEWEST_RELAXATIONS = 50
_LONGEST_STEP = 2.5  # in relaxation times
_LARGEST_ERROR = 0.25
# A departure from the model that could move the result by less than this share only widens the error.
_SLIGHT = 0.1


@dataclass(frozen=True)
class Excess:
    """Power that the fitted spectrum lacks, as the share by which it might move the result."""

    slow: float
    fast: float

    @property
    def total(self) -> float:
        return self.slow + self.fast


def doubt_of(fit: Fit, excess: Excess) -> str | None:
    """The first reason not to trust the fit."""
    return (
        _doubt_of_outliers(fit)
        or _doubt_of_sampling(fit)
        or _doubt_of_ends(fit)
        or _doubt_of_shape(fit)
        or _doubt_of_spectrum(excess)
        or _doubt_of_stationarity(fit)
        or _doubt_of_precision(fit)
    )


def excess_power(fit: Fit) -> Excess:
    """Looks for octaves in which the innovations, which should be white, have too much power."""
    power = dct(fit.model.innovations, norm="ortho") ** 2
    octaves = 2 ** np.arange(int(math.log2(len(power))) - 2) - 1
    edges = np.unique([*octaves, *np.linspace(len(power) / 4, len(power), 5).astype(int)])
    modes = np.diff(edges)
    totals = np.add.reduceat(power, edges[:-1])
    extra = np.where(totals > chdtri(modes, _FALSE_ALARM), totals - modes, 0)
    modes_in_variance = _relaxations(fit) / 2
    effect = extra / np.maximum(modes, modes_in_variance)
    is_slow = edges[1:] <= max(modes_in_variance / 2, 3)
    return Excess(float(effect[is_slow].sum()), float(effect[~is_slow].sum()))


def _relaxations(fit: Fit) -> float:
    """How many relaxation times the record covers, without its long gaps."""
    return float(np.minimum(fit.record.inner_steps / fit.model.relaxation_time, 2).sum())


def _independent_share(fit: Fit, power: int) -> float:
    """The share of the samples that are as good as independent, for a moment of this order."""
    return math.tanh(power * fit.record.typical_step / fit.model.relaxation_time / 2)


def _doubt_of_outliers(fit: Fit) -> str | None:
    size = np.abs(fit.model.innovations)
    is_outlier = size > 1 - ndtri(_FALSE_ALARM / len(size))
    if np.sum(size[is_outlier] ** 2) < math.sqrt(len(size)):  # too little to move the fit by its error
        return None
    return (
        f"the position jumps by up to {size.max():.0f} times its usual step, first at sample "
        f"{is_outlier.argmax() + 1:,}; remove the rows where tracking failed"
    )


def _doubt_of_sampling(fit: Fit) -> str | None:
    step, model = fit.record.typical_step, fit.model
    # White noise is fitted as well by a faint, slow trap as by a fast one.
    correlation = math.exp(-step / model.relaxation_time) / (1 + model.white_share)
    if step > _LONGEST_STEP * model.relaxation_time or correlation < _SIGNIFICANT / math.sqrt(len(fit.record.x)):
        return (
            "one sample hardly remembers the last, so the record is sampled too slowly, or is too short or too noisy, "
            "to show the trap relax; sample at least once in a relaxation time"
        )
    if _relaxations(fit) < _FEWEST_RELAXATIONS:
        return (
            f"the record is too short, or it drifts: it spans {_relaxations(fit):.2g} of its apparent relaxation "
            f"times, and at least {_FEWEST_RELAXATIONS} are needed"
        )
    return None


def _doubt_of_ends(fit: Fit) -> str | None:
    """In equilibrium a trajectory's first position is distributed as its last."""
    record = fit.record
    count = len(record.starts)
    if count < 2:
        return None
    first, last = record.x[record.starts], record.x[record.starts + record.lengths - 1]
    for change in (last - first, last**2 - first**2):
        if abs(change.mean()) > -stdtrit(count - 1, _FALSE_ALARM) * change.std(ddof=1) / math.sqrt(count):
            return "the trajectories end otherwise than they begin, so the trap drifts or they start out of equilibrium"
    return None


def _expected_spread(fit: Fit) -> np.ndarray:
    """The spread of each sample about its trajectory's mean. It is larger near the ends, which mimics kurtosis."""
    record, white = fit.record, fit.model.white_share
    correlation = math.exp(-record.typical_step / fit.model.relaxation_time)
    length = np.repeat(record.lengths, record.lengths)
    place = np.arange(len(record.x)) - np.repeat(record.starts, record.lengths)
    with_mean = (
        (1 + correlation - correlation ** (place + 1) - correlation ** (length - place)) / (1 - correlation) + white
    ) / length
    of_mean = with_mean - record.less_means(with_mean)
    return np.sqrt(1 + white - 2 * with_mean + of_mean)


def _doubt_of_shape(fit: Fit) -> str | None:
    x = fit.record.x / _expected_spread(fit)
    x /= x.std()
    for name, power, value in (("skewness", 3, np.mean(x**3)), ("excess kurtosis", 4, np.mean(x**4) - 3)):
        error = math.sqrt(math.factorial(power) / (len(x) * _independent_share(fit, power)))
        if abs(value) > max(_SIGNIFICANT * error, _SLIGHT):
            return (
                f"the positions are not Gaussian ({name} {value:.2f} ± {error:.2f}), so the trap is not harmonic, "
                "or it drifts"
            )
    return None


def _doubt_of_spectrum(excess: Excess) -> str | None:
    if excess.total <= _SLIGHT:
        return None
    if excess.slow > excess.fast:
        return (
            "the record drifts: it has more slow motion than a still trap allows; remove the drift, or cut it shorter"
        )
    return "the spectrum is not that of a still harmonic trap; look in the plot for drift, vibration or a filter"


def _doubt_of_stationarity(fit: Fit) -> str | None:
    """Cuts each trajectory in two, and tests whether all the halves that are long enough have one variance."""
    record = fit.record
    edges = np.sort(np.concatenate([record.starts, record.starts + record.lengths // 2]))
    counts = np.diff(edges, append=len(record.x))
    for what, values, share in (
        ("spread of the positions", record.x, _independent_share(fit, 2)),
        ("size of the steps", fit.model.innovations, 1.0),
    ):
        long = counts * share >= _FEWEST_RELAXATIONS
        if long.sum() < 2:
            continue
        logs = np.log(np.add.reduceat(values**2, edges)[long] / counts[long] + 1e-300)
        weights = counts[long] * share / 2
        deviations = logs - np.average(logs, weights=weights)
        if weights @ deviations**2 > chdtri(long.sum() - 1, _FALSE_ALARM) and np.ptp(logs) > _SLIGHT:
            return (
                f"the {what} differs between parts of the record, so they are not all of one steady trap; "
                "calibrate them one by one"
            )
    return None


def _doubt_of_precision(fit: Fit) -> str | None:
    if max(fit.error(amplitude=1), fit.error(amplitude=1, time=-1)) > _LARGEST_ERROR:
        return "the record is too short, or too slowly sampled, to tell the trap's motion from tracking noise"
    return None
