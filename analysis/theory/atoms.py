"""The values of work or heat that have a probability of their own.

They belong to the particles that stay on one plateau throughout each period of the protocol, and that meet each jump
on a plateau too. In a stepped potential these cross an edge only while its height is still.
"""

from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from langevin.densities.grid import Grid
from langevin.densities.hops import Cells, Conditions
from langevin.densities.meshes import rough_schedule
from langevin.densities.phases import Quantity
from langevin.densities.survival import ROUNDING, level_faces, stay_on_plateaus
from langevin.functions.extrapolation import limit
from langevin.functions.tabulation import subdivide
from langevin.potentials.steps import Steps
from langevin.problem import Problem

#: Values closer than this, in kT, count as equal.
SAME = 1e-9
_NEGLIGIBLE = 1e-10
# A visit to a compartment counts once it is this deep, as a share of the distance diffused in the whole
# protocol. A shallower one lasts 1e-10 of the protocol, and so moves the work by less than SAME.
_DEPTH = 1e-5
_SPACE_FACTORS, _TIME_FACTORS = (2, 4, 8), (1, 2, 4, 8)
_STEPS_IN_A_PERIOD = 24
# So many values, and so many cycles, are followed whatever it costs.
_FEWEST_VALUES, _FEWEST_CYCLES, _MOST_VALUES = 32, 8, 4000


@dataclass(frozen=True)
class Atoms:
    """Increasing `values`, in kT, and the probability of each. `error` is that of any sum of the probabilities."""

    values: np.ndarray
    probabilities: np.ndarray
    error: float


def distinct(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The different values in increasing order, and the index among them of each that was given."""
    order = np.argsort(values)
    is_new = np.diff(values[order], prepend=-np.inf) > ROUNDING
    index = np.empty(len(values), int)
    index[order] = np.cumsum(is_new) - 1
    return values[order][is_new], index


def find_atoms(problem: Problem, quantity: Quantity, most_cost: float) -> tuple[Atoms, float]:
    """The atoms, and a bound on the largest that is left out: there may be too many, or they may be out of reach."""
    if _is_ever_pushed(problem):  # the force's work f·Δx has a density
        return _none(0.0)
    periods, grid = _periods(problem), problem.grid
    if isinstance(problem.potential, Steps):
        briefest = min(times[-1] - times[0] for times in periods)
        grid = Grid.for_steps(problem.potential, briefest * problem.temperatures[0])
    cost_of_one = len(grid.widths) * sum(map(len, periods)) * sum(_SPACE_FACTORS) * sum(_TIME_FACTORS)
    affordable = 4 * most_cost / cost_of_one  # they cost about a quarter as much as wavenumbers
    cycles = min(problem.repeat, max(int(affordable / _FEWEST_VALUES), _FEWEST_CYCLES))
    most = int(np.clip(affordable / cycles, _FEWEST_VALUES, _MOST_VALUES))
    runs: list[_Survivors] = []
    for fine in map(grid.refined, _SPACE_FACTORS):
        initial = fine.initial(problem.start, problem.protocol.values[0])
        for factor in _TIME_FACTORS:
            run = _Survivors(problem, fine, initial, most)
            run.follow([subdivide(times, factor) for times in periods], quantity, cycles)
            if not runs:
                weights = abs(run.densities.sum(axis=0))
                # Survivors are followed on a line, which is right for a ring only if none is ever told apart.
                needs_ring = grid.is_ring and weights.max(initial=0) < 1 - _NEGLIGIBLE
                if not len(weights) or needs_ring or cycles < problem.repeat:
                    return _none(run.overlooked + float(weights.max(initial=0)))
            runs.append(run)
    values, index = distinct(np.concatenate([run.values for run in runs]))
    indices = np.split(index, np.cumsum([len(run.values) for run in runs])[:-1])
    shares = [np.bincount(own, run.densities.sum(axis=0), len(values)) for own, run in zip(indices, runs)]
    found = limit([shares[first : first + len(_TIME_FACTORS)] for first in range(0, len(runs), len(_TIME_FACTORS))])
    present, overlooked = found.value > _NEGLIGIBLE, runs[-1].overlooked
    return Atoms(values[present], found.value[present], float(found.error.sum()) + overlooked), overlooked


def _none(overlooked: float) -> tuple[Atoms, float]:
    return Atoms(np.empty(0), np.empty(0), overlooked + _NEGLIGIBLE), overlooked


def _is_ever_pushed(problem: Problem) -> bool:
    """Whether a force acts for longer than an instant."""
    acts = problem.potential.drive_at(problem.protocol.values) != 0
    return bool(((acts[1:] | acts[:-1]) & (np.diff(problem.protocol.time) > 0)).any())


def _periods(problem: Problem) -> list[np.ndarray]:
    """A mesh for each stretch without jumps in which the same edges, or else the same controls, keep changing."""
    protocol, potential = problem.protocol, problem.potential
    watched = np.diff(potential.levels_at(protocol.values)) if isinstance(potential, Steps) else protocol.values
    lasting = np.diff(protocol.time) > 0
    changing = (abs(np.diff(watched, axis=0)) > 1e-14 * abs(watched).max(initial=0))[lasting]
    begins = protocol.time[:-1][lasting]
    is_new = np.append(True, (changing[1:] != changing[:-1]).any(axis=1)) | np.isin(begins, protocol.jumps)
    mesh = rough_schedule(protocol, problem.pace, 32).time
    periods = []
    for begin, end in pairwise([*begins[is_new], protocol.duration]):
        # Steps crowd at the beginning, when an edge starts to absorb.
        graded = begin + (end - begin) * np.linspace(0, 1, _STEPS_IN_A_PERIOD, endpoint=False) ** 3
        periods.append(np.union1d([*graded, end], mesh[(mesh > begin) & (mesh < end)]))
    return periods


class _Survivors:
    """On one grid, the particles that have been charged each of `values` so far: a column of `densities` each."""

    def __init__(self, problem: Problem, grid: Grid, initial: np.ndarray, most: int) -> None:
        self.problem, self.grid, self.most = problem, grid, most
        self.values, self.densities = np.zeros(1), initial[:, None].copy()
        #: Bounds the largest atom that is left out because there were more than `most`.
        self.overlooked = 0.0

    def follow(self, periods: list[np.ndarray], quantity: Quantity, cycles: int) -> None:
        """Heat is the work, plus the first energy, less the last."""
        protocol, start, grid = self.problem.protocol, self.problem.start, self.grid
        x = start.positions if start.kind == "point" else grid.centres
        before, after = self.problem.potential.energy_at(
            x, np.stack([protocol.values[0], protocol.rows_at(0)])[:, None]
        )
        self._jump(before if quantity == "work" else np.zeros_like(before), after)
        for cycle, times in product(range(1, cycles + 1), periods):
            self._diffuse(times)
            before, after = (grid.energies(protocol.rows_at(times[-1], side)) for side in ("left", "right"))
            if times[-1] == protocol.duration:
                if cycle < cycles:  # the closing jump and the next opening one are a single jump
                    after = grid.energies(protocol.rows_at(0))
                elif quantity == "heat":
                    after = np.zeros_like(after)
            self._jump(before, after)
            if not len(self.values):
                return

    def _jump(self, before: np.ndarray, after: np.ndarray) -> None:
        before, after, _ = np.broadcast_arrays(before, after, self.grid.widths)
        level = level_faces(after - before, abs(before) + abs(after))
        on_a_plateau = np.append(level, False) | np.append(False, level)
        self._regroup(np.where(on_a_plateau, after - before, np.nan))

    def _diffuse(self, times: np.ndarray) -> None:
        protocol, surroundings, grid = self.problem.protocol, self.problem.surroundings, self.grid
        rows = np.vstack([protocol.rows_at(times[:1]), protocol.rows_at(times[1:], "left")])
        conditions, work = Conditions.of(grid, np.diff(times), rows[1:]), np.zeros(len(grid.widths))
        line = Cells.of(grid)._replace(ring=False)
        depth = _DEPTH * surroundings.reach(protocol.duration) if grid.sharp else 0.0
        slab = max(1, 2**15 // len(work))
        for first in range(0, len(times) - 1, slab):
            if not self.densities.any():
                break
            energies, during = (
                grid.energies(rows[first : first + slab + 1]),
                conditions.during(slice(first, first + slab)),
            )
            self.densities = stay_on_plateaus(self.densities, work, line, energies, during, depth)
        self._regroup(work)

    def _regroup(self, charges: np.ndarray) -> None:
        """Add each cell's charge to its particles, or lose them where it is NaN, and join those of equal value."""
        cells = np.flatnonzero(np.isfinite(charges))
        amounts, plateau = distinct(charges[cells])
        values, index = distinct((amounts[:, None] + self.values).ravel())
        targets = index.reshape(len(amounts), len(self.values))[plateau]
        weights = abs(np.bincount(targets.ravel(), self.densities[cells].ravel(), len(values)))
        likeliest_first = np.argsort(-weights)
        self.overlooked += float(weights[likeliest_first[self.most :]].max(initial=0))
        kept = np.sort(likeliest_first[: self.most])
        kept = kept[weights[kept] > _NEGLIGIBLE]
        columns = np.full(len(values), len(kept))  # one spare column takes what is dropped
        columns[kept] = np.arange(len(kept))
        regrouped = np.zeros((len(charges), len(kept) + 1))
        np.add.at(regrouped, (cells[:, None], columns[targets]), self.densities[cells])
        self.values, self.densities = values[kept], regrouped[:, :-1].copy()
