"""A user's move as an integrator like any other."""

import dataclasses
import functools
import math
from typing import Any, ClassVar

import numpy as np

from ...compiling.jit import LANES
from ...errors import InputError
from ...problem import Problem
from ...protocols.schedule import Schedule
from ..base import Assessment
from ..batch import Batch
from ..smooth.conditions import ROOT_TEMPERATURE, warmed
from ..smooth.gaussian import GaussianIntegrator, StretchTable
from ..smooth.stability import LONGEST_KICK
from .definition import Definition
from .kernel import kernel_for, noise_before_the_start
from .move import CompiledMove, compiled
from .probe import failure, probe


def method_of(definition: Definition) -> type["Custom"]:
    """With the move's globals as they are at this moment."""
    return type("Custom", (Custom,), {"name": definition.name, "order": definition.order, "move": compiled(definition)})


class Custom(GaussianIntegrator):
    move: ClassVar[CompiledMove]

    def __init__(self, problem: Problem) -> None:
        self._doubts = probe(self.move, problem)
        super().__init__(problem)
        # The built-in methods are exact in an empty box for steps of any length. This one need not be.
        hottest = problem.temperatures[1]
        spread = self.surroundings.kick(hottest * self.protocol.duration)
        kicks_across = spread / (LONGEST_KICK * self.surroundings.width)
        self._resolving_steps = max(self._resolving_steps, math.ceil(kicks_across**2))

    def choose_steps(self, particles: int) -> int:
        try:
            return super().choose_steps(particles)
        except InputError as error:
            suspicion = self._doubts[0] if self._doubts else 'If "heun" runs, the fault lies with the move.'
            raise InputError(f"{error}. {suspicion}") from None

    def assess(self, schedule: Schedule, particles: int) -> Assessment:
        assessment = super().assess(schedule, particles)
        return dataclasses.replace(assessment, warnings=(*self._doubts, *assessment.warnings))

    def _call_kernel(self, batch: Batch, table: StretchTable, dt: float, trail: np.ndarray, paired: bool) -> None:
        spread = self.surroundings.kick(dt)
        if batch.carried is None:
            first = warmed.py_func(spread, table.conditions, 0, ROOT_TEMPERATURE)
            batch.carried = (
                noise_before_the_start(batch.streams, first) if self.move.remembers else np.empty((1, LANES))
            )
        diffusion, walls, lookup = self.surroundings.diffusion, self.surroundings.walls, self.potential.field.lookup
        settings = (float(dt), diffusion, spread, walls, paired, lookup, table.conditions, table.ring)
        try:
            self._kernel(
                batch.state, batch.streams, batch.carried, table.coefficients, settings, batch.watched, trail[0]
            )
        except Exception as error:
            raise failure(self.move, error) from error

    @functools.cached_property
    def _kernel(self) -> Any:
        return kernel_for(self.move, self.potential.field.compiled(self.surroundings.walled), self.surroundings.walled)
