"""What the overdamped integrators of smooth potentials share. Each supplies only its move."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...problem import Problem
from ...protocols.schedule import MAX_STEPS, Pace, Schedule
from ..batch import Batch
from .conditions import conditions_for
from .ending import pace_with_fine_ending
from .pilot import too_many_steps
from .piloted import PilotedIntegrator
from .ring import Ring, ring_for
from .settling import settling_cycles
from .stability import stable_steps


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


class GaussianIntegrator(PilotedIntegrator):
    #: With the arguments of `build`, the move alone, which `bench` follows on a grid.
    move_for: ClassVar[Callable[..., Any]]

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._resolving_steps = stable_steps(problem)

    def _stable_steps(self) -> int:
        return self._resolving_steps

    def check(self, steps: int | None) -> None:
        super().check(steps)
        if steps is None and 2 * self._resolving_steps * self.problem.repeat > MAX_STEPS:
            raise too_many_steps(self.name, self.problem.repeat)

    @functools.cached_property
    def _automatic_pace(self) -> Pace:
        return pace_with_fine_ending(self.problem)

    def _settling_cycles(self, fewest: int) -> int:
        return settling_cycles(self.problem, fewest)

    def prepare(self, schedule: Schedule, nodes: slice, dt: float) -> StretchTable:
        potential, rows, mobility = self.potential, schedule.rows[nodes], self.surroundings.diffused(dt)
        since_jump = nodes.start - schedule.between_jumps(nodes.start)[0]
        conditions = conditions_for(potential, rows, since_jump)
        return StretchTable(self._coefficients(rows, mobility), conditions, ring_for(potential, mobility))

    def _call_kernel(self, batch: Batch, table: StretchTable, dt: float, trail: np.ndarray, paired: bool) -> None:
        surroundings, lookup = self.surroundings, self.potential.field.lookup
        settings = (surroundings.kick(dt), surroundings.walls, paired, lookup, table.conditions, table.ring)
        self._kernel(batch.state, batch.streams, table.coefficients, settings, batch.watched, trail[0])
