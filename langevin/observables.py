"""Observables: users' own formulas in the position, the velocity and the controls."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .arguments import named
from .errors import InputError, suggest
from .functions.formula import Formula, parse
from .potentials.base import Potential
from .quantities import Quantity, State, quantity_named

# Each costs a column of every file, and an evaluation at every time of the history.
MOST_OBSERVABLES = 32


def observables(formulas: Mapping[str, str] | None, potential: Potential) -> list[Quantity]:
    """A quantity for each name and formula."""
    formulas = named("observe", formulas)
    if len(formulas) > MOST_OBSERVABLES:
        raise InputError(f"observe may have {MOST_OBSERVABLES} formulas at most, not {len(formulas):,}")
    return [
        replace(quantity_named(f"observed.{name}"), of_state=Observable(name, text, potential))
        for name, text in formulas.items()
    ]


@dataclass(frozen=True)
class Observable:
    """One formula, in the user's own units. On a ring its x lies within the potential's `extent`."""

    name: str
    text: str
    potential: Potential = field(repr=False)

    def __post_init__(self) -> None:
        if not self.name.isidentifier():
            raise InputError(f"observe: {self.name!r} is not a plain name; use letters, digits and _")
        if not isinstance(self.text, str):
            raise InputError(f'observe: {self.name} must be a formula in quotes, such as "x^2", not {self.text!r}')
        if self._has_mass and "velocity" in self.potential.controls and "velocity" in self._formula.variables:
            raise InputError(f"observe: in {self.name}, velocity could be the particle's or the control; rename that")
        for unknown in set(self._formula.variables) - set(self._names):
            if unknown == "velocity":
                raise InputError(f"observe: {self.name} uses velocity, which only a particle with a mass has")
            raise InputError(
                f"observe: {self.name} uses {unknown!r}, which has no value; {suggest(unknown, self._names)}"
            )

    def __call__(self, state: State, row: np.ndarray) -> np.ndarray:
        """Its shape is that of the variables which it uses, broadcast together."""
        velocity = [state["velocity"]] if self._has_mass else []
        return np.asarray(self._function(self.potential.wrapped(state["position"]), *velocity, *row))

    @property
    def _has_mass(self) -> bool:
        return self.potential.surroundings.mass is not None

    @property
    def _names(self) -> list[str]:
        return ["x", *["velocity"] * self._has_mass, *self.potential.controls]

    @cached_property
    def _formula(self) -> Formula:
        constants = {"kT": self.potential.kT, **self.potential.arguments.get("constants", {})}
        try:
            return parse(self.text, constants, self._names)
        except InputError as error:
            raise InputError(f"observe: {self.name}: {error}") from None

    @cached_property
    def _function(self) -> Any:
        return self._formula.function_of(*self._names)

    def __getstate__(self) -> dict[str, Any]:
        """Generated code does not travel; it is built again where it is needed."""
        return {"name": self.name, "text": self.text, "potential": self.potential}
