"""A nonlinear programme: the least value of an objective, under conditions and bounds. It knows no physics."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Linear(NamedTuple):
    """The values `matrix @ z + offset`."""

    matrix: np.ndarray
    offset: np.ndarray

    def at(self, z: np.ndarray) -> np.ndarray:
        return self.matrix @ z + self.offset

    def about(self, z: np.ndarray) -> "Linear":
        """The same values, as a function of a step from `z`."""
        return Linear(self.matrix, self.at(z))


def stacked(*parts: Linear) -> Linear:
    return Linear(np.vstack([part.matrix for part in parts]), np.concatenate([part.offset for part in parts]))


@dataclass(frozen=True)
class Programme:
    """The variables `z` should be scaled so that a change of 1 in any of them matters about equally."""

    objective: Callable[[np.ndarray], float]
    gradient: Callable[[np.ndarray], np.ndarray]
    #: These must be zero, and independent of each other. `jacobian` has a row for each.
    conditions: Callable[[np.ndarray], np.ndarray]
    jacobian: Callable[[np.ndarray], np.ndarray]
    #: Given z and multipliers, the gradient of objective − multipliers·conditions. It may come from a cheaper
    #: model, as it serves only to find second derivatives.
    rough_gradient: Callable[[np.ndarray, np.ndarray], np.ndarray]
    #: Finite bounds on each variable.
    low: np.ndarray
    high: np.ndarray
    #: Linear conditions. The equalities must be zero, and the inequalities must not be negative.
    equalities: Linear
    inequalities: Linear

    def linearised(self, z: np.ndarray) -> tuple[Linear, Linear]:
        """All that must be zero after a small step from `z`, `conditions` first, and all that must not be negative."""
        each, fixed = np.eye(len(z)), self.low == self.high
        conditions = Linear(self.jacobian(z), self.conditions(z))
        above, below = Linear(each[~fixed], (z - self.low)[~fixed]), Linear(-each[~fixed], (self.high - z)[~fixed])
        return (
            stacked(conditions, self.equalities.about(z), Linear(each[fixed], (z - self.low)[fixed])),
            stacked(above, below, self.inequalities.about(z)),
        )


def independent(jacobian: np.ndarray, error: np.ndarray, least_angle: float) -> list[int]:
    """Which conditions to impose, given their gradients as rows and the `error` of those.

    This is Gram–Schmidt, with the longest row first. What is left of a row counts only if it exceeds its own
    error, or a search would meet that condition by exploiting the error. It must also exceed the share
    `least_angle` of the whole row.
    """
    chosen: list[int] = []
    least = np.maximum(least_angle * np.linalg.norm(jacobian, axis=1), 1e-9)
    while True:
        left = np.linalg.norm(jacobian, axis=1)
        counts = left > np.maximum(least, np.linalg.norm(error, axis=1))
        if not counts.any():
            return sorted(chosen)
        row = int(np.argmax(left * counts))
        chosen.append(row)
        direction = jacobian[row] / left[row]
        shares = jacobian @ direction / left[row]
        jacobian, error = jacobian - np.outer(shares, jacobian[row]), error - np.outer(shares, error[row])
