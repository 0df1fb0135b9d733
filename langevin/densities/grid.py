"""Finite-volume cells on which a density can be followed without sampling noise."""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..functions.tabulation import TooManyPoints, running_sum, subdivide, tabulate
from ..potentials.base import Potential
from ..potentials.steps import Steps
from .start import CellStart, Start

_MOST_FIRST_CELLS, _MOST_POINTS = 1500, 200_000
# In kT. A cell holds no more energy than the first, so the mean must stay well below it.
_HIGHEST_ENERGY, _HIGHEST_MEAN = 1e12, 1e11


def require_finite(values: np.ndarray) -> None:
    """Of anything that a density on a grid has given."""
    if not np.isfinite(values).all():
        raise InputError("the potential is not a finite number everywhere the particles can go; add walls")


def require_moderate(mean_energies: np.ndarray) -> None:
    if (largest := abs(mean_energies).max()) > _HIGHEST_MEAN:
        raise InputError(
            f"the particles' energy reaches {largest:.1g} kT or more in size, and the limit is {_HIGHEST_MEAN:g} kT; "
            "check that kT is in the unit of the potential, and that the zero of energy is near"
        )


@dataclass(frozen=True)
class Grid:
    """Cells between `faces`. Every divider of the potential that lies inside is a face."""

    potential: Potential
    faces: np.ndarray
    #: Why the cells do not resolve the potential, if they do not.
    doubt: str | None = None

    @classmethod
    def for_steps(cls, potential: Steps, duration: float) -> "Grid":
        """Cells that shrink towards each edge, down to a fraction of the distance diffused in `duration`."""
        faces = [potential.edges]
        box = potential.surroundings.width
        for low, high in zip(potential.edges[:-1], potential.edges[1:]):
            half = 0.5 * (high - low)
            layer = min(half, potential.surroundings.reach(duration)) / 4
            stretch = math.asinh(half / layer)
            cells = math.ceil(stretch * (4 if half > box / 20 or layer < half / 4 else 1))
            depths = layer * np.sinh(stretch * np.arange(1, cells) / cells)
            faces += [low + depths, np.array([low + half]), high - depths]
        return cls(potential, np.unique(np.concatenate(faces)))

    @classmethod
    def for_smooth(cls, potential: Potential, rows: np.ndarray, low: float, high: float, probes: int = 0) -> "Grid":
        """Cells from `low` to `high` that are small wherever the potential bends under any of these controls.

        This is a first guess, made without knowing where particles go. `covering_grid` checks and mends it.
        """
        inset = 1e-9 * (high - low)  # the energy may be infinite on a wall itself
        seeds = np.linspace(low + inset, high - inset, 1025)
        floor = potential.thermal_energy_at(seeds[:, None], rows).min(axis=0)

        def height(x: np.ndarray) -> np.ndarray:
            # Far above the lowest point only the logarithm counts, or steep sides would take every cell.
            return 30 * np.arcsinh((potential.thermal_energy_at(x[:, None], rows) - floor).clip(max=1e4) / 30)

        def too_coarse(left: np.ndarray, middle: np.ndarray, right: np.ndarray) -> np.ndarray:
            return (abs(middle - 0.5 * (left + right)) > 0.01).any(axis=1) | (abs(left - right) > 1).any(axis=1)

        def total(x: np.ndarray) -> np.ndarray:
            sums = []
            for part in np.array_split(x, 1 + len(x) * len(rows) // 2**15):  # larger arrays would need fresh memory
                above = potential.thermal_energy_at(part, rows[:, None]) - floor[:, None]
                sums.append(np.minimum(above, 1e4, out=above).sum(axis=0))
            return np.concatenate(sums)

        def bent(left: np.ndarray, middle: np.ndarray, right: np.ndarray) -> np.ndarray:
            return abs(middle - 0.5 * (left + right)) > 0.02 + 1e-4 * abs(middle)

        finest = 1e-12 * (high - low)
        try:
            if probes:  # a spike shows in the sum over the controls too, and that is far quicker to search
                seeds = tabulate(total, seeds, bent, finest, "the potential", _MOST_POINTS, probes)[0]
            x, heights, _ = tabulate(height, seeds, too_coarse, finest, "the potential", _MOST_POINTS)
        except TooManyPoints:  # far more features than cells, so it hardly matters where those go
            x, heights = seeds, height(seeds)
        spacing, change = np.diff(x), np.diff(heights, axis=0)
        bend = abs(np.diff(change / spacing[:, None], axis=0)).max(axis=1) / (0.5 * (spacing[1:] + spacing[:-1]))
        bend = np.maximum(np.append(bend, 0), np.append(0, bend))
        wanted = np.max([2 * np.sqrt(bend) * spacing, abs(change).max(axis=1), 40 * spacing / (high - low)], axis=0)
        drive = abs(potential.drive_at(rows) / potential.temperature_at(rows)).max()
        cells = running_sum(np.maximum(wanted, drive * spacing))
        cells *= min(1, _MOST_FIRST_CELLS / cells[-1])
        fixed = np.array([low, *(d for d in potential.dividers if low + inset < d < high - inset), high])
        reached = np.interp(fixed, x, cells)
        counts = np.maximum(np.ceil(np.diff(reached)).astype(int), 2)
        faces = np.interp(subdivide(reached, counts), cells, x)
        faces[running_sum(counts)] = fixed
        return cls(potential, faces)

    @functools.cached_property
    def centres(self) -> np.ndarray:
        return 0.5 * (self.faces[1:] + self.faces[:-1])

    @functools.cached_property
    def widths(self) -> np.ndarray:
        return np.diff(self.faces)

    @functools.cached_property
    def _compartments(self) -> tuple[np.ndarray, np.ndarray]:
        """Those that have cells, and the first cell of each."""
        return np.unique(self.potential.compartment(self.centres), return_index=True)

    @property
    def sharp(self) -> bool:
        """Whether the energy changes at the faces, and not evenly between the centres."""
        return isinstance(self.potential, Steps)

    @property
    def is_ring(self) -> bool:
        """Whether the last face is the first one again."""
        return self.potential.surroundings.period is not None

    def refined(self, factor: int) -> "Grid":
        return Grid(self.potential, subdivide(self.faces, factor), self.doubt)

    def energies(self, rows: np.ndarray) -> np.ndarray:
        """The energy of each cell, for each row of controls."""
        return np.minimum(self.potential.energy_at(self.centres, rows[..., None, :]), _HIGHEST_ENERGY, order="C")

    def boltzmann(self, row: np.ndarray) -> np.ndarray:
        energy = self.energies(row) / self.potential.temperature_at(row)
        weights = self.widths * np.exp(energy.min() - energy)
        return weights / weights.sum()

    def occupation(self, probability: np.ndarray) -> np.ndarray:
        """The cells' probabilities, along the last axis, summed over each compartment."""
        occupied, first_cells = self._compartments
        shares = np.zeros((*probability.shape[:-1], len(self.potential.dividers) + 1), probability.dtype)
        shares[..., occupied] = np.add.reduceat(probability, first_cells, axis=-1)
        return shares

    def initial(self, start: Start, row: np.ndarray) -> np.ndarray:
        """The cells' probabilities at the start."""
        if isinstance(start, CellStart):
            return start.probability
        if start.equilibrium:
            return self.boltzmann(row)
        if start.kind == "periodic":
            weights = self.widths * np.exp(start.log_density(self.centres))
            return weights / weights.sum()
        probability = np.zeros(len(self.widths))
        for first in range(0, len(start.positions), 2**16):
            x = self.potential.wrapped(start.positions[first : first + 2**16])
            for cells, weights in zip(*self.cubic_weights(x)):
                probability += np.bincount(cells, weights, len(probability))
        return probability / len(start.positions)

    def cubic_weights(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each x, four cells of its compartment along the first axis, and their weights in the cubic through them.

        A cubic keeps the error smooth enough to extrapolate.
        """
        centres = self.centres
        homes = self.potential.compartment(centres)
        home = self.potential.compartment(x).clip(homes[0], homes[-1])
        lowest, highest = np.searchsorted(homes, home), np.searchsorted(homes, home, "right") - 4
        left = np.clip(np.searchsorted(centres, x) - 2, lowest, highest).clip(0, len(centres) - 4)
        cells = np.add.outer(np.arange(4), left)
        near, weights = centres[cells], np.ones(cells.shape)
        for i, j in itertools.permutations(range(4), 2):
            weights[i] *= (x - near[j]) / (near[i] - near[j])
        return cells, weights
