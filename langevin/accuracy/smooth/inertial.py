"""Paired trials with a mass. They play every cycle, since a resonance can build up as long as friction allows."""

import math
from dataclasses import replace

import numpy as np

from ...integrators.inertial.parts import flight_time, thermal_stride
from ...integrators.inertial.splitting import Splitting
from ...protocols.schedule import Pace, Schedule
from ...quantities import quantity_named
from ..bias import KINETIC_TEMPERATURE, Difference
from .inertial_resolution import Resolution
from .paired import PairedTrials
from .velocity_errors import velocity_shift

# Chaos has separated the two trials if halving the step leaves this share of the scatter between them.
_SEPARATED = 0.75


class InertialTrials(PairedTrials):
    integrator: Splitting

    def __init__(
        self, integrator: Splitting, particles: int, accuracy: float, pace: Pace, coarsest: int, resolution: Resolution
    ):
        super().__init__(integrator, particles, accuracy, pace, coarsest)
        self.cycles, self._resolution, self._surroundings = self.repeat, resolution, integrator.surroundings
        # By the steps of each mesh so far: the scatter of each difference among the particles.
        self._scatters: dict[int, list[float]] = {}

    def best_order(self, steps: int) -> float:
        """Errors go as the square of the flight time: order 2, but 1 where steps outlast the velocity's memory."""
        dt = self.problem.protocol.duration / steps
        return 2 * math.log2(flight_time(self._surroundings, dt) / flight_time(self._surroundings, dt / 2))

    def differences(self, steps: int) -> list[Difference] | None:
        """A trial sees only the final velocities, so the error of the kinetic temperature at all times is computed."""
        if (found := super().differences(steps)) is None:
            return None
        scatters = self._scatters[steps] = [each.noise * math.sqrt(self.count) for each in found]
        earlier = self._scatters.get(steps // 2, scatters)
        cooling = self._temperature_error(steps) - self._temperature_error(2 * steps)
        return [
            *(replace(each, stays_noisy=now > _SEPARATED * then) for each, now, then in zip(found, scatters, earlier)),
            Difference(KINETIC_TEMPERATURE, "mean", cooling / math.sqrt(2)),
            Difference(quantity_named("final_velocity"), "mean", (math.sqrt(2) - 1) * self._final_shift(2 * steps)),
        ]

    def _final_shift(self, steps: int) -> float:
        """The error of the mean final velocity, in its spreads. At order ½, a difference is √2 − 1 times that.

        A trial may miss it: in long steps `obabo` has no mean velocity at all, on a mesh and on its halving alike.
        """
        schedule = Schedule.build(self.problem.protocol, steps, self.pace)
        last = np.flatnonzero(np.diff(schedule.time))[-1]
        dt = schedule.time[last + 1] - schedule.time[last]
        shift = velocity_shift(self.integrator, dt, self._resolution.final_force)
        return shift / math.sqrt(self.problem.potential.temperature_at(schedule.rows[last]))

    def _temperature_error(self, steps: int) -> float:
        """The largest share by which the kinetic temperature is off, at any time."""
        seen = self._resolution
        strides = np.array([thermal_stride(self._surroundings, dt * seen.steps / steps) for dt in seen.dt])
        return self.integrator.coldness * float((strides**2 * abs(seen.curvature)).max(initial=0))
