"""The errors of integrators for stepped potentials, from their own law on a grid, with no sampling.

A mesh and the limit of ever finer ones are followed on the same cells, so that most of the cells' error cancels.
Two grids then show what is left of it. An integrator whose law is not known is sampled.
"""

import functools

import numpy as np

from langevin.accuracy.stepped.law import Law, Weights
from langevin.compiling.jit import LANES
from langevin.densities.grid import Grid
from langevin.densities.resolution import steps_to_follow
from langevin.errors import InputError
from langevin.functions.extrapolation import richardson
from langevin.integrators.base import Integrator
from langevin.integrators.stepped.compensated import Compensated
from langevin.integrators.stepped.resolvent import Resolvent
from langevin.potentials.steps import Steps
from langevin.problem import Problem
from langevin.protocols.schedule import MAX_STEPS, Schedule, landmarks

from .sampling import sample
from .statistics import MEAN, QUANTITIES, WINDOWS, Estimate, Statistics

# The finest rung has up to so many steps, and fewer where cells × steps would exceed the second number.
_FINEST, _CELL_STEPS = 4096, 400_000
# Fine meshes get fewer particles, to keep each sampled run to a second or two.
_PARTICLE_STEPS = 3e8
# Every cycle is followed on every mesh, which for so many takes about a minute.
_MOST_REPEATS = 64


def require_few_repeats(problem: Problem) -> None:
    if problem.repeat > _MOST_REPEATS:
        raise InputError(
            f"bench follows every cycle of a stepped potential on many meshes, so repeat may be at most "
            f'{_MOST_REPEATS}; it is {problem.repeat:,}. With start = "periodic", one cycle gives the errors per cycle'
        )


class OwnLaw:
    """Steps are those of one cycle, and errors those of the totals over all repeats."""

    def __init__(self, problem: Problem, statistics: Statistics, particles: int, seed: int) -> None:
        assert isinstance(problem.potential, Steps)
        self._problem, self._statistics, self._particles, self._seed = problem, statistics, particles, seed
        protocol, self._plain = problem.protocol, Resolvent(problem)
        grid = Grid.for_steps(problem.potential, problem.temperatures[0] * protocol.duration / _FINEST)
        self._grids = grid, grid.refined(2)
        affordable = int(np.clip(_CELL_STEPS / len(grid.widths) / problem.repeat, _FINEST / 8, _FINEST))
        self._finest = max(affordable, 4 * len(landmarks(protocol)), 2 * steps_to_follow(protocol))

    def coarsest(self, integrator: Integrator) -> int:
        return max(4, integrator.fewest_steps())

    def reaches(self, integrator: Integrator, steps: int) -> bool:
        if isinstance(integrator, Resolvent):
            return steps <= 2 * self._finest
        total = steps * self._problem.repeat
        return total <= MAX_STEPS and total * min(LANES, self._particles) <= _PARTICLE_STEPS

    def error(self, integrator: Integrator, steps: int) -> Estimate:
        schedule = integrator.schedule(steps)
        if not isinstance(integrator, Resolvent):
            return self._sampled_error(integrator, schedule)
        weights = integrator.weights if isinstance(integrator, Compensated) else None
        laws = [self._law(grid, schedule, weights) for grid in self._grids]
        error = _without_cells(*(Estimate(law - limit.value, limit.noise) for law, limit in zip(laws, self._limits)))
        if isinstance(integrator, Compensated) and integrator.has_atoms:
            # Compensation then waits for a first touch. That leaves the means alone, but the grid does not follow it.
            is_window = np.arange(error.value.shape[1]) != MEAN
            return error.mended(is_window, self._sampled_error(integrator, schedule, _PARTICLE_STEPS / 10))
        return error

    def _sampled_error(self, integrator: Integrator, schedule: Schedule, budget: float = _PARTICLE_STEPS) -> Estimate:
        particles = min(self._particles, max(int(budget / schedule.steps / self._problem.repeat), LANES))
        energies = sample(integrator, schedule, particles, self._seed ^ schedule.steps)
        limit, theory = _without_cells(*self._limits), self._statistics.theory
        return self._statistics.of_sample(energies) - limit.mended(np.isfinite(theory.noise), theory)

    @functools.cached_property
    def _limits(self) -> list[Estimate]:
        """What infinitely many steps give, on each grid."""
        schedule = self._plain.schedule(self._finest)
        meshes = [self._plain.refined(schedule, factor) for factor in (1, 2, 4)]
        limits = [richardson([self._law(grid, mesh, None) for mesh in meshes], 1) for grid in self._grids]
        return [Estimate(best, abs(best - lesser)) for best, lesser in limits]

    def _law(self, grid: Grid, schedule: Schedule, weights: Weights | None) -> np.ndarray:
        law, statistics = Law(self._plain, grid, schedule, self._problem.repeat, weights), self._statistics
        entries = np.empty_like(statistics.theory.value)
        entries[:, MEAN] = law.means()[: len(QUANTITIES)]
        for row, name in enumerate(QUANTITIES):
            entries[row, WINDOWS] = statistics.of_phases(name, law.characteristic(name, statistics.wavenumbers(name)))
        return entries


def _without_cells(coarse: Estimate, fine: Estimate) -> Estimate:
    """Extrapolate from a grid and its halving, at second order."""
    correction = (fine.value - coarse.value) / 3
    return Estimate(fine.value + correction, np.hypot(fine.noise, correction))
