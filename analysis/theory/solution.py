"""What the Fokker–Planck and the Kramers equation give."""

import math
from dataclasses import dataclass

import numpy as np

from langevin.error_state import default_error_state
from langevin.named_values import HasQuantities, as_fields, value_at, with_fields
from langevin.problem import Problem
from langevin.quantities import FAMILIES, QUANTITIES
from langevin.results.printout import Block, Headings, Printable, Row, Table, warning

from .scalars import Scalars

# An error above this share of its value, or of 1 kT, is itself no more than a guess.
UNCONVERGED = 0.05
_MOST_SHARES = 6
_PREDICTED = [quantity for quantity in QUANTITIES if quantity.is_predicted]
_VALUES = [*(each.name for each in _PREDICTED), *(each.spread_name for each in _PREDICTED if each.has_spread)]
_FAMILIES = [name for family in FAMILIES for name in (family, f"{family}_std")]


@default_error_state
@dataclass(frozen=True)
@with_fields(_VALUES, float, _FAMILIES)
class FokkerPlanck(Printable, HasQuantities):
    """The final mean of each quantity, such as `work`, and for some the spread, such as `work_std`.

    One that does not apply is None. Energies are in kT and entropy in k. `error` has each numerical error.
    """

    #: Of the density; None if the particles start from given positions.
    entropy_change: float | None
    #: The final probability of each compartment.
    occupation: np.ndarray
    error: dict[str, float]
    #: The rest run over `time`, in which a repeated value is a jump. It covers only the last of any repeats.
    time: np.ndarray
    mean_work: np.ndarray
    mean_heat: np.ndarray
    occupations: np.ndarray
    #: The density in the cells between `faces`: a row for each time.
    density: np.ndarray
    faces: np.ndarray
    #: Why the solution cannot be trusted, if it cannot. Its errors may then be infinite, and its values NaN.
    doubt: str | None = None
    #: With a mass, where this is the Kramers equation's solution: m·Var(v)/kT over `time`, and the final density
    #: over position (rows, as in `density`) and the `velocities` (columns).
    kinetic_temperature: np.ndarray | None = None
    velocities: np.ndarray | None = None
    phase_density: np.ndarray | None = None

    @property
    def x(self) -> np.ndarray:
        return 0.5 * (self.faces[1:] + self.faces[:-1])

    def _blocks(self) -> list[Block]:
        rows: list[Row] = [Headings(("Energies in kT.", "value", "numerical error"))]
        for name, error in self.error.items():
            if (value := value_at(self, name)) is not None:
                numbers = [f"{number:z.7g}" for number in np.atleast_1d(value)]
                if len(numbers) > _MOST_SHARES:
                    numbers[_MOST_SHARES:] = ["…"]
                rows.append((name, " ".join(numbers), f"{error:.1g}"))
        if self.doubt:
            return [Table(rows), warning(f"This solution cannot be trusted: {self.doubt}.")]
        return [Table(rows)]


def doubt_about_convergence(problem: Problem, solution: FokkerPlanck) -> str | None:
    """A user's own formula may have no mean at all, which says nothing against the density."""
    units = {"entropy_change": 1.0, "occupation": 1.0}
    for quantity in problem.quantities:
        if not quantity.of_state:
            units |= dict.fromkeys((quantity.name, quantity.spread_name), problem.unit_of(quantity))
    for name, error in solution.error.items():
        if name in units:
            size = 1 if name == "occupation" else max(units[name], abs(getattr(solution, name) or 0))
            if not error < UNCONVERGED * size:
                return f"its {name} is still uncertain by {error:.2g} on the finest affordable mesh"
    return None


def unsolved(problem: Problem, doubt: str) -> FokkerPlanck:
    names, compartments = Scalars(problem).names, len(problem.potential.dividers) + 1
    return FokkerPlanck(
        **as_fields(dict.fromkeys(names, math.nan) | {"entropy_change": None}),
        occupation=np.full(compartments, math.nan),
        error=dict.fromkeys((*names, "occupation"), math.inf),
        time=np.array([0, problem.whole_protocol.duration]),
        mean_work=np.full(2, math.nan),
        mean_heat=np.full(2, math.nan),
        occupations=np.full((2, compartments), math.nan),
        density=np.full((2, 1), math.nan),
        faces=np.array([0.0, 1.0]),
        doubt=doubt,
    )
