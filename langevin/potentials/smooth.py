"""Smooth potentials, from a formula or a Python function."""

import copy
import functools
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arguments import named
from ..errors import InputError, finite
from .base import Potential, increasing
from .equilibrium import Equilibrium
from .fields.frozen_function import FrozenFunction
from .ring import require_dividers_within_a_turn
from .surroundings import Surroundings
from .survey import survey

if TYPE_CHECKING:
    from .fields.base import Field


class Smooth(Potential, name="formula"):
    """U(x; controls) as a formula, or as a Python function `U(x, control, …)` that Numba can compile.

    In a formula every name but `x`, `pi`, `kT` and the `constants` is a control. `walls` reflect, and
    one of them may be infinite. Occupations are counted on either side of each of `dividers`.
    """

    def __init__(
        self,
        energy: str | Callable[..., float],
        *,
        walls: Sequence[float] | None = None,
        dividers: Sequence[float] = (0.0,),
        constants: Mapping[str, float] | None = None,
        diffusion: float = 1.0,
        kT: float = 1.0,
        bath: str | None = None,
        period: float | None = None,
        force: float | str | None = None,
        mass: float | None = None,
    ) -> None:
        super().__init__(Surroundings.checked(diffusion, kT, walls, bath, period, force, mass))
        self.dividers = increasing("dividers", dividers)
        require_dividers_within_a_turn(self)
        self._energy = FrozenFunction(energy) if callable(energy) else energy
        self._constants = {
            name: finite(f"the constant {name}", value) for name, value in named("constants", constants).items()
        }
        self._given: tuple[str, ...] = ()
        self.shape_controls = self.field.controls
        self.arguments = {
            "energy": energy if isinstance(energy, str) else None,  # a function cannot be stored
            "walls": None if walls is None else [w if math.isfinite(w) else str(w) for w in self.walls],
            "dividers": self.dividers.tolist(),
            "constants": self._constants,
        }

    @functools.cached_property
    def field(self) -> "Field":
        if isinstance(self._energy, str):
            from .fields.formula_field import formula_field

            return formula_field(self._energy, tuple(self._constants.items()), self.kT, self._given)
        if not callable(self._energy):
            raise InputError(f"a smooth potential is a formula or a function, not {self._energy!r}")
        from .fields.function_field import FunctionField

        return FunctionField(self._energy, self._constants, self.surroundings)

    def controlled_by(self, names: Collection[str]) -> "Smooth":
        if not isinstance(self._energy, str) or self._energy.isascii() or set(names) == set(self.controls):
            return self
        reread = copy.copy(self)  # without the field: see __getstate__
        reread._given = tuple(names)
        reread.shape_controls = reread.field.controls
        return reread

    def shape_rows(self, rows: np.ndarray) -> np.ndarray:
        """The columns that `field` reads."""
        return rows[..., : len(self.shape_controls)]

    def require_continuity(self, rows: np.ndarray, low: float, high: float) -> None:
        self.field.require_continuity(self.shape_rows(rows), low, high)

    def energy_at(self, x: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return self.field.energy(x, self.shape_rows(rows))

    def force_at(self, x: np.ndarray, rows: np.ndarray, scale: float) -> np.ndarray:
        """−U′/kT, without any driving force. `scale` is a length over which the potential changes little."""
        return self.field.force(x, self.shape_rows(rows), scale)

    def control_gradient(self, x: np.ndarray, rows: np.ndarray) -> list[np.ndarray]:
        zero = np.zeros(np.broadcast_shapes(np.shape(x), rows.shape[:-1]))
        others = [zero] * (rows.shape[-1] - len(self.shape_controls))  # U depends on neither the bath nor the force
        return self.field.control_gradient(x, self.shape_rows(rows)) + others

    def equilibrium(self, row: np.ndarray) -> Equilibrium:
        points, energies = survey(self, row)
        return Equilibrium(points, energies[:-1], energies[1:])

    def __getstate__(self) -> dict[str, Any]:
        """Compiled code is left out of copies and pickles, and is built again when it is needed."""
        return {key: value for key, value in self.__dict__.items() if key != "field"}
