"""The error of a mean over consecutive cycles, which are correlated."""

import dataclasses
import math

import numpy as np

from .means import Mean, Moments, critical_value

#: Fewer independent cycles than this say little about their own correlation.
FEWEST_CYCLES = 30


def correlated_mean(values: np.ndarray) -> Mean:
    """The mean of a series, with an error that allows for its correlation."""
    mean = Moments().add(values).result()
    if mean.error is None:
        return mean
    return dataclasses.replace(mean, error=mean.error * error_factor(values))


def mean_heat(work: np.ndarray, heat: np.ndarray, runs: int) -> Mean:
    """The mean heat of a cycle, from `runs` unbroken runs of cycles.

    By the first law, the total heat of a run is its total work less a single change of energy. So the error is that
    of the mean work, plus a term for that change.
    """
    mean = correlated_mean(heat)
    if mean.error is None or len(heat) < FEWEST_CYCLES * runs:
        return mean
    energy = np.cumsum(work - heat)
    error = (correlated_mean(work).error or 0) + float(energy.std()) * math.sqrt(2 * runs) / len(heat)
    return dataclasses.replace(mean, error=error)


def error_factor(values: np.ndarray) -> float:
    """How many times larger the error of the series' mean is than that of independent values; at least 1.

    The autocorrelation is summed in pairs of lags for as long as those are positive (Geyer's initial sequence).
    """
    count = len(values)
    deviations = values - values.mean()
    if count < 4 or not (squares := float(deviations @ deviations)):
        return 1.0
    correlation = np.fft.irfft(abs(np.fft.rfft(deviations, 2 * count)) ** 2)[: count - count % 2] / squares
    pairs = correlation[::2] + correlation[1::2]
    used = max(int(np.argmax(np.append(pairs, 0) <= 0)), 1)
    lags = min(4 * used - 1, count / 2)  # on both sides of zero
    # Taking off the sample's own mean lowers every lag a little.
    correlation_time = (2 * np.minimum.accumulate(pairs[:used]).sum() - 1) / (1 - lags / count)
    if correlation_time <= 1:
        return 1.0
    # A sum over many lags is itself uncertain, which Student's factor allows for.
    return math.sqrt(correlation_time) * critical_value(count / lags, 0) / critical_value(count - 1, 0)
