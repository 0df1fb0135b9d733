"""The shape of the distribution of work or heat, in the few numbers that are enough to test a sample."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from langevin.densities.cycle_map import FEW_CYCLES
from langevin.densities.gaussian.cycle import GaussianCycle
from langevin.densities.gaussian.limit import GaussianTheory
from langevin.densities.ladder import Fineness, refine
from langevin.densities.phases import Quantity
from langevin.functions.extrapolation import Limit, limit
from langevin.problem import Problem

from .characteristic import PhaseSolver

# Wavenumbers times the spread. Each is twice the one before, whose variance it gives.
_OCTAVES = 2.0 ** np.arange(-2, 7)
# The candidates for the wavenumber that gives the fourth moment. The rarer the events that carry it, the lower it is.
_LOW_OCTAVES = 2.0 ** np.arange(-19, -3)
# So far below the scale of the largest events, the characteristic function is 1 + ik⟨X⟩ − k²⟨X²⟩/2.
_SMALL = 0.002
# The rounding of the characteristic function, after a few cycles and after many.
_ROUNDING, _ROUNDING_OF_MANY_CYCLES = 1e-12, 1e-8
# In kT. No process whose energy lies further than this from the mean happens often enough to matter.
_FURTHEST = 30
# Higher wavenumbers see only fine detail, and their error is allowed for rather than refined away.
_BROAD = _OCTAVES <= 4
_MOST_COST = 3e8
# In a quadratic potential, this wavenumber over the spread gives the kurtosis.
_GAUSSIAN_LOW = 0.02


@dataclass(frozen=True)
class Shape:
    """`characteristic` holds ⟨e^(ik(X − ⟨X⟩))⟩ for each of the `wavenumbers`, and `error` its numerical error."""

    wavenumbers: np.ndarray
    characteristic: np.ndarray
    error: np.ndarray
    #: The fourth central moment over the square of the variance.
    kurtosis: float
    #: Events that are rarer than the rounding are missing from the kurtosis. They may carry this much variance.
    hidden_variance: float

    @property
    def resolved(self) -> bool:
        """Whether the broad outline is known well enough to mean anything."""
        return bool(self.error[_OCTAVES <= 1].max() < 0.02)


def shape_of(problem: Problem, quantity: Quantity, spread: float, tolerance: float) -> Shape:
    """`spread` is the distribution's standard deviation, which sets the scale."""
    if problem.gaussian:
        return _of_a_gaussian(problem.gaussian, quantity, spread, tolerance)
    solver = PhaseSolver(problem, quantity)
    rounding = _ROUNDING if problem.repeat <= FEW_CYCLES else _ROUNDING_OF_MANY_CYCLES
    low, rough_kurtosis = _scale_of_fourth_moment(solver, spread, rounding)
    # In order, these give the mean, the variance of the common trajectories, and (the last two) the kurtosis.
    for_moments = [_SMALL / math.sqrt(max(rough_kurtosis / 3, 1)), _SMALL, low, 2 * low]
    k, octaves = np.concatenate([for_moments, _OCTAVES]) / spread, slice(len(for_moments), None)
    centred = functools.cache(lambda space, time: _centred(solver.solve(space, time, k), k))

    def extrapolate(fineness: Fineness) -> tuple[tuple[Limit, np.ndarray], float, float]:
        result = limit([[centred(space, time) for time in fineness.times] for space in fineness.spaces])
        faded = _faded(result.value[1], centred(*fineness.finest)[1])
        in_space, in_time = abs(result.space_move[octaves]), abs(result.time_move[octaves]) + faded
        return (result, faded), in_space[_BROAD].max(), in_time[_BROAD].max()

    (result, faded), _, _ = refine(extrapolate, tolerance, lambda fineness: solver.cost(fineness, len(k)), _MOST_COST)
    kurtosis = max(float(_fourth_difference(result.value[2], result.value[3]) / low**4), 1.0)
    if problem.repeat > FEW_CYCLES:  # a sum of many is nearly Gaussian, and less than that is rounding
        kurtosis = max(kurtosis, 3.0)
    # Events of probability p that are hidden by rounding move the mean by up to √p spreads.
    error = result.error[octaves] + faded + _OCTAVES * math.sqrt(rounding)
    hidden_variance = rounding * (_FURTHEST * problem.temperatures[1]) ** 2
    return Shape(k[octaves], result.value[octaves], error, kurtosis, hidden_variance)


def _of_a_gaussian(theory: GaussianTheory, quantity: Quantity, spread: float, tolerance: float) -> Shape:
    """In a quadratic potential the logarithm of the characteristic function is known. It has no rare events."""
    k = np.concatenate([[_SMALL, _GAUSSIAN_LOW, 2 * _GAUSSIAN_LOW], _OCTAVES]) / spread

    def centred(cycle: GaussianCycle) -> np.ndarray:
        logarithm = cycle.log_characteristic(k)[quantity]
        return logarithm - 1j * k * logarithm[0].imag / k[0]

    for logarithm, moved in theory.limits(centred):
        characteristic = np.exp(logarithm.real.clip(max=0) + 1j * logarithm.imag)[3:]
        error = (np.exp((logarithm.real + moved).clip(max=0)) * moved.clip(max=2))[3:]
        if error[_BROAD].max() <= tolerance:
            break
    # Re ln φ is −k²κ₂/2 + k⁴κ₄/24, and the kurtosis is 3 + κ₄/κ₂².
    kurtosis = 3 + max(2 * (logarithm[2] - 4 * logarithm[1]).real / _GAUSSIAN_LOW**4, 0)
    return Shape(k[3:], characteristic, error + _OCTAVES * _SMALL**2, float(kurtosis), 0.0)


def _centred(values: np.ndarray, k: np.ndarray) -> np.ndarray:
    """A characteristic function about its own mean, which the lowest wavenumber gives.

    Each mesh has its own mean. Where that is many spreads from zero, phases about zero would not converge.
    """
    return values * np.exp(-1j * k * np.angle(values[0]) / k[0])


def _scale_of_fourth_moment(solver: PhaseSolver, spread: float, rounding: float) -> tuple[float, float]:
    """The wavenumber, times the spread, that shows the fourth moment best; and the kurtosis on the coarsest mesh.

    One that is too high understates the events that lie further out than a wavelength. One too low is lost in rounding.
    """
    k = _LOW_OCTAVES / spread
    values = _centred(solver.solve(0, 0, k), k)
    kurtoses = (_fourth_difference(values[:-1], values[1:]) - rounding) / _LOW_OCTAVES[:-1] ** 4
    best = np.flatnonzero(kurtoses >= kurtoses.max() - 0.01 * abs(kurtoses.max()))[-1]
    return float(_LOW_OCTAVES[best]), float(kurtoses[best])


def _fourth_difference(once: np.ndarray, twice: np.ndarray) -> np.ndarray:
    """⟨(kX)⁴⟩ for small k, from the characteristic function at k and 2k: cos 2x − 4 cos x + 3 is about x⁴/2."""
    return 2 * (twice.real - 4 * once.real + 3)


def _faded(best: complex, finest: complex) -> np.ndarray:
    """Whether even the finest mesh adds so much variance that it damps the function away at each wavenumber.

    All meshes then give nearly zero, and their agreement would pass for convergence.
    """
    damping = abs(best.real - finest.real) * (_OCTAVES / _SMALL) ** 2  # k²/2 times the excess variance
    return damping > 0.5
