"""What the overdamped integrators of smooth potentials share. Each supplies only its move."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...protocols.schedule import Schedule
from ..batch import Batch
from .base import SmoothIntegrator
from .conditions import conditions_for
from .ring import Ring, ring_for


@dataclass(frozen=True)
class StretchTable:
    #: The field at each node.
    coefficients: np.ndarray
    #: The bath and the driving force in each step: see conditions.py.
    conditions: np.ndarray | None
    ring: Ring | None

    @property
    def nbytes(self) -> int:
        return self.coefficients.nbytes + (0 if self.conditions is None else self.conditions.nbytes)


class GaussianIntegrator(SmoothIntegrator):
    #: With the arguments of `build`, the move alone, which `bench` follows on a grid.
    move_for: ClassVar[Callable[..., Any]]

    def prepare(self, schedule: Schedule, nodes: slice, dt: float) -> StretchTable:
        potential, rows, mobility = self.potential, schedule.rows[nodes], self.surroundings.diffused(dt)
        since_jump = nodes.start - schedule.between_jumps(nodes.start)[0]
        conditions = conditions_for(potential, rows, since_jump)
        return StretchTable(self._coefficients(rows, mobility), conditions, ring_for(potential, mobility))

    def _call_kernel(self, batch: Batch, table: StretchTable, dt: float, trail: np.ndarray, paired: bool) -> None:
        surroundings, lookup = self.surroundings, self.potential.field.lookup
        settings = (surroundings.kick(dt), surroundings.walls, paired, lookup, table.conditions, table.ring)
        self._kernel(batch.state, batch.streams, table.coefficients, settings, batch.watched, trail[0])
