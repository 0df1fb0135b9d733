"""A user's move as an integrator like any other."""

import functools
from typing import Any, ClassVar

import numpy as np

from ...compiling.jit import LANES
from ...problem import Problem
from ..batch import Batch
from ..smooth.conditions import ROOT_TEMPERATURE, warmed
from ..smooth.gaussian import GaussianIntegrator, StretchTable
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
        #: What a first look at the move found suspicious, in sentences.
        self.doubts = probe(self.move, problem)
        super().__init__(problem)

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
