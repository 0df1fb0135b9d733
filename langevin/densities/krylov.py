"""Many repeats of a linear map, for the cost of a few.

A cycle soon forgets most of what it is given, so all later states lie close to the span of the first few: their
Krylov space. Arnoldi's method finds a basis of it, and the small matrix that moves states within it, whose powers
are cheap. The cost depends on the number of slow modes, and not on how slow they are.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..errors import SimulationError

_MOST_PLAYS = 400
# `block_sums` gives this many single cycles, then half as many blocks of two cycles, of four, and so on.
_BLOCKS = 256


class Krylov:
    """Where `count` repeats of `play` take a state. `CycleMap.krylov` explains the arguments."""

    def __init__(
        self,
        play: Callable[[np.ndarray], np.ndarray],
        state: np.ndarray,
        count: int,
        tolerance: float,
        scales: np.ndarray | float,
        systems: int,
    ) -> None:
        states = (state / scales).reshape(systems, -1)
        self._count, self._size, self._shape, self._scales = count, _length(states), state.shape, scales
        self._basis = (states / self._size)[:, None]
        self._matrix = np.zeros((systems, 1, 0), states.dtype)
        next_check = 3
        while True:
            played = play(self._basis[:, -1].reshape(state.shape) * scales)
            self._extend((played / scales).reshape(systems, -1))
            if self.plays < min(next_check, count):
                continue
            if self.plays == count or not self._error() > tolerance:
                return
            if self.plays >= _MOST_PLAYS:
                raise SimulationError(
                    "the density cannot be followed through so many repeats of a cycle that moves it so little; "
                    'play fewer, or use start = "periodic"'
                )
            next_check += 1 + next_check // 8

    @property
    def plays(self) -> int:
        """How often `play` was called."""
        return self._matrix.shape[2]

    def end(self) -> np.ndarray:
        """The state after all the repeats. Overflow gives NaN or ∞."""
        with np.errstate(all="ignore"):
            before_last = np.linalg.matrix_power(self._matrix[:, :-1], self._count - 1)[:, :, :1]
            end = self._size * ((self._matrix @ before_last).transpose(0, 2, 1) @ self._basis)[:, 0]
            return end.reshape(self._shape) * self._scales

    def block_sums(self, *outputs: list) -> Iterator[list[np.ndarray]]:
        """Sums over blocks of consecutive cycles, of whatever a cycle gives that is linear in its first state.

        Each of `outputs` lists such a thing for every call of `play`. Its sums have a row for each block, and come
        a few blocks at a time, which bounds the memory.
        """
        arrays, blocks = [np.array(output) for output in outputs], np.array(list(self._block_weights()))
        for weights in np.array_split(blocks, 1 + len(blocks) * max(each[0].size for each in arrays) // 2**16):
            yield [weights @ each for each in arrays]

    def _block_weights(self) -> Iterator[np.ndarray]:
        """For each block, the sum of the states with which its cycles begin, in the basis."""
        stride_map, stride_sum = self._matrix[0, :-1], np.eye(self.plays)
        state, strides_left = self._size[0] * stride_sum[0], self._count
        while strides_left:
            blocks = min(strides_left, _BLOCKS + strides_left % 2)  # leaves an even number
            for _ in range(blocks):
                yield stride_sum @ state
                state = stride_map @ state
            strides_left = (strides_left - blocks) // 2
            stride_map, stride_sum = stride_map @ stride_map, stride_sum + stride_map @ stride_sum

    def _extend(self, played: np.ndarray) -> None:
        """Add to the basis the part of `played` that is orthogonal to it."""
        self._matrix = np.pad(self._matrix, ((0, 0), (0, 1), (0, 1)))
        size = _length(played)
        for _ in range(2):  # the second pass removes the rounding of the first
            overlaps = (self._basis @ played.conj()[:, :, None])[:, :, 0].conj()
            played = played - (overlaps[:, None] @ self._basis)[:, 0]
            self._matrix[:, :-1, -1] += overlaps
        played = np.where(_length(played) > 1e-15 * size, played, 0)
        self._matrix[:, -1, -1] = np.linalg.norm(played, axis=1)
        self._basis = np.concatenate([self._basis, (played / _length(played))[:, None]], axis=1)

    def _error(self) -> float:
        """How much leaves the span in all the repeats, judged after `plays` of them, twice as many, and so on."""
        if not np.isfinite(self._matrix).all():
            return np.nan
        repeats, leaked = self.plays, np.zeros(len(self._matrix))
        power, log_size = np.linalg.matrix_power(self._matrix[:, :-1], repeats), np.zeros(len(leaked))
        while True:
            size = abs(power).max(axis=(1, 2)) + 1e-300
            power, log_size = power / size[:, None, None], log_size + np.log(size)
            state, first_length = abs(power[:, :, 0]), np.exp(-log_size.clip(-600, 600))
            leaked += repeats * state[:, -1] / np.maximum(first_length, state.max(axis=1))  # relative, if it has grown
            if repeats >= self._count:
                return float((leaked * abs(self._matrix[:, -1, -1])).max())
            power, log_size, repeats = power @ power, 2 * log_size, 2 * repeats


def _length(states: np.ndarray) -> np.ndarray:
    return np.linalg.norm(states, axis=1, keepdims=True) + 1e-300
