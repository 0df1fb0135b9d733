"""The errors of integrators for smooth potentials: by quadrature where that is finer, and else from shared noise.

Without a mass, Heun's method is the reference of all. Integrators with a mass use their normal numbers in different
ways, so each is its own.
"""

import functools

import numpy as np

from langevin.functions.extrapolation import richardson
from langevin.integrators.base import Integrator
from langevin.integrators.smooth.gaussian import GaussianIntegrator
from langevin.integrators.smooth.heun import Heun
from langevin.problem import Problem

from .quadrature import Quadrature
from .shared_noise import SharedNoise
from .statistics import MEAN, Estimate, Statistics

# Heun's meshes from which the true means are extrapolated have at least so many steps.
_FEWEST_FOR_LIMIT = 2048


class SmoothErrors:
    def __init__(self, problem: Problem, statistics: Statistics, particles: int, seed: int) -> None:
        self._problem, self._theory = problem, statistics.theory
        self._sampling = statistics, particles, seed
        self._shared: dict[str, SharedNoise] = {}

    @functools.cached_property
    def _heun(self) -> Heun:
        return Heun(self._problem)

    def _shared_with(self, integrator: Integrator) -> SharedNoise:
        reference = integrator if integrator.is_inertial else self._heun
        if reference.name not in self._shared:
            self._shared[reference.name] = SharedNoise(reference, *self._sampling)
        return self._shared[reference.name]

    def coarsest(self, integrator: Integrator) -> int:
        return self._shared_with(integrator).coarsest

    def reaches(self, integrator: Integrator, steps: int) -> bool:
        return self._shared_with(integrator).reaches(steps)

    def error(self, integrator: Integrator, steps: int) -> Estimate:
        sampled = self._shared_with(integrator).error(integrator, steps)
        if not isinstance(integrator, GaussianIntegrator):
            return sampled
        quadrature = Quadrature(integrator)
        if not quadrature.reaches(steps):
            return sampled
        return _sharpened(sampled, self._of_means(*quadrature.means(integrator.schedule(steps))) - self._truth)

    @functools.cached_property
    def _truth(self) -> Estimate:
        steps, quadrature = max(_FEWEST_FOR_LIMIT, 8 * self.coarsest(self._heun)), Quadrature(self._heun)
        if not quadrature.reaches(4 * steps):
            return self._theory
        schedule = self._heun.schedule(steps)
        means, errors = zip(*(quadrature.means(schedule.refined(self._heun.protocol, n)) for n in (1, 2, 4)))
        # Each pair of meshes gives a limit at second order. Their difference shows the term of third order.
        rough, fine = richardson(list(means[:2]), 2)[0], richardson(list(means[1:]), 2)[0]
        best = richardson([rough, fine], 3)[0]
        return _sharpened(self._theory, self._of_means(best, abs(best - fine).max() + np.max(errors)))

    def _of_means(self, means: np.ndarray, error: float) -> Estimate:
        value, noise = np.zeros_like(self._theory.value), np.full_like(self._theory.noise, np.inf)
        value[:, MEAN], noise[:, MEAN] = means, error
        return Estimate(value, noise)


def _sharpened(safe: Estimate, sharp: Estimate) -> Estimate:
    """`sharp` wherever it is more precise, unless `safe` contradicts it."""
    discord = sharp - safe
    return safe.mended((sharp.noise < safe.noise) & (abs(discord.value) < 5 * discord.noise), sharp)
