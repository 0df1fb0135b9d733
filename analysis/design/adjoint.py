"""The mean work and final occupations of a protocol on a fixed mesh, with their exact gradients."""

import numpy as np

from langevin.compiling.jit import kernel
from langevin.compiling.vectormath import select
from langevin.densities.evolution import factorise
from langevin.densities.grid import Grid


class Trial:
    """One forward solve, from the cells' probabilities `initial` through the controls `rows` at `time`.

    Each change of the controls is charged to the density after the step with weight `late`, and to the
    one before it with the rest. ½ is Stratonovich's sum, the accurate one. 0 is the staircase sum, which
    obeys the second law on any mesh, so that no search can cheat it.
    """

    def __init__(self, grid: Grid, time: np.ndarray, rows: np.ndarray, initial: np.ndarray, late: float) -> None:
        self._grid, self._rows, self._late = grid, rows, late
        self._energies, self._diffused = grid.energies(rows), grid.potential.surroundings.diffused(np.diff(time))
        self.density, self._factors = np.empty_like(self._energies), np.empty((len(time) - 1, 3, len(initial)))
        self.density[0] = initial
        self.work = _forward(self._energies, grid.widths, self._diffused, grid.sharp, late, self.density, self._factors)
        self.occupation = grid.occupation(self.density[-1])

    def gradient(self, compartment: int | None = None) -> np.ndarray:
        """Of the work, or of a compartment's final occupation, with respect to `rows`; the start is held fixed."""
        grid = self._grid
        weight = float(compartment is None)
        last = (grid.potential.compartment(grid.centres) == compartment).astype(float)
        by_energy = _backward(
            self._energies,
            grid.widths,
            self._diffused,
            grid.sharp,
            self._late,
            self.density,
            self._factors,
            weight,
            last,
        )
        pulls = grid.potential.control_gradient(grid.centres, self._rows[:, None, :])
        return np.column_stack([np.einsum("nc,nc->n", by_energy, pull) for pull in pulls])


@kernel
def _forward(
    energies: np.ndarray,
    widths: np.ndarray,
    diffused: np.ndarray,
    sharp: bool,
    late: float,
    density: np.ndarray,
    factors: np.ndarray,
) -> float:
    work, cells = 0.0, len(widths)
    for n in range(len(diffused)):
        factorise(energies[n + 1], widths, diffused[n], sharp, factors[n])
        rightward, leftward, inverse = factors[n, 0], factors[n, 1], factors[n, 2]
        old, new, carried = density[n], density[n + 1], 0.0
        for i in range(cells):
            new[i] = old[i] + carried
            carried = new[i] * (rightward[i] * inverse[i])
        carried = 0.0
        for i in range(cells - 1, -1, -1):
            new[i] = carried = inverse[i] * new[i] + (inverse[i] * leftward[i]) * carried
            work += (energies[n + 1, i] - energies[n, i]) * (old[i] + late * (new[i] - old[i]))
    return work


@kernel
def _backward(
    energies: np.ndarray,
    widths: np.ndarray,
    diffused: np.ndarray,
    sharp: bool,
    late: float,
    density: np.ndarray,
    factors: np.ndarray,
    weight: float,
    last: np.ndarray,
) -> np.ndarray:
    """The derivative of weight·work + last·(final density) with respect to each cell's energy at each node."""
    cells, by_energy = len(widths), np.zeros_like(energies)
    worth, pull = last.copy(), np.zeros(cells + 1)  # `worth` is the derivative with respect to the density
    for n in range(len(diffused) - 1, -1, -1):
        rightward, leftward, inverse = factors[n, 0], factors[n, 1], factors[n, 2]
        old, new, before, after = density[n], density[n + 1], energies[n], energies[n + 1]
        carried = 0.0
        for i in range(cells):  # the transposed solve
            worth[i] = inverse[i] * (worth[i] + weight * late * (after[i] - before[i]) + carried)
            carried = leftward[i] * worth[i]
        carried = 0.0
        for i in range(cells - 1, -1, -1):
            worth[i] = carried = worth[i] + (rightward[i] * inverse[i]) * carried
        for i in range(cells - 1 if diffused[n] > 0 else 0):
            rise, back = after[i + 1] - after[i], 0.5 * leftward[i] * widths[i + 1] / diffused[n]
            # d ln(rightward)/d rise; by detailed balance the leftward rate's is one more.
            if sharp:
                slope = -back * widths[i + 1]
            else:
                slope = select(abs(rise) < 1e-4, -0.5 - rise / 12, (1 - back * (widths[i] + widths[i + 1])) / rise)
            pull[i + 1] = (rightward[i] * slope * new[i] - leftward[i] * (slope + 1) * new[i + 1]) * (
                worth[i + 1] - worth[i]
            )
        for i in range(cells):
            charged = weight * (old[i] + late * (new[i] - old[i]))
            by_energy[n + 1, i] += charged + (diffused[n] > 0) * (pull[i] - pull[i + 1])
            by_energy[n, i] -= charged
            worth[i] += weight * (1 - late) * (after[i] - before[i])
    return by_energy
