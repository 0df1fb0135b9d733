"""Laws on a grid choose and judge the steps in a stepped potential."""

import functools

from ..integrators.stepped.resolvent import Resolvent
from ..protocols.schedule import Schedule
from .base import Assessment, Control
from .distribution_bias import DistributionBias
from .resolvent_bias import ResolventBias
from .skew_bias import SkewBias

# By default, the narrowest compartment is this many skew steps wide.
_DEFAULT_WIDTH = 5


class ResolventControl(Control):
    @functools.cached_property
    def _bias(self) -> ResolventBias:
        return ResolventBias(self.integrator)

    def choose_steps(self, particles: int) -> int:
        return self._bias.enough_for_history(self._bias.enough_steps(particles), particles)

    def assess(self, schedule: Schedule, particles: int) -> Assessment:
        assessment = self._bias.assess(schedule.steps, particles)
        remedy = ', and far fewer with integrator = "compensated"'
        warnings = DistributionBias(self.integrator).warnings(schedule.steps, particles, remedy)
        return Assessment(assessment.warnings + warnings, assessment.exponential_bias)


class CompensatedControl(Control):
    @functools.cached_property
    def _bias(self) -> ResolventBias:
        return ResolventBias(self.integrator, judge_spread=False)

    @functools.cached_property
    def _distribution(self) -> DistributionBias:
        return DistributionBias(self.integrator, self.integrator.weights)

    def choose_steps(self, particles: int) -> int:
        steps = self._distribution.enough_steps(particles, least=self._bias.enough_steps(particles))
        return self._bias.enough_for_history(steps, particles)

    def assess(self, schedule: Schedule, particles: int) -> Assessment:
        steps = schedule.steps
        warnings = self._bias.assess(steps, particles).warnings + self._distribution.warnings(steps, particles)
        return Assessment(warnings, self._distribution.exponential_bias(steps))


class SkewControl(Control):
    def choose_steps(self, particles: int) -> int:
        # This step is exact in time at fixed controls, so what satisfies the resolvent also follows the driving.
        driving = ResolventControl(Resolvent(self.problem)).choose_steps(particles)
        return max(self.integrator.steps_for_width(_DEFAULT_WIDTH), 2 * driving)

    def assess(self, schedule: Schedule, particles: int) -> Assessment:
        skipping = super().assess(schedule, particles).warnings
        return Assessment(skipping or SkewBias(self.integrator).assess(schedule.steps, particles).warnings)
