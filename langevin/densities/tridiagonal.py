"""Solving (1 − dt·L) p′ = p, where L moves probability between neighbouring cells on a line or a ring.

This is Gaussian elimination, arranged so that nothing is subtracted: each pivot is built from its column's sum, as
Grassmann, Taksar and Heyman do. Probability is then conserved however stiff the step is.

The factors of one step are an array with a column for each cell, and these rows:

    RIGHTWARD, LEFTWARD   dt times the rate from cell i to the next, and from that one back
    INVERSE               before the elimination, the sum of column i (1 if nothing is lost); after it, 1/pivot
    TO_LAST, FROM_LAST    on a ring only: what the elimination fills in between cell i and the last cell
"""

import numpy as np

from ..compiling.jit import inline, kernel, scalar_kernel

RIGHTWARD, LEFTWARD, INVERSE, TO_LAST, FROM_LAST = range(5)
LINE_ROWS, RING_ROWS = 3, 5
# Each division has to wait for the one before it, so this many steps are eliminated side by side.
_SIDE_BY_SIDE = 8
# Less than this counts for nothing, and would soon be a denormal number, which is slow.
_NEGLIGIBLE = 1e-150


@scalar_kernel
def eliminate_on_line(factors: np.ndarray) -> None:
    """In place, for each step along the first axis."""
    steps, _, cells = factors.shape
    column_sum = np.empty(steps)
    for n in range(steps):
        column_sum[n] = factors[n, INVERSE, 0]
    for first in range(0, steps, _SIDE_BY_SIDE):
        stop = first + _SIDE_BY_SIDE if first + _SIDE_BY_SIDE < steps else steps
        for i in range(cells):
            following = i + 1 if i + 1 < cells else i
            for n in range(first, stop):
                inverse = factors[n, INVERSE, i] = 1 / (column_sum[n] + factors[n, RIGHTWARD, i])
                column_sum[n] = factors[n, INVERSE, following] + factors[n, LEFTWARD, i] * column_sum[n] * inverse


@scalar_kernel
def eliminate_on_ring(factors: np.ndarray) -> None:
    """The same on a ring, where each cell is joined to the last one through those that were eliminated before it."""
    for n in range(len(factors)):
        rightward, leftward, inverse = factors[n, RIGHTWARD], factors[n, LEFTWARD], factors[n, INVERSE]
        to_last, from_last = leftward[-1], rightward[-1]
        column_sum, added_to_last = inverse[0], 0.0
        for i in range(len(inverse) - 1):
            factors[n, TO_LAST, i], factors[n, FROM_LAST, i] = to_last, from_last
            inverse[i] = 1 / (column_sum + rightward[i] + to_last)
            added_to_last += from_last * column_sum * inverse[i]
            column_sum = inverse[i + 1] + leftward[i] * column_sum * inverse[i]
            to_last = to_last * leftward[i] * inverse[i] if to_last > _NEGLIGIBLE else 0.0
            from_last = from_last * rightward[i] * inverse[i] if from_last > _NEGLIGIBLE else 0.0
        inverse[-1] = 1 / (column_sum + added_to_last)


@inline
def solve_on_line(factors: np.ndarray, columns: np.ndarray, count: int) -> None:
    """Move the first `count` columns through one step, in place."""
    cells = len(columns)
    for i in range(1, cells):
        inflow = factors[RIGHTWARD, i - 1] * factors[INVERSE, i - 1]
        for column in range(count):
            columns[i, column] += inflow * columns[i - 1, column]
    for column in range(count):
        columns[-1, column] *= factors[INVERSE, -1]
    for i in range(cells - 2, -1, -1):
        inverse, inflow = factors[INVERSE, i], factors[LEFTWARD, i] * factors[INVERSE, i]
        for column in range(count):
            columns[i, column] = inverse * columns[i, column] + inflow * columns[i + 1, column]


@kernel
def solve_on_ring(factors: np.ndarray, columns: np.ndarray, first: int, stop: int) -> None:
    """Move the columns from `first` up to `stop` through one step, in place."""
    last = columns[-1, first:stop]
    for i in range(len(columns) - 1):
        here, following = columns[i, first:stop], columns[i + 1, first:stop]
        onward, around = factors[RIGHTWARD, i] * factors[INVERSE, i], factors[TO_LAST, i] * factors[INVERSE, i]
        for j in range(len(last)):
            following[j] += onward * here[j]
        for j in range(len(last)):
            last[j] += around * here[j]
    for j in range(len(last)):
        last[j] *= factors[INVERSE, -1]
    for i in range(len(columns) - 2, -1, -1):
        here, following = columns[i, first:stop], columns[i + 1, first:stop]
        inverse = factors[INVERSE, i]
        back, around = factors[LEFTWARD, i] * inverse, factors[FROM_LAST, i] * inverse
        for j in range(len(last)):
            here[j] = inverse * here[j] + back * following[j] + around * last[j]


@inline
def solve_one(factors: np.ndarray, old: np.ndarray, new: np.ndarray) -> None:
    """`solve_on_line` for one density. It is quicker, as the running value stays in a register."""
    rightward, leftward, inverse = factors[RIGHTWARD], factors[LEFTWARD], factors[INVERSE]
    running = inflow = 0.0
    for i in range(len(old)):
        new[i] = running = old[i] + inflow * running
        inflow = rightward[i] * inverse[i]
    running = 0.0
    for i in range(len(old) - 1, -1, -1):
        new[i] = running = inverse[i] * new[i] + (leftward[i] * inverse[i]) * running


@inline
def solve_transposed(factors: np.ndarray, values: np.ndarray, means: np.ndarray) -> None:
    """On a line: for a particle that begins a step in each cell, the mean of `values` where it ends."""
    rightward, leftward, inverse = factors[RIGHTWARD], factors[LEFTWARD], factors[INVERSE]
    running = inflow = 0.0
    for i in range(len(values)):
        means[i] = running = (values[i] + inflow * running) * inverse[i]
        inflow = leftward[i]
    running = 0.0
    for i in range(len(values) - 1, -1, -1):
        means[i] = running = means[i] + (rightward[i] * inverse[i]) * running
