"""Linear steps with Gaussian noise, and how they compose.

A state is z = (1, x) or (1, x, u). The leading 1 makes every affine map a matrix and every parabola a quadratic form.
All arrays may hold many steps along their first axis, and are composed by halving, in a few calls of NumPy.
"""

import math
from typing import NamedTuple, Self

import numpy as np

# The series for a step's exponential has this many terms, and is used where the exponent is below this size.
_TERMS, _SMALL = 7, 1 / 32


def _transposed(matrices: np.ndarray) -> np.ndarray:
    return matrices.swapaxes(-1, -2)


def congruent(outer: np.ndarray, inner: np.ndarray) -> np.ndarray:
    return outer @ inner @ _transposed(outer)


class Transition(NamedTuple):
    """z → matrix·z + a Gaussian noise of this covariance."""

    matrix: np.ndarray
    covariance: np.ndarray

    @classmethod
    def exact(cls, drift: np.ndarray, noise: np.ndarray) -> Self:
        """Of dz = drift·z ds + √noise dB, over s from 0 to 1: a short step by its series, doubled again and again.

        The matrix is kept as its difference from 1, or a fast mode would round a slow one away.
        """
        doublings = max(math.ceil(math.log2(abs(drift[:, 1:, 1:]).max() / _SMALL + 1e-300)), 0)
        drift, noise = drift / 2**doublings, noise / 2**doublings
        change, covariance = drift, noise
        for order in range(_TERMS, 1, -1):  # Horner's rule
            change, carried = drift + drift @ change / order, drift @ covariance / order
            covariance = noise + carried + _transposed(carried)
        for _ in range(doublings):
            covariance = covariance + congruent(np.eye(drift.shape[-1]) + change, covariance)
            change = 2 * change + change @ change
        return cls(np.eye(drift.shape[-1]) + change, covariance)

    def then(self, later: "Transition") -> "Transition":
        return Transition(later.matrix @ self.matrix, congruent(later.matrix, self.covariance) + later.covariance)

    def at(self, index: int | slice | np.ndarray) -> "Transition":
        return Transition(self.matrix[index], self.covariance[index])

    def accumulated(self) -> "Transition":
        """For each of the steps, the transition through it and all before it."""
        if len(self.matrix) == 1:
            return self
        pairs = self.at(slice(0, -1, 2)).then(self.at(slice(1, None, 2))).accumulated()
        between = pairs.at(slice((len(self.matrix) - 1) // 2)).then(self.at(slice(2, None, 2)))
        result = Transition(self.matrix.copy(), self.covariance.copy())
        for whole, odd, even in zip(result, pairs, between):
            whole[1::2], whole[2::2] = odd, even
        return result


class WeightedTransition(NamedTuple):
    """A transition whose paths from z have the total weight exp(log_weight − z·cost·z/2). All may be complex.

    Weighting each step by e^(ik·charge) gives the characteristic function of the whole charge.
    """

    matrix: np.ndarray
    covariance: np.ndarray
    cost: np.ndarray
    log_weight: np.ndarray

    @classmethod
    def of(cls, transition: Transition, cost: np.ndarray) -> Self:
        matrix, covariance = (np.broadcast_to(part, cost.shape) for part in transition)
        return cls(matrix, covariance, cost, np.zeros(cost.shape[:-2]))

    def then(self, later: "WeightedTransition") -> "WeightedTransition":
        """The Gaussian integral over the state between the two."""
        inverse, log_determinant = _of_one_plus(self.covariance @ later.cost)
        narrowed = inverse @ self.matrix
        return WeightedTransition(
            later.matrix @ narrowed,
            congruent(later.matrix, inverse @ self.covariance) + later.covariance,
            self.cost + _transposed(self.matrix) @ later.cost @ narrowed,
            self.log_weight + later.log_weight - 0.5 * log_determinant,
        )

    def at(self, index: int | slice) -> "WeightedTransition":
        return WeightedTransition(*(part[index] for part in self))

    def composed(self) -> "WeightedTransition":
        """Of all the steps, in order."""
        if (count := len(self.matrix)) == 1:
            return self.at(0)
        paired = self.at(slice(0, -1, 2)).then(self.at(slice(1, None, 2))).composed()
        return paired.then(self.at(-1)) if count % 2 else paired

    def repeated(self, times: int) -> "WeightedTransition":
        if times == 1:
            return self
        doubled = self.then(self).repeated(times // 2)
        return doubled.then(self) if times % 2 else doubled


def _of_one_plus(excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverse of 1 + excess, and the logarithm of its determinant with all its digits. The first row is zero.

    The rows of the excess are added one at a time, by Sherman and Morrison's formula.
    """
    inverse, logarithm = np.broadcast_to(np.eye(excess.shape[-1]), excess.shape), np.zeros(excess.shape[:-2])
    for index in range(1, excess.shape[-1]):
        row = excess[..., index, None, :] @ inverse
        gain = row[..., 0, index]
        inverse = inverse - inverse[..., index, None] * (row / (1 + gain[..., None, None]))
        logarithm = logarithm + 0.5 * np.log1p(2 * gain.real + abs(gain) ** 2) + 1j * np.angle(1 + gain)
    return inverse, logarithm
