"""A record's power spectrum beside the one that its fit expects, for plotting."""

from dataclasses import dataclass

import numpy as np

from .trap_fit import Fit

_BANDS = 40
_LONGEST = 2**20


@dataclass(frozen=True)
class Spectrum:
    """One-sided densities, averaged in bands."""

    frequency: np.ndarray
    measured: np.ndarray
    fitted: np.ndarray
    relative_error: np.ndarray


def spectrum_of(fit: Fit) -> Spectrum:
    """Of the trajectories about as long as the longest, each put on an even grid with zeros in its gaps.

    The fitted spectrum is the expectation of that same periodogram, so gaps and leakage show in both alike.
    """
    record, model = fit.record, fit.model
    step = record.typical_step
    # Long pauses are shortened, as no correlation lasts across them.
    frames = np.round(np.minimum(record.step, step + 10 * model.relaxation_time) / step).astype(int)
    slots = [times - times[0] for times in np.split(np.cumsum(frames), record.starts[1:])]
    size = min(max(each[-1] for each in slots) + 1, _LONGEST)
    power, window, count = np.zeros(size // 2 + 1), np.zeros(size + 1), 0
    for slot, x in zip(slots, np.split(record.x, record.starts[1:])):
        if slot[-1] >= size / 2 - 1:
            values, present = np.zeros((2, size))
            values[slot[slot < size]] = x[slot < size]
            present[slot[slot < size]] = 1
            power += np.abs(np.fft.rfft(values)) ** 2
            window += np.abs(np.fft.rfft(present, 2 * size)) ** 2
            count += 1
    pairs = np.fft.irfft(window)[:size]  # how many pairs of samples lie each lag apart
    covariance = model.amplitude * np.exp(-np.arange(size) * step / model.relaxation_time)
    covariance[0] *= (1 + model.white_share) / 2  # the other lags count twice
    expected = 2 * np.fft.rfft(pairs * covariance).real

    edges = np.unique(np.geomspace(1, len(power), _BANDS).astype(int))
    modes = np.diff(edges)

    def in_bands(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values[: edges[-1]], edges[:-1]) / modes

    density = 2 * step / pairs[0]
    frequency = in_bands(np.fft.rfftfreq(size, step))
    return Spectrum(frequency, density * in_bands(power), density * in_bands(expected), 1 / np.sqrt(modes * count))
