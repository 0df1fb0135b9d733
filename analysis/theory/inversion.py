"""From the characteristic function to the distribution function, for the part that is not in atoms.

Evenly spaced k give a Fourier series on a window that holds nearly all the probability. A filter fades the
series out, so that a feature too sharp for it spoils only its own neighbourhood.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .atoms import SAME, Atoms
from .characteristic import Fineness, PhaseSolver

_POINTS_PER_TERM = 16
_FEWEST_TERMS, _MOST_TERMS = 128, 2**14
# Halving the terms moves the curve beside an unresolved atom by a sixth of its probability, and the error is half.
_SHARPNESS_FACTOR = 3.5


@dataclass(frozen=True)
class Curve:
    """The probability up to each of the increasing values `q`, and its error. It is linear between them."""

    q: np.ndarray
    below: np.ndarray
    error: np.ndarray


def window(solver: PhaseSolver, tail: float) -> tuple[float, float]:
    """A range with less than `tail` of the probability on either side, on a coarse grid and mesh.

    It closes in from the extremes, so that no rare value far away is missed.
    """
    low, high = solver.extremes()
    terms = np.arange(1, _FEWEST_TERMS + 1)
    blur = np.exp(-25 * (terms / _FEWEST_TERMS) ** 2)  # a Gaussian, which cannot ring
    while (width := high - low) > SAME:
        low, high = low - 0.1 * width, high + 0.1 * width
        k = 2 * np.pi * terms / (high - low)
        below = _summed(blur * solver.solve(0, 2, k) * np.exp(-1j * k * low), 1.0)
        q = np.linspace(low, high, len(below))
        low, high = q[abs(below) > tail][0], q[abs(1 - below) > tail][-1]
        if high - low > 0.6 * width:
            break
    return low, high


def invert(solver: PhaseSolver, atoms: Atoms, low: float, high: float, tolerance: float, most_cost: float) -> Curve:
    """Double the terms, the cells or the steps, whichever has the largest error, until the cost forbids it."""
    mass, fineness = 1 - atoms.probabilities.sum(), Fineness()
    # Many compartments can make a fine comb of peaks, which too few terms would take for a smooth curve.
    count = int(np.clip(8 * len(solver.problem.potential.dividers), _FEWEST_TERMS, _MOST_TERMS))
    while True:
        k = 2 * np.pi * np.arange(1, count + 1) / (high - low)
        phases = solver.extrapolate(fineness, k)
        rest = phases.value - _atoms_phases(atoms, k)
        shift = np.exp(-1j * k * low)
        fine, blunt = shift * _filter(k / k[-1]), shift * _filter(2 * k / k[-1])
        sharpness = _SHARPNESS_FACTOR * _envelope(_summed((fine - blunt) * rest, 0.0))
        space, time = (_envelope(_summed(fine * move, 0.0)) for move in (phases.space_move, phases.time_move))
        error = sharpness + space + time
        if error.max() <= tolerance or 2 * solver.cost(fineness, count) > most_cost or count >= _MOST_TERMS:
            break
        if sharpness.max() > max(space.max(), time.max()):
            count *= 2
        else:
            fineness = fineness.refined(space.max(), time.max())
    raw = _summed(fine * rest, mass)
    below = _increasing(raw).clip(0, mass)
    return Curve(np.linspace(low, high, len(below)), below, error + abs(below - raw))


def _atoms_phases(atoms: Atoms, k: np.ndarray) -> np.ndarray:
    total = np.zeros(len(k), complex)
    for value, probability in zip(atoms.values, atoms.probabilities):
        total += probability * np.exp(1j * k * value)
    return total


def _filter(fraction: np.ndarray) -> np.ndarray:
    return np.exp(-12 * fraction**6)


def _summed(coefficients: np.ndarray, mass: float) -> np.ndarray:
    """The integral of the density with these coefficients (first term onwards), from one end of the window to the other."""
    points = _POINTS_PER_TERM * len(coefficients)
    integrated = coefficients.conj() / (2j * np.pi * np.arange(1, len(coefficients) + 1))
    waves = np.fft.irfft(np.append(0, integrated), points, norm="forward")
    return np.append(waves - waves[0], 0) + np.linspace(0, mass, points + 1)


def _envelope(wiggles: np.ndarray) -> np.ndarray:
    """The largest size nearby, as a wiggle's zero is no sign of a small error."""
    reach = 4 * _POINTS_PER_TERM
    return sliding_window_view(np.pad(abs(wiggles), reach, "wrap"), 2 * reach + 1).max(axis=1)


def _increasing(values: np.ndarray) -> np.ndarray:
    """The nearest curve that never falls. SciPy has this too, but takes longer to import than a figure can spare."""
    means: list[float] = []
    counts: list[int] = []
    for mean in values.tolist():
        count = 1
        while means and means[-1] > mean:
            pooled = counts.pop()
            mean = (pooled * means.pop() + count * mean) / (pooled + count)
            count += pooled
        means.append(mean)
        counts.append(count)
    return np.repeat(means, counts)
