"""The mean work and final occupations of a protocol on a fixed mesh, with their exact gradients."""

import numpy as np

from langevin.compiling.jit import kernel
from langevin.compiling.vectormath import select
from langevin.densities.cycle_map import CycleMap, Play
from langevin.densities.grid import Grid
from langevin.densities.hops import Cells, Conditions, ImplicitSteps
from langevin.densities.tridiagonal import LEFTWARD, RIGHTWARD, solve_one, solve_transposed


class Trial:
    """One forward solve, from the cells' probabilities `initial` through the controls `rows` at `time`.

    Each change of the controls is charged to the density after the step with weight `late`, and to the
    one before it with the rest. ½ is Stratonovich's sum, the accurate one. 0 is the staircase sum, which
    obeys the second law on any mesh, so that no search can cheat it.

    With `periodic` the start is the state that these rows map onto itself, and `initial` only a guess at it.
    A `spent` trial on the same mesh gives up its arrays, which is quicker than asking for fresh memory.
    """

    def __init__(
        self,
        grid: Grid,
        time: np.ndarray,
        rows: np.ndarray,
        initial: np.ndarray,
        late: float,
        periodic: bool,
        spent: "Trial | None" = None,
    ) -> None:
        self._grid, self._rows, self._late, self._periodic = grid, rows, late, periodic
        self._energies, conditions = grid.energies(rows), Conditions.of(grid, np.diff(time), rows[1:])
        self._steps: ImplicitSteps = ImplicitSteps(
            Cells.of(grid), self._energies[1:], conditions, spent=spent._steps if spent else None
        )
        self._room: np.ndarray = spent._room if spent else np.empty((3, *self._energies.shape))
        self.density, self._adjoints, self._by_energy = self._room
        if periodic:
            initial = initial + _over_all_cycles(self._played, self._played(initial) - initial)
            initial = self._played(initial / initial.sum())  # this clears the far tails of rounding
        self.density[0] = initial
        self.work = _forward(self._energies, self._steps.factors, late, self.density)
        self.occupation = grid.occupation(self.density[-1])

    def _played(self, probability: np.ndarray) -> np.ndarray:
        self.density[0] = probability
        _forward(self._energies, self._steps.factors, self._late, self.density)
        return self.density[-1].copy()

    def gradient(self, weight: float = 1.0, prices: np.ndarray | None = None) -> np.ndarray:
        """Of weight·work + prices·(final occupations), with respect to `rows`.

        A periodic start moves with them; any other is held fixed.
        """
        grid, potential, state = self._grid, self._grid.potential, self.density[0]
        last = np.zeros(len(state)) if prices is None else prices[potential.compartment(grid.centres)]
        adjoints, by_energy = self._adjoints, self._by_energy

        def one_cycle_earlier(adjoint: np.ndarray, weight: float = 0.0) -> np.ndarray:
            earlier = _backward(self._energies, self._steps.factors, self._late, weight, adjoint, adjoints)
            return earlier - earlier @ state  # probability is conserved, so a constant changes nothing

        if self._periodic:  # what is left at the end of this cycle counts in all that follow
            last = last + _over_all_cycles(one_cycle_earlier, one_cycle_earlier(last, weight))
        _backward(self._energies, self._steps.factors, self._late, weight, last, adjoints)
        by_temperature = np.zeros(len(self._rows) if potential.surroundings.bath else 0)
        _derivatives(
            self._energies,
            self._steps.cells,
            self._steps.conditions,
            self._late,
            self.density,
            self._steps.factors,
            weight,
            adjoints,
            by_energy,
            by_temperature,
        )
        pulls = potential.control_gradient(grid.centres, self._rows[:, None, :])
        gradient = np.column_stack([np.einsum("nc,nc->n", by_energy, pull) for pull in pulls])
        if bath := potential.surroundings.bath:
            gradient[:, potential.controls.index(bath)] += by_temperature / potential.kT
        return gradient


def _over_all_cycles(cycle: Play, first: np.ndarray) -> np.ndarray:
    """A search may try any protocol, so a sum that has not converged is no error. The design is checked later."""
    return CycleMap(cycle).geometric_sum(first, max(1e-11 * float(np.linalg.norm(first)), 1e-14))[0]


@kernel
def _forward(energies: np.ndarray, factors: np.ndarray, late: float, density: np.ndarray) -> float:
    """Fill in `density` from its first row, and return the work."""
    work = np.zeros(density.shape[1])
    for n in range(len(factors)):
        old, new, before, after = density[n], density[n + 1], energies[n], energies[n + 1]
        solve_one(factors[n], old, new)
        for i in range(len(work)):
            work[i] += (after[i] - before[i]) * (old[i] + late * (new[i] - old[i]))
    return work.sum()


@kernel
def _backward(
    energies: np.ndarray, factors: np.ndarray, late: float, weight: float, last: np.ndarray, adjoints: np.ndarray
) -> np.ndarray:
    """The derivative of weight·work + last·(final density) with respect to the first density.

    `adjoints[n]` becomes the adjoint of step n: the derivative with respect to the density that enters its solve.
    """
    adjoint = last.copy()
    for n in range(len(factors) - 1, -1, -1):
        before, after, entering = energies[n], energies[n + 1], adjoints[n]
        for i in range(len(adjoint)):
            adjoint[i] += weight * late * (after[i] - before[i])
        solve_transposed(factors[n], adjoint, entering)
        for i in range(len(adjoint)):
            adjoint[i] = entering[i] + weight * (1 - late) * (after[i] - before[i])
    return adjoint


@kernel
def _derivatives(
    energies: np.ndarray,
    cells: Cells,
    conditions: Conditions,
    late: float,
    density: np.ndarray,
    factors: np.ndarray,
    weight: float,
    adjoints: np.ndarray,
    by_energy: np.ndarray,
    by_temperature: np.ndarray,
) -> None:
    """Of what `_backward` followed, with respect to each cell's energy and to the bath's temperature, at each node.

    They are written into the last two arguments. With no bath, `by_temperature` is empty.
    """
    widths, sharp, diffused, count = cells.widths, cells.sharp, conditions.diffused, len(cells.widths)
    pull, warming = np.zeros(count + 1), np.zeros(count)
    by_energy[-1] = 0.0
    for n in range(len(diffused) - 1, -1, -1):
        rightward, leftward, adjoint = factors[n, RIGHTWARD], factors[n, LEFTWARD], adjoints[n]
        old, new, after = density[n], density[n + 1], energies[n + 1]
        coldness, per_hop = 1 / conditions.temperature[n], 0.5 / diffused[n]
        for i in range(count - 1 if diffused[n] > 0 else 0):
            rise, back = (after[i + 1] - after[i]) * coldness, per_hop * leftward[i] * widths[i + 1]
            # d ln(rightward)/d rise; by detailed balance the leftward rate's is one more.
            if sharp:
                slope = -back * widths[i + 1]
            else:
                slope = select(abs(rise) < 1e-4, -0.5 - rise / 12, (1 - back * (widths[i] + widths[i + 1])) / rise)
            gain = (adjoint[i + 1] - adjoint[i]) * coldness
            forth, returning = rightward[i] * new[i] * gain, leftward[i] * new[i + 1] * gain
            by_rise = pull[i + 1] = slope * forth - (slope + 1) * returning
            # A warmer bath quickens every hop, and lowers every rise.
            warming[i] = forth - returning - by_rise * rise
        if len(by_temperature) and diffused[n] > 0:
            by_temperature[n + 1] = warming.sum()
        for i in range(count):
            charged = weight * (old[i] + late * (new[i] - old[i]))
            by_energy[n + 1, i] += charged + (diffused[n] > 0) * (pull[i] - pull[i + 1])
            by_energy[n, i] = -charged
