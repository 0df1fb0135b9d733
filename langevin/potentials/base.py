"""What every potential offers."""

import abc
from collections.abc import Collection
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import listed, one_number, real_array, warn_if_shuffled
from ..error_state import default_error_state
from ..errors import InputError, finite
from ..quantities import Feature
from .equilibrium import Equilibrium
from .surroundings import Surroundings


@default_error_state
class Potential(abc.ABC):
    """U(x; controls) for a particle that obeys dx = −(D/kT) U′ dt + √(2D) dB.

    Methods that take `rows` read the controls from the last axis, in the order of `controls`, and
    return energies in kT.

    Every potential takes these keywords. `bath` names a control that is the bath's kT over time; the friction
    stays kT/diffusion. `period` closes the line into a ring, round which `force`, a number or a control, drives.
    `mass` gives the particle inertia, in a smooth potential: m dv = (−U′ − γv) dt + √(2γ kT) dB, with γ = kT/diffusion.
    """

    #: Every potential that has a name in study files and stored results.
    named: ClassVar[dict[str, type["Potential"]]] = {}

    #: The controls that U itself depends on.
    shape_controls: tuple[str, ...]
    #: The points that cut the line into the compartments whose occupation is counted.
    dividers: np.ndarray
    #: The arguments that build this potential again, as plain data. A table is there only as a hash.
    arguments: dict[str, Any]
    #: What the user should know of the data behind it. Results repeat these among their warnings.
    notes: tuple[str, ...] = ()
    name: ClassVar[str]

    def __init_subclass__(cls, name: str | None = None) -> None:
        default_error_state(cls)
        if name:
            cls.name = name
            Potential.named[name] = cls

    def __init__(self, surroundings: Surroundings) -> None:
        self.surroundings = surroundings

    @property
    def controls(self) -> tuple[str, ...]:
        """All that a protocol must set: those of U, and then those of the bath and the force."""
        return tuple(dict.fromkeys(self.shape_controls + self.surroundings.controls))

    def temperature_at(self, rows: np.ndarray) -> np.ndarray:
        """The bath's temperature θ, in units of kT. The particle's diffusion constant is θ·D."""
        if self.surroundings.bath is None:
            return np.ones(rows.shape[:-1])
        return rows[..., self.controls.index(self.surroundings.bath)] / self.kT

    def thermal_energy_at(self, x: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """U/θ: the energy in the bath's own kT, which is what shapes a density."""
        energy = self.energy_at(x, rows)
        return energy if self.surroundings.bath is None else energy / self.temperature_at(rows)

    def drive_at(self, rows: np.ndarray) -> np.ndarray:
        """The driving force, in kT per length."""
        force = self.surroundings.force
        if isinstance(force, str):
            return rows[..., self.controls.index(force)] / self.kT
        return np.full(rows.shape[:-1], force / self.kT)

    def features(self, rows: np.ndarray) -> set[Feature]:
        """What it has while the controls pass through `rows`, which decides what is measured."""
        surroundings = self.surroundings
        has: dict[Feature, Any] = {"period": surroundings.period, "bath": surroundings.bath, "mass": surroundings.mass}
        has["changing bath"] = np.ptp(self.temperature_at(rows))
        return {feature for feature, value in has.items() if value}

    # These three are for users. The package itself reads them from `surroundings`.
    @property
    def diffusion(self) -> float:
        return self.surroundings.diffusion

    @property
    def kT(self) -> float:
        return self.surroundings.kT

    @property
    def walls(self) -> tuple[float, float]:
        return self.surroundings.walls

    @abc.abstractmethod
    def energy_at(self, x: np.ndarray, rows: np.ndarray) -> np.ndarray: ...

    @abc.abstractmethod
    def control_gradient(self, x: np.ndarray, rows: np.ndarray) -> list[np.ndarray]:
        """∂U/∂λ for each control."""

    @abc.abstractmethod
    def equilibrium(self, row: np.ndarray) -> Equilibrium:
        """At the bath's temperature, with no driving force. Its `free_energy` is −ln Z, in the bath's own kT."""

    def notes_under(self, rows: np.ndarray) -> tuple[str, ...]:
        """The `notes`, and any that depend on how far the controls go."""
        return self.notes

    def controlled_by(self, names: Collection[str]) -> "Potential":
        """The potential, given that these names are controls. In a formula, π or x² may then be a control's name."""
        return self

    def require_continuity(self, rows: np.ndarray, low: float, high: float) -> None:  # noqa: B027
        """Refuse a jump that should not be there, between `low` and `high`, as the controls pass through `rows`."""

    def energy(self, x: ArrayLike, /, **controls: ArrayLike) -> np.ndarray:
        """U/kT at x, for controls given by name."""
        warn_if_shuffled({"x": x} | controls)
        potential = self.controlled_by(controls)
        return potential.energy_at(real_array("x", x), potential.rows(controls))

    def free_energy(self, /, **controls: float) -> float:
        """F/kT = −ln ∫ e^(−U/kT) dx, by quadrature. With a bath at θ·kT it is −θ ln ∫ e^(−U/θkT) dx."""
        potential = self.controlled_by(controls)
        row = potential.row(controls)
        return float(potential.temperature_at(row)) * potential.equilibrium(row).free_energy

    def rows(self, controls: dict[str, Any]) -> np.ndarray:
        if set(controls) != set(self.controls):
            raise InputError(f"give exactly the controls {list(self.controls)}, not {list(controls)}")
        if not controls:
            return np.empty(0)
        return np.stack(np.broadcast_arrays(*(real_array(name, controls[name]) for name in self.controls)), axis=-1)

    def row(self, controls: dict[str, Any]) -> np.ndarray:
        """One finite value of each control."""
        return self.rows({name: finite(name, one_number(name, value)) for name, value in controls.items()})

    def compartment(self, x: ArrayLike) -> np.ndarray:
        """A point on a divider belongs to the compartment on its right. On a ring, whole turns are ignored."""
        x = real_array("x", x)
        if np.isnan(x).any():
            raise InputError("x is nan, which lies in no compartment; leave such positions out")
        return self.compartment_at(x)

    def compartment_at(self, x: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.dividers, self.wrapped(x), "right")

    @property
    def extent(self) -> tuple[float, float]:
        """From wall to wall; or the turn of a ring that is centred on the dividers."""
        if (period := self.surroundings.period) is None:
            return self.surroundings.walls
        centre = float(self.dividers[[0, -1]].mean()) if len(self.dividers) else 0.0
        return centre - period / 2, centre + period / 2

    def wrapped(self, x: np.ndarray) -> np.ndarray:
        """On a ring, the same places within `extent`."""
        if (period := self.surroundings.period) is None:
            return x
        return x - period * np.floor((x - self.extent[0]) / period)

    def description(self) -> dict[str, Any]:
        return {"potential": self.name, **self.arguments, **self.surroundings.description()}

    def __repr__(self) -> str:
        arguments = ", ".join(f"{key}={value!r}" for key, value in self.description().items() if key != "potential")
        return f"{type(self).__name__}({arguments})"


def increasing(name: str, values: Any) -> np.ndarray:
    points = np.array([finite(f"each of {name}", value) for value in listed(name, values, any_order=True)])
    if (falls := np.flatnonzero(np.diff(points) <= 0)).size:
        nearby = points[max(falls[0] - 4, 0) : falls[0] + 6].tolist()
        raise InputError(f"{name} must increase from left to right, so that every width is positive: {nearby}")
    return points
