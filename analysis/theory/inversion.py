"""From the characteristic function to the distribution function, for the part that is not in atoms.

Evenly spaced k give a Fourier series on a window that holds nearly all the probability. A filter fades the
series out, so that a feature too sharp for it spoils only its own neighbourhood.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from langevin.densities.ladder import Fineness
from langevin.problem import Problem

from .atoms import SAME, Atoms
from .characteristic import PhaseSolver

_POINTS_PER_TERM = 16
_FEWEST_TERMS, _MOST_TERMS = 128, 2**14
# Halving the terms moves the curve beside an unresolved atom by a sixth of its probability, and the error is half.
_SHARPNESS_FACTOR = 3.5
_LARGE_MOVE = 0.01


@dataclass(frozen=True)
class Curve:
    """The probability up to each of the increasing values `q`, and its error. It is linear between them."""

    q: np.ndarray
    below: np.ndarray
    error: np.ndarray


@dataclass(frozen=True)
class Window:
    low: float
    high: float

    @property
    def width(self) -> float:
        return self.high - self.low

    def padded(self, share: float) -> "Window":
        return Window(self.low - share * self.width, self.high + share * self.width)

    def wavenumbers(self, count: int) -> np.ndarray:
        """Of the first terms of a Fourier series."""
        return 2 * np.pi * np.arange(1, count + 1) / self.width


def window(solver: PhaseSolver, tail: float) -> Window:
    """A range with less than `tail` of the probability on either side, on a coarse grid and mesh.

    It closes in from the extremes, so that no rare value far away is missed.
    """
    found = Window(*solver.extremes())
    while found.width > SAME:
        wider, found = found, _occupied(solver, 3, found.padded(0.1), tail, _FEWEST_TERMS)
        if found.width > 0.6 * wider.width:
            break
    return found


def _occupied(solver: PhaseSolver, time_level: int, within: Window, tail: float, count: int) -> Window:
    """The part of a window that lies between the tails."""
    k = within.wavenumbers(count)
    blur = np.exp(-25 * (k / k[-1]) ** 2)  # a Gaussian, which cannot ring
    below = _summed(blur * solver.solve(0, time_level, k) * np.exp(-1j * k * within.low), 1.0)
    q = np.linspace(within.low, within.high, len(below))
    return Window(q[abs(below) > tail][0], q[abs(1 - below) > tail][-1])


def invert(solver: PhaseSolver, atoms: Atoms, rough: Window, tail: float, tolerance: float, most_cost: float) -> Curve:
    """What lies outside the window would wrap round unnoticed, so the finest mesh checks the `rough` one."""
    while True:
        used = rough.padded(0.05)
        curve, fineness = _refine(solver, atoms, used, tolerance, most_cost)
        needed = _occupied(solver, fineness.times[-1], used.padded(0.5), tail, 2 * _FEWEST_TERMS)
        if used.low <= needed.low and needed.high <= used.high:
            return curve
        rough = Window(min(needed.low, rough.low), max(needed.high, rough.high))


def _refine(
    solver: PhaseSolver, atoms: Atoms, within: Window, tolerance: float, most_cost: float
) -> tuple[Curve, Fineness]:
    """Double the terms, the cells or the steps, whichever has the largest error, until the cost forbids it."""
    mass, fineness = max(1 - atoms.probabilities.sum(), 0.0), Fineness()
    count = _first_count(solver.problem)
    while True:
        k = within.wavenumbers(count)
        phases = solver.extrapolate(fineness, k)
        rest = phases.value - _atoms_phases(atoms, k)
        shift = np.exp(-1j * k * within.low)
        fine, blunt = shift * _filter(k / k[-1]), shift * _filter(2 * k / k[-1])
        sharpness = _SHARPNESS_FACTOR * _envelope(_summed((fine - blunt) * rest, 0.0))
        space, time = (
            _remaining(_envelope(_summed(fine * move, 0.0))) for move in (phases.space_move, phases.time_move)
        )
        error = sharpness + space + time
        if error.max() <= tolerance or 2 * solver.cost(fineness, count) > most_cost or count >= _MOST_TERMS:
            break
        if sharpness.max() > max(space.max(), time.max()):
            count *= 2
        else:
            fineness = fineness.refined(space.max(), time.max())
    raw = _summed(fine * rest, mass)
    below = _increasing(raw).clip(0, mass)
    return Curve(np.linspace(within.low, within.high, len(below)), below, error + abs(below - raw)), fineness


def least_cost(problem: Problem) -> float:
    """Of the roughest inversion, which is made whatever `most_cost` is."""
    return PhaseSolver(problem, "work").cost(Fineness(), _first_count(problem))


def _first_count(problem: Problem) -> int:
    """Many compartments can make a fine comb of peaks, which too few terms would take for a smooth curve."""
    return max(_FEWEST_TERMS, 8 * len(problem.potential.dividers))


def _atoms_phases(atoms: Atoms, k: np.ndarray) -> np.ndarray:
    total = np.zeros(len(k), complex)
    for value, probability in zip(atoms.values, atoms.probabilities):
        total += probability * np.exp(1j * k * value)
    return total


def _filter(fraction: np.ndarray) -> np.ndarray:
    return np.exp(-12 * fraction**6)


def _summed(coefficients: np.ndarray, mass: float) -> np.ndarray:
    """The running integral over the window of the density with this mass and these Fourier coefficients."""
    points = _POINTS_PER_TERM * len(coefficients)
    integrated = coefficients.conj() / (2j * np.pi * np.arange(1, len(coefficients) + 1))
    series = np.fft.irfft(np.append(0, integrated), points, norm="forward")
    return np.append(series - series[0], 0) + np.linspace(0, mass, points + 1)


def _envelope(wiggles: np.ndarray) -> np.ndarray:
    """The largest size nearby, as a wiggle's zero is no sign of a small error."""
    reach = 4 * _POINTS_PER_TERM
    return sliding_window_view(np.pad(abs(wiggles), reach, "wrap"), 2 * reach + 1).max(axis=1)


def _remaining(move: np.ndarray) -> np.ndarray:
    """The error left after a refinement moved the curve so far.

    A small move exceeds it. A large one shows a peak whose width is still the grid's or the mesh's, not its own.
    """
    return move * np.clip(move.max() / _LARGE_MOVE, 1, 8)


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
