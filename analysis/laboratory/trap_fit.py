"""The exact likelihood of a still harmonic trap, seen through a camera, at any sampling times.

Averaging over an exposure and adding tracking noise leave positions with the covariance

    amplitude · exp(−|t − t′|/τ) + white · [t = t′],

where `white` is positive for noise and negative for blur. Subtracting from each position what remains of the one
before, x[n] − exp(−Δt/τ)·x[n−1], makes that matrix tridiagonal, so the likelihood takes linear time.
Each trajectory has a centre of its own, which is integrated out.
"""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs
from scipy.optimize import minimize

# The search is over two numbers, the `shape` of the spectrum: ln(typical step/τ), and the logarithm of the power at
# the Nyquist frequency, relative to that with neither blur nor noise. The best amplitude then has a closed form.
_BOUNDS = np.array([[-18.0, 2.5], [-6.0, 18.0]])
_DIFFERENCE = 2e-3


@dataclass(frozen=True)
class Record:
    """Trajectories end to end. `step` is the time since the sample before, and infinite where a trajectory starts."""

    x: np.ndarray
    step: np.ndarray

    @cached_property
    def starts(self) -> np.ndarray:
        return np.flatnonzero(np.isinf(self.step))

    @cached_property
    def lengths(self) -> np.ndarray:
        return np.diff(self.starts, append=len(self.x))

    @cached_property
    def inner_steps(self) -> np.ndarray:
        return self.step[np.isfinite(self.step)]

    @cached_property
    def typical_step(self) -> float:
        return float(np.median(self.inner_steps))

    @property
    def degrees_of_freedom(self) -> int:
        return len(self.x) - len(self.starts)

    def less_means(self, values: np.ndarray) -> np.ndarray:
        """Values about the mean of their own trajectory."""
        return values - np.repeat(np.add.reduceat(values, self.starts) / self.lengths, self.lengths)

    def on_even_clock(self) -> "Record":
        """The record with each step a whole number of frames."""
        frames = np.maximum(np.round(self.step / self.typical_step), 1)
        period = self.inner_steps.sum() / frames[np.isfinite(frames)].sum()
        return dataclasses.replace(self, step=frames * period)


@dataclass(frozen=True)
class Model:
    """The best amplitude for one shape."""

    relaxation_time: float
    amplitude: float
    #: `white` over `amplitude`.
    white_share: float
    #: Minus the log-likelihood, but for a constant.
    misfit: float
    #: Each sample less its prediction from those before, normalised. A right model gives independent unit Gaussians.
    innovations: np.ndarray


@dataclass(frozen=True)
class Fit:
    record: Record
    model: Model
    #: Of ln(amplitude), ln τ and `white_share`. None if the record does not fix them.
    covariance: np.ndarray | None

    def error(self, *, amplitude: float = 0, time: float = 0, white: float = 0) -> float:
        """The standard error of a sum of those three with these factors."""
        if self.covariance is None:
            return math.inf
        factors = np.array([amplitude, time, white])
        return math.sqrt(factors @ self.covariance @ factors)


def fit_trap(record: Record) -> Fit:
    """The most likely model, with errors from the curvature of the likelihood."""

    def misfit(shape: np.ndarray) -> float:
        model = _model(record, shape)
        return model.misfit if model else math.inf

    guess = _first_guess(record)
    options = {"initial_simplex": guess + np.array([[0, 0], [-0.3, 0], [0, 0.3]]), "xatol": 0.01, "fatol": 0.002}
    search = minimize(misfit, guess, method="Nelder-Mead", bounds=_BOUNDS, options=options)
    best = _model(record, search.x)
    assert best is not None  # the first guess is a valid covariance, and the search only improves on it
    return Fit(record, best, _covariance(record, search.x, best) if search.success else None)


def _model(record: Record, shape: np.ndarray) -> Model | None:
    """None if the shape has more blur than a covariance on this clock can have."""
    decay = math.exp(shape[0])
    relaxation_time = record.typical_step / decay
    white = math.tanh(decay / 2) * math.expm1(shape[1])
    relaxed = -np.expm1(-record.step / relaxation_time)
    correlation = 1 - relaxed
    diagonal = relaxed * (1 + correlation) + white * (1 + correlation**2)
    pivots, multipliers, failed = dpttrf(diagonal, -white * correlation[1:])
    if failed:
        return None
    residuals = record.x - correlation * np.roll(record.x, 1)  # their mean is relaxed × centre
    weights, _ = dpttrs(pivots, multipliers, relaxed)
    precisions = np.add.reduceat(weights * relaxed, record.starts)
    centres = np.add.reduceat(weights * residuals, record.starts) / precisions
    residuals -= relaxed * np.repeat(centres, record.lengths)
    solved, _ = dpttrs(pivots, multipliers, residuals)
    amplitude = float(residuals @ solved) / record.degrees_of_freedom
    misfit = (record.degrees_of_freedom * math.log(amplitude) + np.log(pivots).sum() + np.log(precisions).sum()) / 2
    # With the covariance as L·D·Lᵀ, the innovations are √D·Lᵀ·solved.
    solved[:-1] += multipliers * solved[1:]
    return Model(relaxation_time, amplitude, white, float(misfit), solved * np.sqrt(pivots / amplitude))


def _first_guess(record: Record) -> np.ndarray:
    """No blur and no noise, and the decay that the mean square step implies."""
    moves = np.diff(record.x)[np.isfinite(record.step[1:])]
    decay = np.mean(moves**2) / (2 * np.mean(record.x**2))
    return np.array([math.log(np.clip(decay, 1e-7, 1)), 0.0])


def _covariance(record: Record, shape: np.ndarray, best: Model) -> np.ndarray | None:
    """The inverse Hessian of minus the log-likelihood, by finite differences on a 3 × 3 grid of shapes."""
    if np.abs(_BOUNDS - shape[:, None]).min() < 0.05:
        return None
    misfit, results = np.empty((3, 3)), np.empty((3, 3, 3))
    for i, j in np.ndindex(3, 3):
        model = _model(record, shape + _DIFFERENCE * np.array([i - 1, j - 1]))
        if model is None:
            return None
        misfit[i, j] = model.misfit
        results[i, j] = math.log(model.amplitude), math.log(model.relaxation_time), model.white_share
    mixed = (misfit[2, 2] - misfit[2, 0] - misfit[0, 2] + misfit[0, 0]) / 4
    curvature = np.array([[np.diff(misfit[:, 1], 2)[0], mixed], [mixed, np.diff(misfit[1], 2)[0]]])
    if np.linalg.eigvalsh(curvature).min() <= 0:
        return None
    slopes = np.array([results[2, 1] - results[0, 1], results[1, 2] - results[1, 0]]) / 2
    from_shape = slopes.T @ np.linalg.solve(curvature, slopes)
    # At a fixed shape the amplitude is a mean square, which is less certain if the innovations have heavy tails.
    from_scale = max(np.mean(best.innovations**4) - 1, 2) / record.degrees_of_freedom
    return from_shape + np.diag([from_scale, 0, 0])
