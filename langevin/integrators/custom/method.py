"""A user's move as an integrator like any other."""

from typing import ClassVar

import numpy as np

from ...problem import Problem
from ..batch import Batch
from ..driver import Launch
from ..smooth.conditions import ROOT_TEMPERATURE, warmed
from ..smooth.gaussian import GaussianIntegrator
from .definition import Definition
from .move import CompiledMove, compiled
from .probe import failure, probe
from .rule import draw_noise_before_the_start


def method_of(definition: Definition) -> type["Custom"]:
    """With the move's globals as they are at this moment."""
    move = compiled(definition)
    own = {"name": definition.name, "order": definition.order, "move": move, "rule_for": move.rule_for}
    return type("Custom", (Custom,), own)


class Custom(GaussianIntegrator):
    move: ClassVar[CompiledMove]
    is_built_in = False

    def __init__(self, problem: Problem) -> None:
        #: What a first look at the move found suspicious, in sentences.
        self.doubts = probe(self.move, problem)
        super().__init__(problem)

    def advance(self, batch: Batch, launch: Launch, dt: float, trail: np.ndarray) -> None:
        if self.move.remembers and not batch.has_moved:
            constants = launch.shared.constants
            spread = warmed.py_func(constants.own.spread, constants.conditions, 0, ROOT_TEMPERATURE)
            draw_noise_before_the_start(batch.state, batch.streams, spread)
        try:
            super().advance(batch, launch, dt, trail)
        except Exception as error:
            raise failure(self.move, error) from error
