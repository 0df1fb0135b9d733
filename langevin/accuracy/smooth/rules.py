"""Which trials choose and judge the steps in a smooth potential, with a mass or without."""

import abc
import functools
import math

from ...densities.resolution import steps_to_follow
from ...integrators.base import Integrator
from ...integrators.custom.method import Custom
from ...integrators.smooth.settling import settling_cycles
from ...protocols.schedule import MAX_STEPS, Pace, Schedule, landmarks
from ..findings import Finding, Unresolved
from ..ladder import Ladder, Source, TooManySteps
from ..rules import Rules
from ..tolerances import FEW_PARTICLES, SHAPES, default_accuracy
from .ending import pace_for_final_energy, pace_for_final_velocities
from .inertial import InertialTrials
from .inertial_resolution import Resolution, resolution_of
from .paired import PairedTrials
from .stability import LONGEST_KICK, longest_kick, stable_steps
from .velocity_errors import wrong_velocities
from .whereabouts import refuse_jumps, whereabouts

# Before costly trials, those for a run of so few particles look whether the limit on steps is far out of reach.
_PILOT_PARTICLES = 4096


class SmoothRules(Rules):
    #: The fewest steps that resolve the potential, whatever accuracy is wanted.
    stable_steps: int

    @abc.abstractmethod
    def trials(self, particles: int, accuracy: float, pace: Pace) -> PairedTrials: ...

    @property
    def _coarsest(self) -> int:
        protocol = self.problem.protocol
        return max(-(-self.stable_steps // 2), 14 + len(landmarks(protocol)) + steps_to_follow(protocol) // 2)

    def fewest_steps(self) -> int:
        return max(self.stable_steps, super().fewest_steps())

    def choosing(self) -> list[Source]:
        pace = self.fine_ending or Pace.even(self.problem.protocol)
        trials = self.trials(self.particles, self.accuracy, pace)
        if trials.count > _PILOT_PARTICLES and trials.is_costly(trials.coarsest):
            self._refuse_if_hopeless(Ladder(self.trials(_PILOT_PARTICLES, default_accuracy(_PILOT_PARTICLES), pace)))
        return [trials]

    def _refuse_if_hopeless(self, small: Ladder) -> None:
        """The biases that a small run shows must fall fast enough at order 2, which no method exceeds."""
        small.choose()
        means = [bias for bias in small.estimate.final if bias.kind not in SHAPES]
        surest = max(max(bias.size - 3 * bias.noise, 0) / bias.tolerance.aim for bias in means)
        excess = surest * math.sqrt(self.particles / _PILOT_PARTICLES)
        if small.estimate.steps * math.sqrt(excess) * self.problem.repeat > 1.5 * MAX_STEPS:
            raise TooManySteps

    def judging(self, steps: int, was_chosen: bool) -> list[Source]:
        return [] if was_chosen else [self.trials(self.particles, self.accuracy, Pace.even(self.problem.protocol))]

    def unresolved(self, steps: int) -> Unresolved | None:
        corners = len(landmarks(self.problem.protocol)) - 1
        if steps < (needed := max(self.stable_steps, corners)):
            return Unresolved("potential" if needed == self.stable_steps else "corners", needed)
        return super().unresolved(steps)


class OverdampedRules(SmoothRules):
    def __init__(self, integrator: Integrator, particles: int, accuracy: float) -> None:
        super().__init__(integrator, particles, accuracy)
        problem = self.problem
        seen = whereabouts(problem, may_sketch=particles <= FEW_PARTICLES)
        self.stable_steps, self.fine_ending = stable_steps(problem, seen), pace_for_final_energy(problem, seen)
        if isinstance(integrator, Custom):  # unlike the built-in methods, it need not be exact in an empty box
            self.doubts = tuple(integrator.doubts)
            spread = problem.surroundings.kick(problem.temperatures[1] * problem.protocol.duration)
            kicks_across = spread / (LONGEST_KICK * problem.surroundings.width)
            self.stable_steps = max(self.stable_steps, math.ceil(kicks_across**2))

    def trials(self, particles: int, accuracy: float, pace: Pace) -> PairedTrials:
        trials = PairedTrials(self.integrator, particles, accuracy, pace, self._coarsest)
        trials.cycles = settling_cycles(self.problem, trials.cycles)
        return trials

    def check_automatic(self) -> None:
        if 2 * self.stable_steps * self.problem.repeat > MAX_STEPS:
            raise TooManySteps

    def blamed(self, refusal: str) -> str:
        if not isinstance(self.integrator, Custom):
            return refusal
        suspicion = self.doubts[0] if self.doubts else 'If "heun" runs, the fault lies with the move.'
        return f"{refusal}. {suspicion}"


class InertialRules(SmoothRules):
    def __init__(self, integrator: Integrator, particles: int, accuracy: float) -> None:
        super().__init__(integrator, particles, accuracy)
        refuse_jumps(self.problem)
        self.fine_ending = pace_for_final_velocities(self.problem)

    @functools.cached_property
    def _resolution(self) -> Resolution:
        return resolution_of(self.integrator, min(longest_kick(self.problem), self.integrator.walls.layer))

    @property
    def stable_steps(self) -> int:  # type: ignore[override]
        return self._resolution.steps

    def trials(self, particles: int, accuracy: float, pace: Pace) -> PairedTrials:
        return InertialTrials(self.integrator, particles, accuracy, pace, self._coarsest, self._resolution)

    def about_records(self, schedule: Schedule, path_samples: int) -> list[Finding]:
        return wrong_velocities(self.integrator, schedule, self.particles, path_samples)
