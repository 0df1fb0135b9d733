"""The numbers of a comparison: what is printed, stored and reported. Energies are in kT and entropy in k.

The fields are the keys of the JSON. `json_form` says how to add one.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from langevin.named_values import HasQuantities, value_at, with_fields
from langevin.quantities import FAMILIES, QUANTITIES, Quantity

from .json_form import ABSENT, INLINE, Absent, from_dict, to_dict

_IN_THEORY = [each for each in QUANTITIES if each.is_predicted or each.is_reported]
_SPREADS = [each.spread_name for each in QUANTITIES if each.has_spread]


def equation_name(has_mass: bool) -> str:
    """What tables and figures call the theory. In JSON it is `fokker_planck` either way."""
    return "Kramers" if has_mass else "Fokker–Planck"


@dataclass(frozen=True, kw_only=True)
class Measured:
    """A sample's mean, its standard error, and the sample's spread. One trajectory has neither of the latter."""

    mean: float
    error: float | None
    std: float | None


@dataclass(frozen=True, kw_only=True)
class RunDetails:
    """A simulation has an integrator, steps and a seed. A recording has samples."""

    particles: int
    integrator: str | None = None
    steps: int | None = None
    seed: int | Absent | None = ABSENT
    samples: int | None = None
    #: The time step's error in a distribution function is below this, if that is known.
    distribution_accuracy: float | None = None


@dataclass(frozen=True, kw_only=True)
class FirstLawResidual:
    mean: float
    rms: float


@dataclass(frozen=True, kw_only=True)
@with_fields([each.part_of_work for each in QUANTITIES if each.part_of_work], float)
class WorkParts(HasQuantities):
    """The mean of each quantity that is a part of the work, and the rest: that of the controls between jumps."""

    smooth: float


@dataclass(frozen=True, kw_only=True)
class Engine:
    """A closed cycle whose bath changes. Energies are totals over all repeats."""

    #: −W/duration, in kT per unit of time. It is negative if the cycle consumes work.
    power: float
    #: The mean heat taken in while that flows inward.
    heat_absorbed: float
    #: −W/`heat_absorbed`. None if no heat is surely absorbed.
    efficiency: float | None
    #: 1 − coldest/hottest.
    carnot: float
    #: Of the first three, by name.
    error: dict[str, float | None]


@dataclass(frozen=True, kw_only=True)
@with_fields(
    [*(each.name for each in _IN_THEORY), *_SPREADS], float, [*FAMILIES, *(f"{each}_std" for each in FAMILIES)]
)
class FokkerPlanckValues(HasQuantities):
    """The final values of a `FokkerPlanck` solution."""

    entropy_change: float | None
    #: The numerical error of each, by name.
    error: dict[str, float]
    occupation: tuple[float, ...]
    #: −ΔS/Q, given beside the three-state model's.
    efficiency: float | Absent | None = ABSENT
    engine: Engine | None = None
    #: With a mass.
    kinetic_temperature: float | None = None


@dataclass(frozen=True, kw_only=True)
class ThreeStateModel:
    """The paper's model of the double square well, under the protocol that was run."""

    heat: float
    landauer: float
    occupation: tuple[float, ...]
    #: These five need a protocol that was designed for this well.
    hellinger: float | None = None
    width_term: float | None = None
    landauer_hellinger: float | None = None
    continuum_law: float | None = None
    optimal_heat: float | None = None
    efficiency: float | Absent | None = ABSENT


@dataclass(frozen=True, kw_only=True)
class Theory:
    fokker_planck: FokkerPlanckValues
    three_state: ThreeStateModel | None = None


@dataclass(frozen=True, kw_only=True)
class Gap:
    """The particles' mean heat less the three-state model's: four causes, and their sum."""

    width: float
    friction: float
    overshoot: float
    sampling: float
    total: float


@dataclass(frozen=True, kw_only=True)
@with_fields([*(each.name for each in _IN_THEORY), *_SPREADS], float, FAMILIES)
class Distances(HasQuantities):
    """How far each mean and spread lies above Fokker–Planck, in standard errors. None for one trajectory."""

    work: float | None
    heat: float | None
    #: The largest distance among the tests of the distribution's shape. None if there was none to test.
    work_distribution: float | None = None
    heat_distribution: float | None = None
    #: With a mass.
    kinetic_temperature: float | None = None


@dataclass(frozen=True, kw_only=True)
class TheoremCheck:
    """An estimate beside the value that a theorem gives. An unreliable one has no error, distance or verdict.

    A reliable one lacks a verdict if the time step leaves it open. `doubt` says why in both cases.
    """

    value: float
    error: float | None
    reliable: bool
    doubt: str | None
    expected: float
    #: In standard errors.
    distance: float | None
    holds: bool | None
    #: What was added to an exponential average for the time step's bias; None if that is unknown.
    time_step_correction: float | Absent | None = ABSENT


@dataclass(frozen=True, kw_only=True)
class EntropyProduction:
    mean: float
    error: float | None


@dataclass(frozen=True, kw_only=True)
class UncertaintyRelation:
    """Var(x)·Σ/⟨x⟩² of a steady ring, which is at least `bound`. With no sure current it has no value."""

    value: float | None
    error: float | None
    bound: float
    #: The value by Fokker–Planck.
    theory: float | None
    holds: bool | None
    doubt: str | None


@dataclass(frozen=True, kw_only=True)
class Theorems:
    #: These two need a start in equilibrium, one temperature and no driving force.
    free_energy_change: float | None = None
    jarzynski: TheoremCheck | None = None
    #: These two need the Fokker–Planck density.
    entropy_production: EntropyProduction | None = None
    integral_theorem: TheoremCheck | None = None
    #: Jarzynski's equality for those that end in each compartment; None for an empty one.
    by_final_compartment: tuple[TheoremCheck | None, ...]
    #: These two need trajectories of the reversed protocol.
    bennett: TheoremCheck | None = None
    crooks_slope: TheoremCheck | None = None
    uncertainty_relation: UncertaintyRelation | None = None

    @property
    def any_fails(self) -> bool:
        checks = (self.jarzynski, self.integral_theorem, self.bennett, self.crooks_slope, self.uncertainty_relation)
        return any(check and check.holds is False for check in (*checks, *self.by_final_compartment))


@dataclass(frozen=True, kw_only=True)
@with_fields([each.name for each in QUANTITIES if each.is_reported], Measured, FAMILIES)
class Summary(HasQuantities):
    """Each quantity that is reported is a field too."""

    work: Measured
    heat: Measured
    #: The final share of the particles in each compartment.
    occupation: tuple[float, ...]
    #: Their standard errors. One trajectory has none.
    occupation_error: tuple[float, ...] | None = None
    run: RunDetails = field(metadata=INLINE)
    first_law_residual: FirstLawResidual
    work_parts: WorkParts
    engine: Engine | None = None
    #: With a mass and more than one trajectory: m·Var(v)/kT at the end.
    kinetic_temperature: Measured | None = None
    #: The share left in the left well of the double square well.
    erasure_error: float | None = None
    theory: Theory | None = None
    #: −ΔS/Q, given beside the three-state model's.
    efficiency: float | Absent | None = ABSENT
    efficiency_error: float | None = None
    gap: Gap | None = None
    distance: Distances | None = None
    #: For each quantity that rests on events too rare for this sample, about how many particles it would take.
    particles_needed: dict[str, float] | None = None
    #: None if no theorem applies, which the JSON writes as {}.
    checks: Theorems | None
    agrees: bool | None
    warnings: tuple[str, ...]

    @property
    def equation(self) -> str:
        return equation_name(has_mass=self.work_parts.shadow is not None)

    @property
    def erasure_error_error(self) -> float | None:
        """The standard error of `erasure_error`."""
        return self.occupation_error[0] if self.occupation_error and self.erasure_error is not None else None

    def measured(self, quantity: Quantity) -> Measured | None:
        """A part of the work has only its mean."""
        if quantity.part_of_work:
            mean = getattr(self.work_parts, quantity.part_of_work)
            return None if mean is None else Measured(mean=mean, error=None, std=None)
        return value_at(self, quantity.name)

    def predicted(self, name: str) -> float | None:
        return value_at(self, f"theory.fokker_planck.{name}")

    def as_dict(self) -> dict[str, Any]:
        contents = to_dict(self)
        if self.checks is None:
            contents["checks"] = {}
        return contents

    @classmethod
    def from_dict(cls, contents: dict[str, Any]) -> "Summary":
        return from_dict(cls, contents | {"checks": contents.get("checks") or None})


def equations_of(summaries: Iterable[Summary]) -> str:
    """The name of the theory of several runs, of which only some may have a mass."""
    return " or ".join(sorted({summary.equation for summary in summaries}))
