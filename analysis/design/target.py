"""The final occupations that are asked for, and how nearly they can and must be met."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from langevin.arguments import listed
from langevin.errors import InputError, finite

# A probability is met if both its absolute and its relative error are below these.
_ERROR, _SHARE = 2e-6, 1e-3
# A probability with few digits may have been rounded, but by no more than these, absolutely and relatively.
_MOST_ROUNDING, _MOST_ROUNDING_SHARE = 1e-3, 1e-2
_EMPTY = 1e-12


class Target:
    def __init__(self, shares: Sequence[float], compartments: int) -> None:
        self.shares = np.array([finite("each of target", share) for share in listed("target", shares)])
        if len(self.shares) != compartments:
            raise InputError(
                f"target needs one probability for each of the {compartments} compartments, not {len(self.shares)}"
            )
        if self.shares.min() < 0:
            raise InputError(f"target cannot be reached: it has a negative probability, {self.shares.min():g}")
        last_digits = [10.0 ** int(Decimal(repr(share)).as_tuple().exponent) for share in self.shares.tolist()]
        rounding = np.minimum(np.minimum(last_digits, _MOST_ROUNDING), _MOST_ROUNDING_SHARE * self.shares)
        if abs(self.shares.sum() - 1) > 1e-6 + rounding.sum() / 2:
            raise InputError(f"target must add up to 1, not {self.shares.sum():.9g}")
        self._allowed = np.maximum(np.minimum(_ERROR, _SHARE * self.shares), _EMPTY)
        self._slack = self._allowed + rounding
        #: The compartments that give a condition. The fullest follows from the others, and an empty one gives none.
        self.conditions = [int(k) for k in np.argsort(self.shares)[:-1] if self.shares[k] >= _EMPTY]

    def require_possible(self, guessed: np.ndarray) -> None:
        """Only a compartment that the first guess leaves empty, such as one beyond a wall, may be asked to be so."""
        if np.any((self.shares < _EMPTY) & (guessed > _EMPTY)):
            raise InputError(
                "target cannot be reached: no finite energy empties a compartment; ask for a small probability"
            )

    def nearest(self, occupation: np.ndarray, jacobian: np.ndarray, held: list[int]) -> np.ndarray:
        """The occupations nearest to the target, among those that the controls can reach from `occupation`.

        `jacobian` has the gradient of the logarithm of each of `conditions`. The rows `held` can be set freely,
        and the others follow them. With every row held, this is the target itself, made to add up to 1.
        """
        follow = np.eye(len(held)) if len(held) == len(jacobian) else jacobian @ np.linalg.pinv(jacobian[held])
        moves = np.zeros((len(occupation), len(held)))
        moves[self.conditions] = self.shares[self.conditions, None] * follow
        moves[np.argsort(self.shares)[-1]] = -moves.sum(axis=0)
        amounts = np.linalg.lstsq(moves / self._slack[:, None], (self.shares - occupation) / self._slack)[0]
        return occupation + moves @ amounts

    def agree(self, occupation: np.ndarray, wanted: np.ndarray) -> bool:
        return bool(np.all(abs(occupation - wanted) <= self._allowed))

    def is_rounded_from(self, occupation: np.ndarray) -> bool:
        """Whether each probability is within one unit of the last digit that the target gives for it."""
        return bool(np.all(abs(occupation - self.shares) <= self._slack))


def logarithm(shares: np.ndarray) -> np.ndarray:
    return np.log(shares.clip(1e-300))
