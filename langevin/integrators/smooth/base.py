"""What the integrators of smooth potentials share, with a mass or without."""

import abc
import functools
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from ...potentials.fields.base import CompiledField
from ...potentials.fields.function_field import FunctionField
from ...potentials.smooth import Smooth
from ...problem import Problem
from ..base import Integrator
from ..batch import Batch
from ..boundaries import boundary_for
from ..boundaries.line import Boundary
from ..driver import Launch, Move, Shared, drive
from .conditions import FORCE, Constants, conditions_for


class SmoothIntegrator(Integrator):
    suits = Smooth
    #: `rule_for(field, boundary)` gives the method's own rule, and `move_around(field, boundary, rule)` its move.
    rule_for: ClassVar[Callable[..., Any]]
    move_around: ClassVar[Callable[..., Move]]
    is_built_in: ClassVar[bool] = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.limits = boundary_for(self.surroundings).limits_for(problem)

    def advance_paired(self, batch: Batch, launch: Launch, dt: float, trail: np.ndarray) -> None:
        """As `advance`, but each step takes the noise of two steps of a mesh twice as fine."""
        self.advance(batch, launch.paired(self._pairing(launch.shared)), dt, trail)

    @abc.abstractmethod
    def _pairing(self, shared: Shared) -> np.ndarray:
        """See noise.py."""

    def _launch(self, rows: np.ndarray, mobility: float, since_jump: int, own: Any) -> Launch:
        """For a stretch through these controls. `mobility` is a step's drift under a force of one kT per length."""
        potential, field, method = self.potential, self.potential.field, type(self)
        shapes = potential.shape_rows(rows)
        earlier, later = np.concatenate([shapes[:1], shapes[:-1]]), np.concatenate([shapes[1:], shapes[-1:]])
        coefficients = field.coefficients(earlier, shapes, later, mobility, potential.temperature_at(rows).min())
        conditions = conditions_for(potential, rows, since_jump)
        pushes = mobility * conditions[:, FORCE] if conditions is not None and self.surroundings.period else None
        compiled, boundary = field.compiled(self.surroundings.walled), boundary_for(self.surroundings)
        cache = self.is_built_in and not isinstance(field, FunctionField)
        kernel = kernel_for(method.move_around, method.rule_for, compiled, boundary, cache)
        return Launch(kernel, Shared(coefficients, Constants(field.lookup, conditions, pushes, own), self.limits))


@functools.lru_cache(maxsize=256)
def kernel_for(move_around: Any, rule_for: Any, field: CompiledField, boundary: Boundary, cache: bool) -> Any:
    return drive(move_around(field, boundary, rule_for(field, boundary)), boundary, cache)
