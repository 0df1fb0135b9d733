"""What a simulation returns. Energies are in kT; work is done on the particle, heat goes into the bath."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from ..error_state import default_error_state
from ..errors import InputError
from ..named_values import HasQuantities, as_fields, with_fields
from ..potentials.base import Potential
from ..protocols.protocol import Protocol
from ..quantities import FAMILIES, QUANTITIES, VARIABLES, Feature, State, Variable, applicable
from .printout import Headings, Row, Table, as_html, warning
from .release import Release, this_release

_STORED = [quantity for quantity in QUANTITIES if quantity.is_stored]
#: The arrays that every ensemble has, and those that are None if they do not apply.
COLUMNS = tuple(quantity.name for quantity in _STORED if not quantity.needs)
OPTIONAL_COLUMNS = tuple(quantity.name for quantity in _STORED if quantity.needs)


@default_error_state
@dataclass(frozen=True)
class History:
    """Ensemble means over time. A repeated time is a jump."""

    time: np.ndarray
    #: The number of particles in each compartment.
    counts: np.ndarray
    #: The sums of work and of heat, each as two parts that add up exactly across ensembles.
    sums: np.ndarray
    #: With a mass, the same for the velocity in units of √(kT/m), and for its square.
    velocity_sums: np.ndarray | None = None
    #: The same, in more parts, for each quantity that is a function of the state.
    state_sums: dict[str, np.ndarray] = field(default_factory=dict)

    @property
    def state_means(self) -> dict[str, np.ndarray]:
        """By the name of the quantity."""
        return {name: parts.sum(axis=1) / self.counts[0].sum() for name, parts in self.state_sums.items()}

    @property
    def observed(self) -> dict[str, np.ndarray]:
        return as_fields(self.state_means).get("observed", {})

    @property
    def occupation(self) -> np.ndarray:
        return self.counts / self.counts[0].sum()

    @property
    def work(self) -> np.ndarray:
        return self.sums[:, 0].sum(axis=1) / self.counts[0].sum()

    @property
    def heat(self) -> np.ndarray:
        return self.sums[:, 1].sum(axis=1) / self.counts[0].sum()

    @property
    def kinetic_temperature(self) -> np.ndarray | None:
        """With a mass, m·Var(v)/kT."""
        if self.velocity_sums is None:
            return None
        mean, mean_square = self.velocity_sums.sum(axis=2).T / self.counts[0].sum()
        return np.maximum(mean_square - mean**2, 0)

    def __add__(self, other: "History") -> "History":
        velocity_sums = None
        if self.velocity_sums is not None and other.velocity_sums is not None:
            velocity_sums = self.velocity_sums + other.velocity_sums
        state_sums = {name: parts + other.state_sums[name] for name, parts in self.state_sums.items()}
        return History(self.time, self.counts + other.counts, self.sums + other.sums, velocity_sums, state_sums)


@default_error_state
@dataclass(frozen=True)
@with_fields([variable.name for variable in VARIABLES], np.ndarray)
class Paths(HasQuantities):
    """The chosen particles: `position[i]` is the path of `particle[i]`, at the given times and controls.

    Every other variable that they carry, such as `velocity`, is laid out alike.
    """

    time: np.ndarray
    controls: dict[str, np.ndarray]
    particle: np.ndarray

    @property
    def states(self) -> dict[Variable, np.ndarray]:
        return {each: getattr(self, each.name) for each in VARIABLES if getattr(self, each.name) is not None}

    def __add__(self, other: "Paths") -> "Paths":
        states = {each.name: np.concatenate([paths, other.states[each]]) for each, paths in self.states.items()}
        return Paths(self.time, self.controls, np.append(self.particle, other.particle), **states)


@default_error_state
@dataclass(frozen=True, repr=False)
@with_fields(COLUMNS + OPTIONAL_COLUMNS, np.ndarray, FAMILIES)
class Ensemble(HasQuantities):
    """Every trajectory's work, heat and other quantities, each as an array, and the run that made them."""

    #: None only for a stored result whose potential was a Python function.
    potential: Potential | None
    protocol: Protocol
    #: "equilibrium", "periodic", "point", "positions" or "ensemble"
    start: str
    integrator: str
    steps: int
    seed: int
    history: History
    paths: Paths
    #: The time step's own shift of ln⟨e^(−W)⟩, of ln⟨e^(−Σ)⟩, and of the former in each final compartment, if known.
    exponential_bias: tuple[float | None, ...] = ()
    warnings: tuple[str, ...] = ()
    #: The resolved study, if the run came from one.
    study: dict[str, Any] | None = None
    #: The code that ran the simulation. Saving and loading never change it.
    computed_by: Release = field(default_factory=this_release)
    #: The formulas of the observables, by name.
    observe: dict[str, str] = field(default_factory=dict)
    #: The time step's error in a distribution function is below this. None if that is not known to hold.
    distribution_accuracy: float | None = None
    #: What it then leaves in "work_std", "work_distribution" and so on, in the sampling errors of a single particle.
    known_bias: dict[str, float] = field(default_factory=dict)

    @property
    def columns(self) -> dict[str, np.ndarray]:
        """The arrays that this ensemble holds for each trajectory, by the name of their quantity."""
        fixed = {name: getattr(self, name) for name in COLUMNS + OPTIONAL_COLUMNS if getattr(self, name) is not None}
        return fixed | {f"{family}.{own}": array for family in FAMILIES for own, array in getattr(self, family).items()}

    @property
    def column_names(self) -> tuple[str, ...]:
        return tuple(self.columns)

    @property
    def features(self) -> set[Feature]:
        """What its problem had, as far as its arrays show. They are known even where the potential is not."""
        return {each.needs for each in _STORED if each.needs and getattr(self, each.name) is not None}

    def final_state(self) -> State:
        """Where a run with this ensemble as its `start` begins."""
        return self.state("final")

    def state(self, end: Literal["initial", "final"]) -> State:
        return {each.name: getattr(self, f"{end}_{each.name}")[:] for each in applicable(VARIABLES, self.features)}

    @property
    def displacement(self) -> np.ndarray:
        """How far each particle has moved. On a ring, whole turns count."""
        return self.final_position - self.initial_position

    @property
    def particles(self) -> int:
        return len(self.work)

    @property
    def smooth_work(self) -> np.ndarray:
        """The work that the controls do between jumps."""
        work = self.work
        for part in applicable(QUANTITIES, self.features):
            if part.part_of_work:
                work = work - getattr(self, part.name)
        return work

    @property
    def occupation(self) -> np.ndarray:
        """The final share of particles in each compartment."""
        return self.history.occupation[-1]

    @property
    def energy_change(self) -> np.ndarray:
        if self.potential is None:
            raise InputError("this result's potential was a Python function: pass it to load(path, potential=…)")
        first, last = self.protocol.cycle.values[[0, -1]]
        energy = self.potential.energy_at
        change = energy(self.final_position, last) - energy(self.initial_position, first)
        if self.initial_velocity is None or self.final_velocity is None:
            return change
        kinetic = self.potential.surroundings.kinetic_energy
        return change + kinetic(self.final_velocity) - kinetic(self.initial_velocity)

    @property
    def first_law_residual(self) -> np.ndarray:
        """W − Q − ΔU. It is rounding, except in a stored result whose heat is a trapezoid sum of F∘dx."""
        return self.work - self.heat - self.energy_change

    def slices(self, size: int = 2**16) -> Iterator["Ensemble"]:
        """The trajectories a few at a time, for statistics in bounded memory. History and paths stay whole."""
        for first in range(0, self.particles, size):
            columns = {name: array[first : first + size] for name, array in self.columns.items()}
            yield dataclasses.replace(self, **as_fields(columns))

    def __repr__(self) -> str:
        return (
            f"<Ensemble of {self.particles:,} particles, {self.steps:,} {self.integrator} steps: "
            f"work {self.history.work[-1]:.6g} kT, heat {self.history.heat[-1]:.6g} kT>"
        )

    def _repr_html_(self) -> str:
        title = f"{self.particles:,} particles, {self.steps:,} {self.integrator} steps, seed {self.seed}."
        rows: list[Row] = [Headings(("", "mean (kT)", "standard error"))]
        for name, mean in (("heat", self.history.heat[-1]), ("work", self.history.work[-1])):
            error = "–"
            if self.particles > 1:
                squares = sum(np.square(getattr(part, name) - mean).sum() for part in self.slices())
                error = f"{math.sqrt(squares / (self.particles - 1) / self.particles):.2g}"
            rows.append((name.capitalize(), f"{mean:z.6g}", error))
        return as_html([title, Table(rows), *map(warning, self.warnings)])
