"""Hops between neighbouring cells, and the implicit Euler steps that they make, on a line or a ring.

Whatever is solved on a grid is made of three things: a step, a charge that weighs the particles in each cell, and the
transpose of a step. `ImplicitSteps` offers them to Python. A kernel that needs more, such as the moments of the
charges, reads its `factors` with the functions of `tridiagonal`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..compiling import vectormath as vm
from ..compiling.jit import apart, inline, kernel, scalar_kernel
from ..protocols.schedule import Schedule
from .grid import Grid
from .tridiagonal import (
    INVERSE,
    LEFTWARD,
    LINE_ROWS,
    RIGHTWARD,
    RING_ROWS,
    eliminate_on_line,
    eliminate_on_ring,
    solve_on_line,
    solve_on_ring,
    solve_one,
    solve_transposed,
)

_NO_WEIGHTS = np.empty((0, 0))


class Cells(NamedTuple):
    """A grid, as kernels read it."""

    widths: np.ndarray
    #: From each centre to the next; from the last, round to the first.
    gaps: np.ndarray
    sharp: bool
    ring: bool

    @classmethod
    def of(cls, grid: Grid) -> "Cells":
        widths = grid.widths
        return cls(widths, 0.5 * (widths + np.append(widths[1:], widths[0])), grid.sharp, grid.is_ring)


class Conditions(NamedTuple):
    """For each step: D·θ·dt, the bath's temperature θ, and the force in kT per length. All are those at its end."""

    diffused: np.ndarray
    temperature: np.ndarray
    force: np.ndarray

    @classmethod
    def of(cls, grid: Grid, intervals: np.ndarray, rows: np.ndarray) -> "Conditions":
        potential = grid.potential
        temperature = potential.temperature_at(rows)
        return cls(potential.surroundings.diffused(intervals) * temperature, temperature, potential.drive_at(rows))

    def during(self, steps: slice) -> "Conditions":
        return Conditions(self.diffused[steps], self.temperature[steps], self.force[steps])


class ImplicitSteps:
    """Some consecutive steps, each factorised once. `energies` has a row for the end of each.

    absorbing: on a line, the inner faces that take a particle once it is `depth` beyond them; perhaps for each step.
    tilt: each hop multiplies a particle's weight by e^(−tilt·w), where w is the driving force's work in the bath's kT.
    spent: steps that are no longer needed, and whose memory is taken over. Fresh memory is slow.
    """

    def __init__(
        self,
        cells: Cells,
        energies: np.ndarray,
        conditions: Conditions,
        *,
        absorbing: np.ndarray | None = None,
        depth: float = 0.0,
        tilt: float = 0.0,
        spent: "ImplicitSteps | None" = None,
    ) -> None:
        self.cells, self.conditions = cells, conditions
        shape = len(energies), RING_ROWS if cells.ring else LINE_ROWS, len(cells.widths)
        self.factors: np.ndarray = spent.factors[: len(energies)] if spent else np.empty(shape)
        _set_hops(self.factors, energies, cells, conditions)
        if absorbing is not None:
            faces = np.empty((len(energies), len(cells.widths) - 1), bool)
            faces[:] = absorbing
            _absorb(self.factors, energies, cells.widths, conditions.diffused, conditions.temperature, faces, depth)
        if tilt and cells.ring:
            _weigh_hops(self.factors, np.exp(-tilt * np.outer(conditions.force / conditions.temperature, cells.gaps)))
        (eliminate_on_ring if cells.ring else eliminate_on_line)(self.factors)

    @property
    def is_positive(self) -> bool:
        """False if a tilt makes weights grow too fast for so long a step, which then means nothing."""
        return bool((self.factors[:, INVERSE] > 0).all())

    def advance(
        self,
        densities: np.ndarray,
        steps: slice = slice(None),
        before: np.ndarray = _NO_WEIGHTS,
        after: np.ndarray = _NO_WEIGHTS,
    ) -> np.ndarray:
        """One density, or one in each column, after these steps.

        The charges `before` and `after` each step multiply them. Each has a row for a step and a column for a cell.
        """
        columns = np.array(densities, float, order="C").reshape(len(densities), -1)
        if columns.shape[1] == 1 and not self.cells.ring:
            _advance_one(columns.reshape(-1), self.factors[steps], before, after)
        else:  # Numba leaves out a branch that None rules out, so a line never waits for a ring's code to compile
            _advance(columns, self.factors[steps], before, after, self.cells.ring or None)
        return columns.reshape(densities.shape)

    def transposed(self, values: np.ndarray) -> np.ndarray:
        """On a line, for each step on its own: the mean of its row of `values` at its end, from each cell."""
        assert not self.cells.ring
        means = np.empty_like(values)
        _transposed(self.factors, values, means)
        return means


def slabs(grid: Grid, schedule: Schedule, zero: float = 0.0) -> Iterator[tuple[slice, np.ndarray, ImplicitSteps]]:
    """The schedule in parts that are small enough to hold. Each begins at the node where the last one ended.

    A part has its nodes, the energies at them less `zero`, and its steps, which the next part overwrites.
    """
    length, cells, steps = max(1, 2**16 // len(grid.widths)), Cells.of(grid), None
    for first in range(0, len(schedule.time) - 1, length):
        nodes = slice(first, first + length + 1)
        energies = grid.energies(schedule.rows[nodes])
        energies -= zero
        conditions = Conditions.of(grid, np.diff(schedule.time[nodes]), schedule.rows[nodes][1:])
        steps = ImplicitSteps(cells, energies[1:], conditions, spent=steps)
        yield nodes, energies, steps


def propagate(grid: Grid, schedule: Schedule, probabilities: np.ndarray) -> np.ndarray:
    """The cells' probabilities after the schedule. Each column, if any, is one density."""
    for _, _, steps in slabs(grid, schedule):
        probabilities = steps.advance(probabilities)
    return probabilities


@inline
def _rates(rise: float, left: float, right: float, sharp: bool) -> tuple[float, float]:
    """The rates over D of hops to the right and back, between cells of these widths whose energy differs by `rise`.

    Both forms keep detailed balance. They are exact for a steady flux over a step, and over an even
    slope (Scharfetter–Gummel).
    """
    size = abs(rise) + 1e-100
    boltzmann = vm.exp(-size)
    if sharp:
        downhill = 2 / vm.select(rise > 0, left * boltzmann + right, left + right * boltzmann)
    else:
        downhill = -2 * size / (vm.expm1(-size) * (left + right))
    uphill = downhill * boltzmann
    return vm.select(rise > 0, uphill, downhill) / left, vm.select(rise > 0, downhill, uphill) / right


@kernel
def _set_hops(factors: np.ndarray, energies: np.ndarray, cells: Cells, conditions: Conditions) -> None:
    for n in range(len(factors)):
        _set_hops_of_step(factors[n], energies[n], cells, conditions, n)


@apart
def _set_hops_of_step(factors: np.ndarray, energy: np.ndarray, cells: Cells, conditions: Conditions, n: int) -> None:
    diffused, coldness, force = conditions.diffused[n], 1 / conditions.temperature[n], conditions.force[n]
    rightward, leftward, column_sum = factors[RIGHTWARD], factors[LEFTWARD], factors[INVERSE]
    widths, gaps, sharp = cells.widths, cells.gaps, cells.sharp
    for i in range(len(energy) - 1):
        rise = (energy[i + 1] - energy[i] - force * gaps[i]) * coldness
        forth, back = _rates(rise, widths[i], widths[i + 1], sharp)
        rightward[i], leftward[i] = diffused * forth, diffused * back
    forth = back = 0.0
    if cells.ring:
        forth, back = _rates((energy[0] - energy[-1] - force * gaps[-1]) * coldness, widths[-1], widths[0], False)
    rightward[-1], leftward[-1] = diffused * forth, diffused * back
    for i in range(len(energy)):
        column_sum[i] = 1.0


@scalar_kernel
def _absorb(
    factors: np.ndarray,
    energies: np.ndarray,
    widths: np.ndarray,
    diffused: np.ndarray,
    temperature: np.ndarray,
    absorbing: np.ndarray,
    depth: float,
) -> None:
    """Put a loss from each side in place of the hops across each absorbing face."""
    for n in range(len(factors)):
        for i in range(len(widths) - 1):
            if absorbing[n, i]:
                rise, left, right = (energies[n, i + 1] - energies[n, i]) / temperature[n], widths[i], widths[i + 1]
                boltzmann = vm.exp(vm.clamp(rise, -200.0, 200.0))
                factors[n, RIGHTWARD, i] = factors[n, LEFTWARD, i] = 0.0
                factors[n, INVERSE, i] += diffused[n] / (left * (0.5 * left + depth * boltzmann))
                factors[n, INVERSE, i + 1] += diffused[n] / (right * (0.5 * right + depth / boltzmann))


def _weigh_hops(factors: np.ndarray, weights: np.ndarray) -> None:
    """A hop to the right multiplies by its weight, and the hop back divides by it. What does not arrive is a loss."""
    rightward, leftward = factors[:, RIGHTWARD], factors[:, LEFTWARD]
    factors[:, INVERSE] += rightward * (1 - weights) + np.roll(leftward * (1 - 1 / weights), 1, axis=1)
    rightward *= weights
    leftward /= weights


@kernel
def _advance(
    columns: np.ndarray, factors: np.ndarray, before: np.ndarray, after: np.ndarray, ring: bool | None
) -> None:
    for n in range(len(factors)):
        if len(before):
            _charge(columns, before[n])
        if ring is None:
            solve_on_line(factors[n], columns, columns.shape[1])
        else:
            solve_on_ring(factors[n], columns, 0, columns.shape[1])
        if len(after):
            _charge(columns, after[n])


@scalar_kernel
def _advance_one(density: np.ndarray, factors: np.ndarray, before: np.ndarray, after: np.ndarray) -> None:
    for n in range(len(factors)):
        for i in range(before.shape[1]):
            density[i] *= before[n, i]
        solve_one(factors[n], density, density)
        for i in range(after.shape[1]):
            density[i] *= after[n, i]


@inline
def _charge(columns: np.ndarray, weights: np.ndarray) -> None:
    for i in range(len(columns)):
        for column in range(columns.shape[1]):
            columns[i, column] *= weights[i]


@scalar_kernel
def _transposed(factors: np.ndarray, values: np.ndarray, means: np.ndarray) -> None:
    for n in range(len(factors)):
        solve_transposed(factors[n], values[n], means[n])
