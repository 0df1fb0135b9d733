"""What the inertial integrators share. Each supplies only its step."""

import abc
import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...problem import Problem
from ...protocols.schedule import Schedule
from ..batch import Batch
from ..smooth.base import SmoothIntegrator
from ..smooth.conditions import conditions_for
from ..smooth.gaussian import StretchTable
from ..smooth.ring import ring_for
from .ledger import Scales
from .pairing import pairing_for
from .parts import Friction, flight_time, thermal_stride
from .walls import walls_for

_UNPAIRED = np.empty((0, 0, 0), np.float32)


@dataclass(frozen=True)
class InertialTable(StretchTable):
    #: How many steps follow the stretch before the next jump or the cycle's end, if all were as long as its own.
    steps_left: float


class Splitting(SmoothIntegrator):
    is_inertial = True
    order = 2
    #: How many times in a step friction and noise act, each with a normal number.
    normals: ClassVar[int]
    #: The share by which its kinetic temperature is too low in a harmonic trap, over (ω × the flight time)².
    coldness: ClassVar[float]

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.walls = walls_for(problem)

    @staticmethod
    @abc.abstractmethod
    def displacement_weights(decay: float) -> np.ndarray:
        """In what proportion a step's normals move a free particle in the long run."""

    @staticmethod
    @abc.abstractmethod
    def flow_gain(half_damping: float) -> float:
        """Its mean velocity under a steady force, over the true one. `half_damping` is γ·dt/2m."""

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
        settings = (friction, scales, self.walls, pairing, lookup, table.conditions, table.ring)
        trails = trail[0], trail[1]
        self._kernel(batch.state, batch.streams, table.coefficients, settings, batch.watched, trails)
