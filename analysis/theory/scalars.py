"""The numbers that theory gives for a problem, as one vector that can be extrapolated."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from langevin.named_values import as_fields
from langevin.problem import Problem
from langevin.quantities import Quantity, State

#: For a function of the state: points that are fine enough for it, and the final probability of each.
Quadrature = Callable[[Quantity], tuple[State, np.ndarray]]

# A function of the state is resolved relative to its spread, or to this share of its largest value.
_LEAST_UNIT = 1e-4


@dataclass(frozen=True)
class _Average:
    mean: float
    variance: float
    #: Of the quadrature.
    error: float
    largest: float


class Scalars:
    """Each quantity's mean, then the variances, and last the change of entropy. All are in their natural units."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.quantities = [quantity for quantity in problem.quantities if quantity.is_predicted]
        self._with_spread = [quantity for quantity in self.quantities if quantity.has_spread]
        self.names = (
            *(quantity.name for quantity in self.quantities),
            *(quantity.spread_name for quantity in self._with_spread),
            "entropy_change",
        )
        #: The tolerance does not depend on the user's units. Those of a function of the state follow from its values.
        self.units = {each.name: problem.unit_of(each) for each in self.quantities if not each.of_state}
        self._quadrature_errors: dict[str, float] = {}

    def vector(
        self, means: Mapping[str, float], variances: Mapping[str, float], entropy_change: float, final: Quadrature
    ) -> np.ndarray:
        """From one grid and one mesh."""
        means, variances = dict(means), dict(variances)
        for quantity in self.quantities:
            if quantity.of_state:
                state, weights = final(quantity)
                average = _averaged(quantity.of_state(state, self._problem.protocol.values[-1]), weights)
                name = quantity.name
                means[name], variances[name] = average.mean, average.variance
                self._quadrature_errors[name] = average.error
                self.units.setdefault(name, max(math.sqrt(abs(average.variance)), _LEAST_UNIT * average.largest) or 1.0)
        return np.array(
            [
                *(means[each.name] / self.units[each.name] for each in self.quantities),
                *(variances[each.name] / self.units[each.name] ** 2 for each in self._with_spread),
                entropy_change if self._problem.start.equilibrium else 0.0,
            ]
        )

    def spreads(self, vector: np.ndarray) -> dict[str, float]:
        """In the natural units, by the name of the quantity."""
        variances = vector[len(self.quantities) :]
        return {each.name: math.sqrt(max(variance, 0)) for each, variance in zip(self._with_spread, variances)}

    def fields(self, best: np.ndarray, error: np.ndarray) -> dict[str, Any]:
        """Those of a `FokkerPlanck`, from vectors that begin with these scalars and the final occupations."""
        values: dict[str, Any] = dict(zip(self.names, best.tolist()))
        errors = dict(zip(self.names, error.tolist()))
        spreads = self.spreads(best)
        for quantity in self.quantities:
            name, unit = quantity.name, self.units.get(quantity.name, 1.0)
            of_quadrature = self._quadrature_errors.get(name, 0.0)
            values[name], errors[name] = values[name] * unit, errors[name] * unit + of_quadrature
            if quantity.has_spread:
                spread, name = spreads[name], quantity.spread_name
                spread_error = math.sqrt(spread**2 + errors[name] + of_quadrature / unit) - spread
                values[name], errors[name] = spread * unit, spread_error * unit
        errors["occupation"] = float(error[len(self.names) :].max())
        if self._problem.start.kind not in ("equilibrium", "periodic"):
            values["entropy_change"] = None
        return as_fields(values) | {"error": errors}


def _averaged(values: np.ndarray, weights: np.ndarray) -> _Average:
    """By the midpoint rule. A quarter of the second differences bounds its error, even where the values jump."""
    values = np.broadcast_to(values, weights.shape)
    is_finite = abs(values) < 1e150
    values = np.where(is_finite, values, 0)
    largest, mean = float(abs(values).max()), float(np.vdot(weights, values) / weights.sum())
    error = largest * abs(weights[~is_finite]).sum()
    for axis in range(weights.ndim):
        along, weighed = np.moveaxis(values, axis, 0), np.moveaxis(weights, axis, 0)
        error += np.sum(abs(np.diff(along, 2, axis=0) * weighed[1:-1])) / 4
    return _Average(mean, float(np.vdot(weights, (values - mean) ** 2)), float(error), largest)
