"""The linear map that one cycle makes of a state: its powers, its fixed point, and how soon it forgets.

A state is any array on which the cycle acts linearly: a density, the moments that it carries, or an adjoint.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..errors import InputError
from .krylov import Krylov

#: Up to this many cycles are played one by one.
FEW_CYCLES = 12
_MOST_ITERATIONS = 300
# Playing a cycle on one column costs as much as playing it on this many more at the same time.
_COLUMNS_PER_PLAY = 16
_LARGEST_MATRIX = 4000

MIXES_TOO_LITTLE = (
    "the periodic state cannot be found: one cycle mixes too little of the range that the particles cover. "
    "Make the cycle longer, or start from equilibrium and repeat it"
)

Play = Callable[[np.ndarray], np.ndarray]


class CycleMap:
    """`play` gives the state one cycle later. `tolerance` is relative to the length of the whole state."""

    def __init__(self, play: Play, tolerance: float = 1e-11) -> None:
        self.play, self._tolerance = play, tolerance

    def power(self, state: np.ndarray, cycles: int) -> np.ndarray:
        """The state after so many cycles. Overflow gives NaN or ∞."""
        if cycles > FEW_CYCLES:
            return self.krylov(state, cycles).end()
        for _ in range(cycles):
            state = self.play(state)
        return state

    def krylov(self, state: np.ndarray, cycles: int, scales: np.ndarray | float = 1.0, systems: int = 1) -> Krylov:
        """The same for many cycles, with sums over them too.

        `scales` gives the size of each part of the state, if the parts differ much. The state may hold several
        `systems` that do not mix, along its first axis.
        """
        return Krylov(self.play, state, cycles, self._tolerance, scales, systems)

    def fixed_point(self, guess: np.ndarray) -> np.ndarray:
        """The density that the cycle maps onto itself. It has the same sum as the `guess`."""
        allowed = self._tolerance * float(np.linalg.norm(guess))
        change, has_converged = self.geometric_sum(self.play(guess) - guess, allowed)
        if not has_converged:
            raise InputError(MIXES_TOO_LITTLE)
        return guess + change

    def geometric_sum(self, first: np.ndarray, allowed: float) -> tuple[np.ndarray, bool]:
        """(1 + M + M² + …)·first, and whether its residual is within `allowed`. `first` must die out under the map M.

        GMRES solves for it, at a cost that depends on the number of slow modes and not on how slow they are.
        """
        from scipy.sparse.linalg import LinearOperator, gmres  # slow to import

        if not np.isfinite(first).all():
            return first, False

        def one_minus_map(total: np.ndarray) -> np.ndarray:
            return total - self.play(total.reshape(first.shape)).ravel()

        operator = LinearOperator((first.size, first.size), one_minus_map, dtype=float)
        total, failed = gmres(operator, first.ravel(), rtol=0, atol=allowed, restart=_MOST_ITERATIONS, maxiter=1)
        return total.reshape(first.shape), not failed

    def cycles_to_forget(self, difference: np.ndarray, share: float, most: int) -> int:
        """After how many cycles two densities with this `difference` disagree on less than `share` of the particles.

        It is `most` if they still disagree by then.
        """
        for cycles in range(1, most):
            difference = self.play(difference)
            if abs(difference).sum() < 2 * share:
                return cycles
        return most


class PositiveMap(CycleMap):
    """A map of a vector of `size` entries, with no negative element. `play` must take several columns at once too.

    Its powers come from squaring its matrix. That subtracts nothing, so a tail keeps its digits however faint it is.
    """

    def __init__(self, play: Play, size: int) -> None:
        super().__init__(play)
        self._size = size
        # The matrix of a number of cycles, which is a power of two. Only the latest is kept, as it is large.
        self._squared: tuple[int, np.ndarray] | None = None

    def power(self, state: np.ndarray, cycles: int) -> np.ndarray:
        return [state, *self.doublings(state, cycles)][-1]

    def doublings(self, state: np.ndarray, cycles: int) -> Iterator[np.ndarray]:
        """The state after about 1, 2, 4, 8, … cycles, and finally after all of them."""
        one_by_one = cycles if self._size > _LARGEST_MATRIX else min(cycles, 1 + self._size // _COLUMNS_PER_PLAY)
        for played in range(1, one_by_one + 1):
            before, state = state, self.play(state)
            # No later cycle changes the state more than this one did.
            is_last = played == cycles or abs(state - before).sum() * (cycles - played) < 1e-8 * abs(state.sum())
            if is_last or played.bit_count() == 1:
                yield state
            if is_last:
                return
        final, remaining = state, cycles - one_by_one
        for stride in (2**bit for bit in range(remaining.bit_length())):
            if stride > one_by_one:
                yield self._matrix(stride) @ state
            if remaining & stride:
                final = self._matrix(stride) @ final
        yield final

    def stride(self, state: np.ndarray, cycles: int, ahead: int) -> np.ndarray:
        """`power` for a power of two, as one of a growing series of strides that has `ahead` cycles still to go."""
        is_worth_a_matrix = self._size <= min(_LARGEST_MATRIX, _COLUMNS_PER_PLAY * ahead)
        if cycles > 1 and (self._squared or is_worth_a_matrix):
            return self._matrix(cycles) @ state
        for _ in range(cycles):
            state = self.play(state)
        return state

    def _matrix(self, cycles: int) -> np.ndarray:
        if not self._squared or self._squared[0] > cycles:
            self._squared = 1, _without_traces(self.play(np.eye(self._size)))
        while self._squared[0] < cycles:
            self._squared = 2 * self._squared[0], _without_traces(self._squared[1] @ self._squared[1])
        return self._squared[1]


def _without_traces(matrix: np.ndarray) -> np.ndarray:
    """Products that underflow are very slow."""
    matrix[matrix < 1e-100] = 0
    return matrix
