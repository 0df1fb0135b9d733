"""The Gaussian that one cycle maps onto itself, in a form that particles can be drawn from."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ...potentials.equilibrium import Equilibrium
from ..start import PeriodicState
from .limit import GaussianTheory
from .system import U, X

_TOLERANCE = 1e-7
# The law of the position is a table of so many points, which reaches so many spreads to either side.
_POINTS, _REACH = 8193, 9


@dataclass(frozen=True)
class GaussianVelocities:
    """At the position x they have this `spread` about `mean` + `slope`·(x − `centre`)."""

    centre: float
    mean: float
    slope: float
    spread: float

    def quantile(self, x: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
        return self._mean_at(x) + self.spread * ndtri(uniforms.clip(2**-54, 1 - 2**-53))

    def log_density(self, x: np.ndarray, v: np.ndarray) -> np.ndarray:
        return -0.5 * ((v - self._mean_at(x)) / self.spread) ** 2 - math.log(math.sqrt(2 * math.pi) * self.spread)

    def _mean_at(self, x: np.ndarray) -> np.ndarray:
        return self.mean + self.slope * (x - self.centre)


def periodic_state(theory: GaussianTheory) -> PeriodicState:
    system = theory.system
    spreads = np.sqrt(np.diag(theory.cycle(0).initial.covariance))
    spreads[0] = 1
    scales = np.array([spreads[:, None] * np.ones(system.size), np.outer(spreads, spreads)])
    best, error = theory.limit(lambda cycle: np.array(cycle.initial) / scales, _TOLERANCE)
    matrix, covariance = best * scales
    centre, spread = system.origin + system.length * matrix[X, 0], system.length * math.sqrt(covariance[X, X])
    scaled = np.linspace(-_REACH, _REACH, _POINTS)
    law, velocities = Equilibrium(centre + spread * scaled, scaled[:-1] ** 2 / 2, scaled[1:] ** 2 / 2), None
    if system.potential.surroundings.mass:
        speed, slope = system.potential.surroundings.thermal_speed, covariance[X, U] / covariance[X, X]
        left = math.sqrt(covariance[U, U] - slope * covariance[X, U])
        velocities = GaussianVelocities(centre, speed * matrix[U, 0], speed * slope / system.length, speed * left)
    return PeriodicState(law, float(error.max()), None, velocities)
