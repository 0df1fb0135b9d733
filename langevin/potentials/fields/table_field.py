"""A table as a potential: a cubic between each two rows, whose exact derivative is the force.

The table reaches the kernel as an argument, `Field.lookup`, so no machine code holds any of its numbers.
"""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from ...compiling.generated import tuple_reader
from ...compiling.jit import inline
from ...compiling.vectormath import bits_of, read_only, select
from ...errors import InputError
from ...functions.interpolation import slopes_without_ringing
from .base import CompiledField, Field

# A piece is the interval between two rows. To find the piece of a position without a search, the table's range is
# cut into equal buckets. The lookup begins with the three numbers below. Then comes, for each bucket, the index in
# the lookup of the leftmost piece that reaches into it. The pieces come last.
_LOW, _BUCKETS_PER_LENGTH, _LAST_BUCKET, _BUCKETS = range(4)
# A piece holds its ends, and then each column's cubic in the distance from the left end, highest power first.
_LEFT, _RIGHT, _CUBICS = range(3)
_MOST_BUCKETS = 2**21


class TableField(Field):
    def __init__(self, x: np.ndarray, energies: Sequence[np.ndarray], controls: tuple[str, ...]) -> None:
        """`energies` are the fixed part and then the shape of each control."""
        self.controls = controls
        with np.errstate(all="ignore"):
            slopes = np.column_stack([slopes_without_ringing(x, column) for column in energies])
            self._curves = CubicHermiteSpline(x, np.column_stack(energies), np.nan_to_num(slopes))
        if not np.isfinite(self._curves.c).all():
            raise InputError(
                "the table is too steep for floating-point numbers; check its units and its largest values"
            )
        self.lookup, self._crowded = _lookup_for(x, self._curves.c)

    def energy(self, x: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return _weighted(self._values(x), rows)

    def force(self, x: np.ndarray, rows: np.ndarray, scale: float) -> np.ndarray:
        return -_weighted(self._curves(self._inside(x), nu=1), rows)

    def control_gradient(self, x: np.ndarray, rows: np.ndarray) -> list[np.ndarray]:
        shape = np.broadcast_shapes(np.shape(x), rows.shape[:-1])
        return [np.broadcast_to(values, shape) for values in np.moveaxis(self._values(x), -1, 0)[1:]]

    def coefficients(
        self, earlier: np.ndarray, rows: np.ndarray, later: np.ndarray, mobility: float, temperature: float = 1.0
    ) -> np.ndarray:
        """Each column's weight, the half change of that, and the mobility."""
        ones = np.ones((len(rows), 1))
        return np.ascontiguousarray(np.hstack([ones, rows, 0 * ones, 0.5 * (later - earlier), mobility * ones]))

    def compiled(self, walled: bool) -> CompiledField:
        return _compiled(1 + len(self.controls), self._crowded)

    def _inside(self, x: np.ndarray) -> np.ndarray:
        return np.clip(x, self._curves.x[0], self._curves.x[-1])

    def _values(self, x: np.ndarray) -> np.ndarray:
        """Each column, along a new last axis. A recording may stray beyond a wall, where the curves go straight on."""
        inside = self._inside(x)
        values, beyond = self._curves(inside), np.asarray(x - inside)
        if beyond.any():
            values += beyond[..., None] * self._curves(inside, nu=1)
        return values


def _weighted(columns: np.ndarray, rows: np.ndarray) -> np.ndarray:
    total = columns[..., 0] + np.zeros(rows.shape[:-1])
    for control in range(rows.shape[-1]):
        total += rows[..., control] * columns[..., 1 + control]
    return total


def _lookup_for(x: np.ndarray, cubics: np.ndarray) -> tuple[np.ndarray, bool]:
    """Also returns whether the rows are so crowded somewhere that a bucket holds several."""
    width = x[-1] - x[0]
    enough = 1.1 * width / np.diff(x).min() + 1
    count = int(enough) if enough <= _MOST_BUCKETS else 4 * len(x)  # a search is quicker if the buckets stay in cache
    per_length = count / width
    bucket_of_row = np.minimum(((x[1:-1] - x[0]) * per_length).astype(int), count - 1)  # rounded as in the kernel
    coefficients = cubics.transpose(1, 2, 0).reshape(len(x) - 1, -1)
    pieces = np.column_stack([x[:-1], np.append(x[1:-1], np.inf), coefficients])
    leftmost = np.searchsorted(bucket_of_row, np.arange(count + 1))
    addresses = (_BUCKETS + len(leftmost) + leftmost * pieces.shape[1]).astype(np.int64)
    lookup = np.concatenate([[x[0], per_length, count - 1], addresses.view(float), pieces.ravel()])
    return lookup, bool((np.diff(bucket_of_row) == 0).any())


@functools.cache
def _compiled(columns: int, crowded: bool) -> CompiledField:
    """Loops over the columns have a fixed length, so that they unroll and the loop over particles vectorises."""
    read, piece_size = tuple_reader(columns), _CUBICS + 4 * columns

    @inline
    def load(row: np.ndarray, lookup: np.ndarray) -> tuple[Any, ...]:
        return read_only(lookup), read(row, 0), read(row, columns), row[2 * columns]

    @inline
    def piece_at(x: float, lookup: Any) -> int:
        place = (x - lookup[_LOW]) * lookup[_BUCKETS_PER_LENGTH]
        place = select(place > 0, place, 0.0)  # also for NaN, which must not become an address
        bucket = _BUCKETS + np.int32(select(place < lookup[_LAST_BUCKET], place, lookup[_LAST_BUCKET]))
        piece = bits_of(lookup[bucket])
        if not crowded:
            return select(x > lookup[piece + _RIGHT], piece + piece_size, piece)
        candidates = 1 + (bits_of(lookup[bucket + 1]) - piece) // piece_size
        while candidates > 1:
            half = candidates // 2
            middle = piece + half * piece_size
            piece = select(x > lookup[middle + _LEFT], middle, piece)
            candidates -= half
        return piece

    @inline
    def value_and_slope(lookup: Any, piece: int, column: int, x: float) -> tuple[float, float]:
        s, at = x - lookup[piece + _LEFT], piece + _CUBICS + 4 * column
        cubic, square, linear, constant = lookup[at], lookup[at + 1], lookup[at + 2], lookup[at + 3]
        return ((cubic * s + square) * s + linear) * s + constant, (3 * s * cubic + 2 * square) * s + linear

    @inline
    def feel(x: float, c: tuple[Any, ...]) -> tuple[float, float]:
        lookup, weights, half_changes, mobility = c
        piece = piece_at(x, lookup)
        gradient, work = value_and_slope(lookup, piece, 0, x)[1], 0.0
        for column in range(1, columns):
            value, slope = value_and_slope(lookup, piece, column, x)
            gradient += weights[column] * slope
            work += half_changes[column] * value
        return -mobility * gradient, work

    @inline
    def energy(x: float, c: tuple[Any, ...]) -> float:
        lookup, weights, _, _ = c
        piece, total = piece_at(x, lookup), 0.0
        for column in range(columns):
            total += weights[column] * value_and_slope(lookup, piece, column, x)[0]
        return total

    return CompiledField(load, feel, energy)
