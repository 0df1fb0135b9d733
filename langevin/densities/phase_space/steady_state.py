"""The steady state of a driven ring with a mass, by Risken's matrix continued fraction. It needs no time step.

With w = u/√θ, the density is e^(−w²/2)/√(2π) · Σ cₙ(x)·Heₙ(w)/√n!. Kramers' equation then links each cₙ to its
neighbours: (Γn/σ)·cₙ + √(n + 1)·∂cₙ₊₁ + √n·(∂ − F/θ)·cₙ₋₁ = 0, where σ is the thermal speed and F the whole force.
"""

import math

import numpy as np
from scipy import fft

from ...potentials.base import Potential
from .box import Axis, Box

# The series in x and in w are cut after so many terms, in turn, until the density moves by less than the tolerance.
_TERMS, STEADY_TOLERANCE = (16, 24, 36, 54, 80, 120), 1e-7
# The series in x must follow the potential to within so many kT, at each of so many points.
_HIDDEN, _PROBES = 1e-6, 2**16
# The density is given on so many positions and velocities, which reach so many thermal speeds beyond the drift.
_POSITIONS, _VELOCITIES, _REACH = 256, 96, 8


def steady_state(potential: Potential, row: np.ndarray) -> tuple[Box, np.ndarray] | None:
    """None if the series do not converge, as at a kink, a very high barrier or a drift of many thermal speeds."""
    surroundings, temperature = potential.surroundings, float(potential.temperature_at(row))
    warmth = math.sqrt(temperature)
    speed, drive = surroundings.thermal_speed * warmth, float(potential.drive_at(row))
    x = Axis(*potential.extent, _POSITIONS)
    energy = fft.rfft(potential.energy_at(x.points[0] + x.length * np.arange(_PROBES) / _PROBES, row), norm="forward")
    drift = np.clip(surroundings.diffusion * drive / speed, -_REACH, _REACH)
    w = Axis(min(drift, 0) - _REACH, max(drift, 0) + _REACH, _VELOCITIES)
    before = np.inf
    for terms in _TERMS:
        if not 2 * abs(energy[terms + 1 :]).max() * terms < _HIDDEN * temperature:
            continue
        k = 2 * np.pi / x.length * np.arange(-terms, terms + 1)
        force = -1j * (2 * np.pi / x.length) * np.arange(2 * terms + 1) * energy[: 2 * terms + 1]
        force[0] = drive
        with np.errstate(all="ignore"):
            series = _series(k, force / temperature, surroundings.damping_rate / speed, terms)
            density = (
                _hermite_functions(w.points, terms).T @ (series @ np.exp(1j * np.outer(k, x.points - x.points[0]))).real
            )
            density /= density.sum()
        if abs(density - before).sum() < STEADY_TOLERANCE and abs(density[[0, -1]]).sum() < STEADY_TOLERANCE:
            return Box(potential, x, Axis(w.low * warmth, w.high * warmth, _VELOCITIES)), density
        before = density
    return None


def _series(k: np.ndarray, force: np.ndarray, damping: float, terms: int) -> np.ndarray:
    """The Fourier coefficients of each cₙ. `force` has those of F/θ, for the wavenumbers from zero upward."""
    gaps = np.arange(len(k))[:, None] - np.arange(len(k))
    derivative = np.diag(1j * k)
    lowering = derivative - np.where(gaps < 0, force[abs(gaps)].conj(), force[abs(gaps)])
    ratios = [np.zeros_like(derivative)]  # cₙ = ratio·cₙ₋₁, from the last n down
    for n in range(terms, 0, -1):
        pivot = damping * n * np.eye(len(k)) + math.sqrt(n + 1) * (1j * k[:, None] * ratios[-1])
        ratios.append(-math.sqrt(n) * np.linalg.solve(pivot, lowering))
    # The current c₁ is the same everywhere. That leaves one equation free, which sets the norm.
    equations, is_constant = ratios[-1].copy(), k == 0
    equations[is_constant] = is_constant * abs(equations).max()
    series = [np.linalg.solve(equations, is_constant * abs(equations).max())]
    for ratio in reversed(ratios[1:]):
        series.append(ratio @ series[-1])
    return np.array(series)


def _hermite_functions(w: np.ndarray, terms: int) -> np.ndarray:
    """e^(−w²/2)·Heₙ(w)/√n!, with a row for each n up to `terms`."""
    rows = [np.exp(-0.5 * w**2), w * np.exp(-0.5 * w**2)]
    for n in range(1, terms):
        rows.append((w * rows[n] - math.sqrt(n) * rows[n - 1]) / math.sqrt(n + 1))
    return np.array(rows)
