"""What a particle carries, and what is measured of it.

This is the one list of both. Records, files, trial runs, theory, the verdict, text and JSON all loop over it.
Energies are in kT. Work is done on the particle, and heat goes into the bath.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, SupportsIndex, TypeVar

import numpy as np

#: What a problem may have, and a variable or a quantity may need.
Feature = Literal["period", "bath", "changing bath", "mass"]
#: Each variable's values, by its name.
State = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Variable:
    """One part of a particle's state. An ensemble keeps its first and last values, and its paths."""

    name: str
    dimension: str
    needs: Feature | None = None


VARIABLES = (Variable("position", "length"), Variable("velocity", "length/time", needs="mass"))


@dataclass(frozen=True)
class Increments:
    """The steps of a mesh or of a recording, along the last axis. In theory, heat and work are means."""

    heat: np.ndarray
    #: That of the driving force.
    drive: np.ndarray
    interval: np.ndarray
    #: The bath's, in kT, at the nodes. There is one node more than there are steps.
    temperature: np.ndarray


@dataclass(frozen=True)
class Bounds:
    """Of one problem: enough to say how widely one quantity spreads, given how widely another does."""

    coldest: float
    hottest: float
    weakest_force: float
    strongest_force: float
    duration: float


@dataclass(frozen=True, kw_only=True)
class Quantity:
    """One number for each trajectory."""

    #: An ensemble's attribute, its dataset in a file, and its key in JSON. In one of the `FAMILIES` it is "family.own".
    name: str
    #: As a sentence names it: "the mean …".
    label: str
    #: "kT", "k", "length", "length/time", or "" where it is unknown.
    dimension: str = "kT"
    needs: Feature | None = None

    # How particles give it. If none of these is set, the recorder of a run fills it in.
    #: The column of a batch that holds it at the end, or `at_start`. Kernels add to those that are no variable.
    column: str | None = None
    at_start: bool = False
    #: As a function of the state and a row of controls. Its mean is then kept over time too, and theory averages it.
    of_state: Callable[[State, np.ndarray], np.ndarray] | None = None
    #: From an ensemble's other arrays and its duration. It is then not stored.
    derived: Callable[[Any, float], np.ndarray] | None = None

    # How theory gives it.
    #: The density carries its mean and its variance.
    is_carried: bool = False
    #: Its part in each step, which gives its mean. Recordings are charged by the same rule.
    of_steps: Callable[[Increments], np.ndarray] | None = None
    #: If theory has no spread for it: a carried quantity, and the least and most spread that follow from that one's.
    spreads_like: tuple[str, Callable[[float, Bounds], tuple[float, float]]] | None = None

    # How it is reported.
    #: The row of the printed table.
    heading: str | None = None
    #: Whether JSON has its `mean`, `error` and `std`.
    is_reported: bool = False
    #: Its key in JSON's `work_parts`.
    part_of_work: str | None = None

    @property
    def is_stored(self) -> bool:
        return self.derived is None

    @property
    def has_spread(self) -> bool:
        """Whether theory gives that."""
        return self.is_carried or self.of_state is not None

    @property
    def is_predicted(self) -> bool:
        """Whether theory gives its mean, against which a sample is then judged."""
        return self.has_spread or self.of_steps is not None

    @property
    def spread_name(self) -> str:
        """As in "work_std" and "observed_std.square"."""
        first, dot, own = self.name.partition(".")
        return f"{first}_std{dot}{own}"

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """A listed one travels to a worker as its name, since its small functions cannot."""
        return (quantity_named, (self.name,)) if self.name in _BY_NAME else super().__reduce_ex__(protocol)


def _bath_entropy(steps: Increments) -> np.ndarray:
    coldness = 1 / steps.temperature
    return steps.heat * (0.5 * (coldness[:-1] + coldness[1:]))


def _heat_absorbed(steps: Increments) -> np.ndarray:
    """The mean heat that flows out of the bath, if its rate runs straight within each step.

    A step in which the flow turns would otherwise leave an error that varies too erratically to be extrapolated.
    """
    heat, interval = steps.heat, steps.interval
    lengths = np.where(interval > 0, interval, np.inf)  # a jump has no heat, and no slope reaches across it
    slopes = np.diff(heat / lengths) / lengths[1:] * (interval[:-1] > 0)
    before, after = slopes[..., :-1], slopes[..., 1:]
    gentler = np.minimum(abs(before), abs(after)) * (before * after > 0)
    swing = 0.5 * gentler * interval[1:-1] ** 2
    absorbed = -heat.clip(max=0)
    absorbed[..., 1:-1] += (swing - abs(heat[..., 1:-1])).clip(0) ** 2 / (4 * swing + 1e-300)
    return absorbed


def _ends_of(variable: Variable) -> list[Quantity]:
    shared: dict[str, Any] = {"dimension": variable.dimension, "needs": variable.needs, "column": variable.name}
    return [
        Quantity(name=f"initial_{variable.name}", label=f"initial {variable.name}", at_start=True, **shared),
        Quantity(name=f"final_{variable.name}", label=f"final {variable.name}", **shared),
    ]


QUANTITIES = (
    Quantity(name="heat", label="heat", column="heat", is_carried=True, heading="Heat", is_reported=True),
    Quantity(name="work", label="work", column="work", is_carried=True, heading="Work", is_reported=True),
    Quantity(name="opening_work", label="work of the jump at time zero", part_of_work="opening"),
    Quantity(name="inner_work", label="work of the jumps on the way", part_of_work="inner"),
    Quantity(name="reset_work", label="work of the jump at the end", part_of_work="reset"),
    *(end for variable in VARIABLES for end in _ends_of(variable)),
    Quantity(
        name="displacement",
        label="displacement",
        dimension="length",
        needs="period",
        derived=lambda run, duration: run.final_position - run.initial_position,
        is_carried=True,
        heading="Displacement",
        is_reported=True,
    ),
    Quantity(
        name="velocity",
        label="velocity",
        dimension="length/time",
        needs="period",
        derived=lambda run, duration: run.displacement / duration,
        spreads_like=("displacement", lambda spread, of: (spread / of.duration, spread / of.duration)),
        heading="Velocity",
        is_reported=True,
    ),
    Quantity(
        name="drive_work",
        label="work of the driving force",
        needs="period",
        column="drive_work",
        of_steps=lambda steps: steps.drive,
        spreads_like=("displacement", lambda spread, of: (spread * of.weakest_force, spread * of.strongest_force)),
        heading="Work of the force",
        part_of_work="drive",
    ),
    # The integrator's error in the energy. It vanishes with the time step.
    Quantity(
        name="shadow_work",
        label="shadow work",
        needs="mass",
        column="shadow_work",
        heading="Shadow work (in the work)",
        part_of_work="shadow",
    ),
    # ∫dQ/T.
    Quantity(
        name="bath_entropy",
        label="entropy of the bath",
        dimension="k",
        needs="bath",
        column="bath_entropy",
        of_steps=_bath_entropy,
        spreads_like=("heat", lambda spread, of: (spread / of.hottest, spread / of.coldest)),
        heading="Bath's entropy",
        is_reported=True,
    ),
    # The heat taken in at those times when the ensemble's mean heat flows inward.
    Quantity(
        name="heat_absorbed",
        label="heat absorbed",
        needs="changing bath",
        of_steps=_heat_absorbed,
        spreads_like=("heat", lambda spread, of: (min(spread, of.hottest), spread)),
    ),
)
#: Quantities that users define and name, each by what its members share. A result has a family as one dict.
FAMILIES = {"observed": Quantity(name="observed", label="{}", dimension="", heading="Final {}", is_reported=True)}
_BY_NAME = {quantity.name: quantity for quantity in QUANTITIES}


def quantity_named(name: str) -> Quantity:
    """A family's member is described, but lacks the function that its user gave."""
    family, dot, own = name.partition(".")
    if not dot:
        return _BY_NAME[name]
    shared = FAMILIES[family]
    return replace(shared, name=name, label=shared.label.format(own), heading=str(shared.heading).format(own))


def quantities_in(result: Any) -> list[Quantity]:
    """All that are listed, and the members of the families that this result has."""
    members = [f"{family}.{own}" for family in FAMILIES for own in getattr(result, family)]
    return [*QUANTITIES, *map(quantity_named, members)]


Declared = TypeVar("Declared", Variable, Quantity)


def applicable(declared: Iterable[Declared], features: Collection[Feature]) -> list[Declared]:
    return [each for each in declared if each.needs is None or each.needs in features]
