"""The resolvent step's time-step bias, computed without noise, and the step count that follows from it."""

import math
from dataclasses import dataclass

import numpy as np

from ..density import evolve, grid_for, natural_pace
from ..potentials.steps import Steps
from ..protocol import Protocol
from ..schedule import MAX_STEPS, Schedule, landmarks
from ..start import Start
from .base import Assessment

# What an automatic step count allows: of a mean's standard error, and of the spread of work.
_MEAN_SHARE, _SPREAD_SHARE = 0.3, 0.0048
# Very slow driving has almost no spread, and would need steps without end to resolve it.
_MOST_STEPS_FOR_SPREAD = 200_000
# Finer meshes than this are judged by extrapolation: the bias falls as 1/steps.
_FINEST_PROBE = 8192


@dataclass(frozen=True)
class _Needs:
    """The step counts at which each bias would just be allowed."""

    means: float
    spread: float
    #: The shift of ln⟨e^(−W)⟩, times the number of steps.
    exponential: float


class ResolventBias:
    def __init__(self, potential: Steps, protocol: Protocol, start: Start) -> None:
        self._protocol, self._start = protocol, start
        self._grid = grid_for(potential, protocol, start)
        self._fewest = 64 + 2 * len(landmarks(protocol))
        self.pace = natural_pace(self._grid, protocol, start)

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
        return Assessment(tuple(warnings), needs.exponential / steps if math.isfinite(needs.exponential) else None)

    def _needs(self, steps: int, particles: int) -> _Needs:
        """From a mesh and its halving: the bias of the first is twice their difference."""
        if steps > _FINEST_PROBE:
            steps = max(_FINEST_PROBE, self._fewest)
        schedule = Schedule.build(self._protocol, steps, self.pace)
        coarse, fine = self._outcome(schedule), self._outcome(schedule.refined(self._protocol, 2))
        with np.errstate(invalid="ignore"):  # ⟨e^(−W)⟩ may overflow
            bias = 2 * (coarse - fine)
        work_variance, heat_variance = np.maximum(coarse[1:3] - bias[1:3], 1e-3 * coarse[1:3]) + 1e-12
        occupation = fine[5:]
        variances = [work_variance, heat_variance, *np.maximum(occupation * (1 - occupation), 1 / particles)]
        in_errors = abs(bias[3:]) / np.sqrt(np.array(variances) / particles)
        spread = abs(bias[1]) / (2 * work_variance)
        return _Needs(steps * in_errors.max() / _MEAN_SHARE, steps * spread / _SPREAD_SHARE, steps * float(bias[0]))

    def _outcome(self, schedule: Schedule) -> np.ndarray:
        run = evolve(self._grid, schedule, self._start, np.array([len(schedule.time) - 1]), exponential=True)
        exponential = math.log(run.exponential) if run.exponential > 0 else math.nan
        moments = [exponential, run.work_variance, run.heat_variance, run.work[-1], run.heat[-1]]
        return np.array([*moments, *self._grid.occupation(run.snapshots[0])])
