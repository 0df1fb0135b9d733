"""The resolvent step's time-step bias, computed without noise, and the step count that follows from it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...densities.evolution import evolve, exponential_means
from ...problem import Problem
from ...protocols.schedule import MAX_STEPS, Schedule, landmarks
from ..base import Assessment

# What an automatic step count allows: of the standard errors of energies and occupations, and of the spread of work.
_MEAN_SHARE, _OCCUPATION_SHARE, _SPREAD_SHARE = 0.3, 0.5, 0.0048
# Very slow driving has almost no spread, and would need steps without end to resolve it.
_MOST_STEPS_FOR_SPREAD = 200_000
# Finer meshes than this are judged by extrapolation: the bias falls as 1/steps.
_FINEST_PROBE = 8192


@dataclass(frozen=True)
class _Needs:
    """The step counts at which each bias would just be allowed."""

    means: float
    spread: float
    #: The shifts of `exponential_means`, times the number of steps.
    exponential: np.ndarray


class ResolventBias:
    """`mesh` gives the integrator's schedule for a number of steps. The spread is that of the plain sum."""

    def __init__(self, problem: Problem, mesh: Callable[[int], Schedule], judge_spread: bool = True) -> None:
        self._mesh, self._judge_spread = mesh, judge_spread
        self._problem, self._protocol = problem, problem.protocol
        self._fewest = 64 + 2 * len(landmarks(problem.protocol))

    def enough_steps(self, particles: int) -> int:
        steps = 4 * self._fewest
        while True:
            needs = self._needs(steps, particles)
            wanted = math.ceil(max(needs.means, min(needs.spread, _MOST_STEPS_FOR_SPREAD), self._fewest))
            if wanted <= 1.5 * steps or steps >= _FINEST_PROBE:
                return min(wanted, MAX_STEPS)
            steps = min(wanted, _FINEST_PROBE)

    def assess(self, steps: int, particles: int) -> Assessment:
        needs = self._needs(steps, particles)
        warnings = []
        if needs.means * _MEAN_SHARE > steps:
            warnings.append(
                f"With {steps:,} steps the time-step bias is about {needs.means * _MEAN_SHARE / steps:.2g} standard "
                f"errors; about {math.ceil(needs.means):,} steps would hide it."
            )
        if needs.spread > 2 * steps:
            warnings.append(
                f"With {steps:,} steps the spread of work is too wide; about {math.ceil(needs.spread):,} steps "
                "would bring it within 0.5 %."
            )
        shifts = tuple(shift / steps if math.isfinite(shift) else None for shift in needs.exponential.tolist())
        return Assessment(tuple(warnings), shifts)

    def _needs(self, steps: int, particles: int) -> _Needs:
        """From a mesh and its halving: the bias of the first is twice their difference."""
        if steps > _FINEST_PROBE:
            steps = max(_FINEST_PROBE, self._fewest)
        schedule = self._mesh(steps)
        coarse, coarse_logs = self._outcome(schedule)
        fine, fine_logs = self._outcome(schedule.refined(self._protocol, 2))
        bias = 2 * (coarse - fine)
        work_variance, heat_variance = np.maximum(coarse[:2] - bias[:2], 1e-3 * coarse[:2]) + 1e-12
        occupation = fine[4:]
        variances = [work_variance, heat_variance, *np.maximum(occupation * (1 - occupation), 1 / particles)]
        in_errors = abs(bias[2:]) / np.sqrt(np.array(variances) / particles)
        means = max(in_errors[:2].max() / _MEAN_SHARE, in_errors[2:].max() / _OCCUPATION_SHARE)
        with np.errstate(invalid="ignore"):
            shifts = 2 * (coarse_logs - fine_logs)
        spread = abs(bias[0]) / (2 * work_variance) / _SPREAD_SHARE if self._judge_spread else 0.0
        return _Needs(steps * means, steps * spread, steps * shifts)

    def _outcome(self, schedule: Schedule) -> tuple[np.ndarray, np.ndarray]:
        grid = self._problem.grid
        run = evolve(grid, schedule, self._problem.start, np.array([len(schedule.time) - 1]), tilt=1)
        moments = [run.work_variance, run.heat_variance, run.work[-1], run.heat[-1]]
        return np.append(moments, grid.occupation(run.snapshots[0])), exponential_means(grid, schedule, run, 1)
