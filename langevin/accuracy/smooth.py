"""Trial runs choose and judge the steps in a smooth potential, with a mass or without."""

import abc
import contextlib
import dataclasses
import functools
import math

import numpy as np

from ..densities.resolution import steps_to_follow
from ..errors import InputError
from ..integrators.base import Integrator
from ..integrators.inertial.parts import flight_time, thermal_stride
from ..integrators.smooth.settling import settling_cycles
from ..protocols.schedule import MAX_STEPS, Pace, Schedule, landmarks
from . import pilot
from .base import Assessment, Control, roughly, too_few
from .ending import pace_with_fine_ending
from .inertial_ending import pace_for_final_velocities
from .pilot import RAISE_STEPS, too_many_steps
from .scouts import Report, scout
from .stability import LONGEST_KICK, longest_kick, refuse_jumps, stable_steps
from .trial import Gap, trial
from .velocity_errors import VelocityErrors, velocity_shift

# To name the automatic count in a warning, trials go to at most so many times the given steps.
_FURTHEST_LOOK = 64


class PilotedControl(Control):
    def __init__(self, integrator: Integrator) -> None:
        super().__init__(integrator)
        #: The forecast behind each automatic step count, by the number of particles.
        self._forecasts: dict[int, pilot.Forecast] = {}

    @abc.abstractmethod
    def _stable_steps(self) -> int:
        """The fewest steps that resolve the potential, whatever accuracy is wanted."""

    def fewest_steps(self) -> int:
        return max(self._stable_steps(), super().fewest_steps())

    def choose_steps(self, particles: int) -> int:
        search = self._pilot(particles, self._automatic_pace)
        if search.is_slow:
            self._pilot(pilot.FEW_PARTICLES, self._automatic_pace).refuse_if_hopeless(particles)
        forecast = self._forecasts[particles] = search.choose()
        return self._count(forecast)

    def take_steps(self, steps: int, particles: int) -> int:
        """Given the automatic count, repeat the automatic run. An even count is never that, which spares the trials."""
        if steps % 2 and self._automatic_pace.marks:
            with contextlib.suppress(InputError):  # there is no automatic count, or it is far higher
                forecast = self._pilot(particles, self._automatic_pace).choose(most=steps)
                if self._is_automatic(steps, forecast):
                    self._forecasts[particles] = forecast
        return steps

    def _count(self, forecast: pilot.Forecast) -> int:
        if self._automatic_pace.marks and forecast.wanted % 2 == 0:
            return forecast.wanted - 1
        return forecast.wanted

    def doubled(self, steps: int) -> int:
        return 2 * steps + 1 if self._automatic_pace.marks else 2 * steps

    def _is_automatic(self, steps: int, forecast: pilot.Forecast) -> bool:
        """Where the bath changes, the count may have been doubled for the sake of the heat absorbed."""
        count = self._count(forecast)
        while self.problem.bath_changes and count < steps:
            count = self.doubled(count)
        return count == steps

    def schedule(self, steps: int) -> Schedule:
        """Only an automatic count has the fine ending: whoever gives `steps` may rely on their even spacing."""
        if any(self._is_automatic(steps, forecast) for forecast in self._forecasts.values()):
            return Schedule.build(self.protocol, steps, self._automatic_pace)
        return super().schedule(steps)

    @functools.cached_property
    @abc.abstractmethod
    def _automatic_pace(self) -> Pace: ...

    def assess(self, schedule: Schedule, particles: int) -> Assessment:
        steps, forecast, repeat = schedule.steps, self._forecasts.get(particles), self.problem.repeat
        if forecast and self._is_automatic(steps, forecast):
            return Assessment(forecast.warnings(steps) or forecast.history_warnings(steps))
        if steps < (least := max(self._stable_steps(), len(landmarks(self.protocol)) - 1)):
            unresolved = "this potential" if least == self._stable_steps() else "the corners of this protocol"
            return too_few(steps * repeat, f"do not resolve {unresolved}", least * repeat)
        if (skipping := super().assess(schedule, particles)).warnings:
            return skipping
        return Assessment(self._pilot(particles, Pace.even(self.protocol)).judge(steps))

    def _pilot(self, particles: int, pace: Pace) -> pilot.Pilot:
        for_protocol = 14 + len(landmarks(self.protocol)) + steps_to_follow(self.protocol) // 2
        coarsest = max(-(-self._stable_steps() // 2), for_protocol)
        cycles = self._settling_cycles(pilot.cycles_for_trials(particles, self.problem.repeat))
        run_trial, repeat = functools.partial(self._trial, pace, cycles), self.problem.repeat
        return pilot.Pilot(
            self.integrator.name, self._order_on, run_trial, coarsest, particles, repeat, self.integrator.is_inertial
        )

    def _trial(self, pace: Pace, cycles: int, steps: int, count: int) -> list[Gap] | None:
        return trial(self.integrator, self.integrator.advance_paired, pace, steps, count, cycles)

    def _order_on(self, steps: int) -> float:
        """The best order that a halving of this mesh can show."""
        return self.integrator.order

    @abc.abstractmethod
    def _settling_cycles(self, fewest: int) -> int:
        """After how many cycles, and at least `fewest`, the later ones hold nothing new."""


class GaussianControl(PilotedControl):
    def __init__(self, integrator: Integrator) -> None:
        super().__init__(integrator)
        self._resolving_steps = stable_steps(self.problem)

    def _stable_steps(self) -> int:
        return self._resolving_steps

    def check(self, steps: int | None) -> None:
        super().check(steps)
        if steps is None and 2 * self._resolving_steps * self.problem.repeat > MAX_STEPS:
            raise too_many_steps(self.integrator.name, self.problem.repeat)

    @functools.cached_property
    def _automatic_pace(self) -> Pace:
        return pace_with_fine_ending(self.problem)

    def _settling_cycles(self, fewest: int) -> int:
        return settling_cycles(self.problem, fewest)


class CustomControl(GaussianControl):
    def __init__(self, integrator: Integrator) -> None:
        super().__init__(integrator)
        # The built-in methods are exact in an empty box for steps of any length. This one need not be.
        hottest = self.problem.temperatures[1]
        spread = self.surroundings.kick(hottest * self.protocol.duration)
        kicks_across = spread / (LONGEST_KICK * self.surroundings.width)
        self._resolving_steps = max(self._resolving_steps, math.ceil(kicks_across**2))

    def choose_steps(self, particles: int) -> int:
        try:
            return super().choose_steps(particles)
        except InputError as error:
            suspicion = (
                self.integrator.doubts[0] if self.integrator.doubts else 'If "heun" runs, the fault lies with the move.'
            )
            raise InputError(f"{error}. {suspicion}") from None

    def assess(self, schedule: Schedule, particles: int) -> Assessment:
        assessment = super().assess(schedule, particles)
        return dataclasses.replace(assessment, warnings=(*self.integrator.doubts, *assessment.warnings))


class InertialControl(PilotedControl):
    def __init__(self, integrator: Integrator) -> None:
        super().__init__(integrator)
        refuse_jumps(self.problem)

    @functools.cached_property
    def _scouted(self) -> Report:
        return scout(self.integrator, min(longest_kick(self.problem), self.integrator.walls.layer))

    @functools.cached_property
    def _automatic_pace(self) -> Pace:
        return pace_for_final_velocities(self.problem)

    def assess(self, schedule: Schedule, particles: int) -> Assessment:
        """The error of long steps falls slowly at first and then fast, so a forecast from them asks for too many."""
        assessment = super().assess(schedule, particles)
        if particles in self._forecasts or not any("final velocity" in text for text in assessment.warnings):
            return assessment
        try:
            search = self._pilot(particles, self._automatic_pace)
            automatic = self._count(search.choose(most=_FURTHEST_LOOK * schedule.steps)) * self.problem.repeat
        except InputError:  # there is no automatic count, or it is far higher
            return assessment
        remedy = f"Leave steps out: the automatic mesh has about {roughly(automatic)}"
        remedy += ", and ends in short ones." if self._automatic_pace.marks else "."
        return Assessment(tuple(f"{text.partition(RAISE_STEPS)[0]}{remedy}" for text in assessment.warnings))

    def record_warnings(self, schedule: Schedule, particles: int, path_samples: int) -> tuple[str, ...]:
        return VelocityErrors(self.integrator, schedule, self.integrator.coldness, self.integrator.flow_gain).warnings(
            particles, path_samples
        )

    def _stable_steps(self) -> int:
        return self._scouted.steps

    def _settling_cycles(self, fewest: int) -> int:
        """All: a resonance can build up for as long as the friction allows."""
        return self.problem.repeat

    def _order_on(self, steps: int) -> float:
        """Errors go as the square of the flight time: order 2, but 1 where steps outlast the velocity's memory."""
        dt = self.protocol.duration / steps
        return 2 * math.log2(flight_time(self.surroundings, dt) / flight_time(self.surroundings, dt / 2))

    def _trial(self, pace: Pace, cycles: int, steps: int, count: int) -> list[Gap] | None:
        """A trial sees the final velocities only, so their error at all other times is computed."""
        if (gaps := super()._trial(pace, cycles, steps, count)) is None:
            return None
        closing = self._chill(steps) - self._chill(2 * steps)
        return [
            *gaps,
            Gap("the kinetic temperature", "mean", closing / math.sqrt(2), 0.0),
            Gap("the mean final velocity", "mean", (math.sqrt(2) - 1) * self._final_shift(pace, 2 * steps), 0.0),
        ]

    def _final_shift(self, pace: Pace, steps: int) -> float:
        """The error of the mean final velocity, in its spreads. At the lowest order, a gap is √2 − 1 times that.

        A trial may miss it: in long steps `obabo` has no mean velocity at all, on a mesh and on its halving alike.
        """
        schedule = Schedule.build(self.protocol, steps, pace)
        last = np.flatnonzero(np.diff(schedule.time))[-1]
        dt = schedule.time[last + 1] - schedule.time[last]
        shift = velocity_shift(self.surroundings, self.integrator.flow_gain, dt, self._scouted.final_force)
        return shift / math.sqrt(self.potential.temperature_at(schedule.rows[last]))

    def _chill(self, steps: int) -> float:
        """The largest share by which the kinetic temperature is off, at any time."""
        report = self._scouted
        strides = np.array([thermal_stride(self.surroundings, dt * report.steps / steps) for dt in report.dt])
        return self.integrator.coldness * float((strides**2 * abs(report.curvature)).max(initial=0))
