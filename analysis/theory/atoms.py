"""The values of work or heat that have a probability of their own.

In a stepped potential they belong to the particles that cross an edge only while its height is still. For
these the times of crossing do not matter, only the compartments at the ends of each period of the protocol.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from langevin.densities.grid import Grid
from langevin.densities.meshes import rough_schedule
from langevin.densities.phases import Quantity
from langevin.densities.survival import survive
from langevin.functions.tabulation import subdivide
from langevin.potentials.steps import Steps
from langevin.problem import Problem

from .extrapolation import limit

#: Values closer than this, in kT, count as equal.
SAME = 1e-9
_NEGLIGIBLE = 1e-10
# A visit to a compartment counts once it is this deep, as a share of the distance diffused in the whole
# protocol. A shallower one lasts 1e-10 of the protocol, and so moves the work by less than SAME.
_DEPTH = 1e-5
_SPACE_FACTORS, _TIME_FACTORS = (2, 4, 8), (1, 2, 4, 8)
_STEPS_IN_A_PERIOD = 24
_MOST_COST = 1e9


@dataclass(frozen=True)
class Atoms:
    """Increasing `values`, in kT, and the probability of each."""

    values: np.ndarray
    probabilities: np.ndarray


NO_ATOMS = Atoms(np.empty(0), np.empty(0))


def distinct(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The different values in increasing order, and the index among them of each that was given."""
    order = np.argsort(values)
    is_new = np.diff(values[order], prepend=-np.inf) > 0.1 * SAME
    index = np.empty(len(values), int)
    index[order] = np.cumsum(is_new) - 1
    return values[order][is_new], index


def stepped_atoms(problem: Problem, potential: Steps, quantity: Quantity) -> tuple[Atoms, float]:
    """The atoms, and a bound on the error of any sum of their probabilities."""
    protocol = problem.protocol
    periods = _periods(problem, potential)
    briefest = min(period.times[-1] - period.times[0] for period in periods)
    grid = Grid.for_steps(potential, briefest)
    steps = sum(len(period.times) for period in periods)
    cost_of_one = len(grid.widths) * steps * sum(_SPACE_FACTORS) * sum(_TIME_FACTORS)
    groups = _Groups(problem, potential, grid, most=int(np.clip(_MOST_COST / cost_of_one, 16, 2000)))
    # As in `phases`, heat is the work, plus the first energy, less the last.
    first, last = potential.levels_at(protocol.values[[0, -1]]) if quantity == "work" else (0.0, 0.0)
    charged = first
    for period in periods:
        reached = potential.levels_at(protocol.rows_at(period.times[-1], "left"))
        groups.charge(reached - charged)
        charged = reached
        if not len(groups.values):
            return NO_ATOMS, groups.overlooked
        groups.follow(period)
    groups.charge(last - charged)
    found = limit([[density.sum(axis=0) for density in row] for row in groups.densities])
    present = found.value > _NEGLIGIBLE
    return Atoms(groups.values[present], found.value[present]), float(found.error.sum()) + groups.overlooked


@dataclass(frozen=True)
class _Period:
    """A stretch without jumps, throughout which the same edges change their height."""

    times: np.ndarray
    changing: np.ndarray


def _periods(problem: Problem, potential: Steps) -> list[_Period]:
    protocol = problem.protocol
    heights = np.diff(potential.levels_at(protocol.values), axis=1)
    lasting = np.diff(protocol.time) > 0
    changing = (abs(np.diff(heights, axis=0)) > 1e-14 * (1 + abs(heights).max(initial=0)))[lasting]
    begins = protocol.time[:-1][lasting]
    is_new = np.append(True, (changing[1:] != changing[:-1]).any(axis=1)) | np.isin(begins, protocol.jumps)
    mesh = rough_schedule(protocol, problem.pace, 32).time
    periods = []
    for (begin, end), edges in zip(pairwise([*begins[is_new], protocol.duration]), changing[is_new]):
        # Steps crowd at the beginning, when an edge starts to absorb.
        graded = begin + (end - begin) * np.linspace(0, 1, _STEPS_IN_A_PERIOD, endpoint=False) ** 3
        periods.append(_Period(np.union1d([*graded, end], mesh[(mesh > begin) & (mesh < end)]), edges))
    return periods


class _Groups:
    """The particles that have each of `values` so far: a column of densities each, on every grid and mesh."""

    def __init__(self, problem: Problem, potential: Steps, grid: Grid, most: int) -> None:
        self.protocol, self.potential, self.most = problem.protocol, potential, most
        self.grids = [grid.refined(factor) for factor in _SPACE_FACTORS]
        self.values = np.zeros(1)
        starts = [grid.initial(problem.start, self.protocol.values[0]) for grid in self.grids]
        self.densities = [[start[:, None].copy() for _ in _TIME_FACTORS] for start in starts]
        #: Bounds the largest atom that is left out because there were more than `most`.
        self.overlooked = 0.0

    def charge(self, charges: np.ndarray) -> None:
        """Split each group by compartment, add that compartment's charge, and join the groups of equal value."""
        values, index = distinct((charges[:, None] + self.values).ravel())
        shares = self.grids[-1].occupation(self.densities[-1][-1].T).T
        weights = abs(np.bincount(index, shares.ravel()))
        likeliest_first = np.argsort(-weights)
        self.overlooked += float(weights[likeliest_first[self.most :]].max(initial=0))
        kept = np.sort(likeliest_first[: self.most])
        kept = kept[weights[kept] > _NEGLIGIBLE]
        columns = np.full(len(values), len(kept))  # one spare column takes what is dropped
        columns[kept] = np.arange(len(kept))
        targets = columns[index].reshape(shares.shape)
        for grid, row in zip(self.grids, self.densities):
            homes = self.potential.compartment(grid.centres)
            for mesh, density in enumerate(row):
                regrouped = np.zeros((len(homes), len(kept) + 1))
                np.put_along_axis(regrouped, targets[homes], density, axis=1)
                row[mesh] = regrouped[:, :-1].copy()
        self.values = values[kept]

    def follow(self, period: _Period) -> None:
        surroundings = self.potential.surroundings
        depth = _DEPTH * surroundings.reach(self.protocol.duration)
        for grid, row in zip(self.grids, self.densities):
            absorbing = np.isin(grid.faces[1:-1], self.potential.dividers[period.changing])
            for factor, density in zip(_TIME_FACTORS, row):
                times = subdivide(period.times, factor)
                energies = grid.energies(self.protocol.rows_at(times[1:], "left"))
                survive(density, energies, grid.widths, surroundings.diffused(np.diff(times)), absorbing, depth)
