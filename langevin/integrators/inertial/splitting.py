"""What the inertial integrators share. Each supplies only its step."""

import abc
import functools
import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...errors import InputError
from ...problem import Problem
from ...protocols.schedule import Pace, Schedule
from ..base import Assessment, roughly
from ..batch import Batch
from ..smooth.conditions import conditions_for
from ..smooth.gaussian import StretchTable
from ..smooth.pilot import RAISE_STEPS
from ..smooth.piloted import PilotedIntegrator
from ..smooth.ring import ring_for
from ..smooth.stability import longest_kick, refuse_jumps
from ..smooth.trial import Gap
from .ending import pace_for_final_velocities
from .ledger import Scales
from .pairing import pairing_for
from .parts import Friction, flight_time, thermal_stride
from .scouts import Report, scout
from .velocity_errors import VelocityErrors, velocity_shift
from .walls import walls_for

_UNPAIRED = np.empty((0, 0, 0), np.float32)
# To name the automatic count in a warning, trials go to at most so many times the given steps.
_FURTHEST_LOOK = 64


@dataclass(frozen=True)
class InertialTable(StretchTable):
    #: How many steps follow the stretch before the next jump or the cycle's end, if all were as long as its own.
    steps_left: float


class Splitting(PilotedIntegrator):
    is_inertial = True
    order = 2
    #: How many times in a step friction and noise act, each with a normal number.
    normals: ClassVar[int]
    #: The share by which its kinetic temperature is too low in a harmonic trap, over (ω × the flight time)².
    coldness: ClassVar[float]

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        refuse_jumps(problem)
        self._walls = walls_for(problem)

    @staticmethod
    @abc.abstractmethod
    def displacement_weights(decay: float) -> np.ndarray:
        """In what proportion a step's normals move a free particle in the long run."""

    @staticmethod
    @abc.abstractmethod
    def flow_gain(half_damping: float) -> float:
        """Its mean velocity under a steady force, over the true one. `half_damping` is γ·dt/2m."""

    @functools.cached_property
    def _scouted(self) -> Report:
        return scout(self, min(longest_kick(self.problem), self._walls.layer))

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
        return VelocityErrors(self, schedule, self.coldness, self.flow_gain).warnings(particles, path_samples)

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
        shift = velocity_shift(self.surroundings, self.flow_gain, dt, self._scouted.final_force)
        return shift / math.sqrt(self.potential.temperature_at(schedule.rows[last]))

    def _chill(self, steps: int) -> float:
        """The largest share by which the kinetic temperature is off, at any time."""
        report = self._scouted
        strides = np.array([thermal_stride(self.surroundings, dt * report.steps / steps) for dt in report.dt])
        return self.coldness * float((strides**2 * abs(report.curvature)).max(initial=0))

    def prepare(self, schedule: Schedule, nodes: slice, dt: float) -> InertialTable:
        potential, rows = self.potential, schedule.rows[nodes]
        mobility = 0.5 * thermal_stride(self.surroundings, dt) ** 2
        time_left = schedule.time[schedule.between_jumps(nodes.start)[1]] - schedule.time[nodes.stop - 1]
        conditions, ring = conditions_for(potential, rows, 0), ring_for(potential, mobility)
        return InertialTable(self._coefficients(rows, mobility), conditions, ring, time_left / dt)

    def _call_kernel(self, batch: Batch, table: InertialTable, dt: float, trail: np.ndarray, paired: bool) -> None:
        surroundings, lookup, steps = self.surroundings, self.potential.field.lookup, len(table.coefficients) - 1
        damping, stride = surroundings.damping_rate * dt, thermal_stride(surroundings, dt)
        each = damping / self.normals
        friction = Friction(math.exp(-each), stride * math.sqrt(-math.expm1(-2 * each)))
        scales = Scales(float(flight_time(surroundings, dt)), 0.5 / stride**2)
        pairing = _UNPAIRED
        if paired:
            steps_left = table.steps_left + np.arange(steps)[::-1]
            pairing = pairing_for(damping, steps_left, self.normals, self.displacement_weights)
        settings = (friction, scales, self._walls, pairing, lookup, table.conditions, table.ring)
        trails = trail[0], trail[1]
        self._kernel(batch.state, batch.streams, table.coefficients, settings, batch.watched, trails)
