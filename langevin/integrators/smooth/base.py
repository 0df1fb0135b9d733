"""What the integrators of smooth potentials share, with a mass or without."""

import abc
import functools
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from ...potentials.smooth import Smooth
from ..base import Integrator
from ..batch import Batch


class SmoothIntegrator(Integrator):
    suits = Smooth
    #: `build(compiled_field, walled)` returns the kernel: see `stepper`.
    build: ClassVar[Callable[..., Any]]

    def _coefficients(self, rows: np.ndarray, mobility: float) -> np.ndarray:
        """The field at each node of a stretch."""
        shapes = self.potential.shape_rows(rows)
        earlier, later = np.concatenate([shapes[:1], shapes[:-1]]), np.concatenate([shapes[1:], shapes[-1:]])
        coldest = self.potential.temperature_at(rows).min()
        return self.potential.field.coefficients(earlier, shapes, later, mobility, coldest)

    def advance(self, batch: Batch, table: Any, dt: float, trail: np.ndarray) -> None:
        self._call_kernel(batch, table, dt, trail, paired=False)

    def advance_paired(self, batch: Batch, table: Any, dt: float, trail: np.ndarray) -> None:
        """The same, but each step takes the noise of two steps of a mesh twice as fine."""
        self._call_kernel(batch, table, dt, trail, paired=True)

    @abc.abstractmethod
    def _call_kernel(self, batch: Batch, table: Any, dt: float, trail: np.ndarray, paired: bool) -> None: ...

    @functools.cached_property
    def _kernel(self) -> Any:
        return self.potential.field.kernel(type(self).build, self.surroundings.walled)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in self.__dict__.items() if key != "_kernel"}
