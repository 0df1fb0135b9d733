"""What the inertial integrators share. Each supplies only its rule."""

import abc
import math
from typing import ClassVar

import numpy as np

from ...protocols.schedule import Schedule
from ..boundaries.walls import Walls, walls_for
from ..driver import Launch, Shared
from ..smooth.base import SmoothIntegrator
from .pairing import pairing_for
from .parts import Friction, flight_time, thermal_stride
from .underdamped import Scales, underdamped


class Splitting(SmoothIntegrator):
    is_inertial = True
    order = 2
    move_around = underdamped
    #: How many times in a step friction and noise act, each with a normal number.
    normals: ClassVar[int]
    #: The share by which its kinetic temperature is too low in a harmonic trap, over (ω × the flight time)².
    coldness: ClassVar[float]

    @property
    def walls(self) -> Walls:
        """With no walls, they lie at infinity."""
        return self.limits if self.surroundings.walled else walls_for(self.problem)

    @staticmethod
    @abc.abstractmethod
    def displacement_weights(decay: float) -> np.ndarray:
        """In what proportion a step's normals move a free particle in the long run."""

    @staticmethod
    @abc.abstractmethod
    def flow_gain(half_damping: float) -> float:
        """Its mean velocity under a steady force, over the true one. `half_damping` is γ·dt/2m."""

    def prepare(self, schedule: Schedule, nodes: slice, dt: float) -> Launch:
        surroundings = self.surroundings
        damping, stride = surroundings.damping_rate * dt, thermal_stride(surroundings, dt)
        each = damping / self.normals
        friction = Friction(math.exp(-each), stride * math.sqrt(-math.expm1(-2 * each)))
        time_left = schedule.time[schedule.between_jumps(nodes.start)[1]] - schedule.time[nodes.stop - 1]
        scales = Scales(friction, flight_time(surroundings, dt), 0.5 / stride**2, damping, time_left / dt)
        return self._launch(schedule.rows[nodes], 0.5 * stride**2, 0, scales)

    def _pairing(self, shared: Shared) -> np.ndarray:
        scales = shared.constants.own
        steps_left = scales.steps_left + np.arange(len(shared.rows) - 1)[::-1]
        return pairing_for(scales.damping, steps_left, self.normals, self.displacement_weights)
