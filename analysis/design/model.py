"""What the search sees: a protocol that is linear between knots, evaluated on coarse meshes."""

import copy
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any

import numpy as np
from scipy import sparse

from langevin.densities.grid import Grid
from langevin.functions.tabulation import subdivide
from langevin.problem import Problem

from .adjoint import Trial
from .knots import Knots, rows_along

_SUBSTEPS = 8


@dataclass(frozen=True)
class _Mesh:
    weight: float
    grid: Grid
    initial: np.ndarray
    time: np.ndarray
    #: The guess at each node, for the controls that are not designed.
    rows: np.ndarray
    #: Takes the values at the knots to those at the nodes between the two end jumps.
    spread: Any


class Model:
    """Mean work and the logarithms of the final occupations, as functions of the values at the knots.

    With `safe`, the staircase sum on one mesh. Otherwise Stratonovich's, extrapolated in time and space from
    three, which `fineness` refines.
    """

    def __init__(self, problem: Problem, knots: Knots, safe: bool, fineness: int = 1) -> None:
        self.knots, self.is_periodic = knots, problem.start.kind == "periodic"
        self._late = 0.0 if safe else 0.5
        self._meshes = []
        first, last = knots.guess.values[[0, -1]]
        numbers = np.arange(len(knots.time), dtype=float)
        for weight, cells, steps in [(1, 1, 2)] if safe else [(-1 / 3, 1, 1), (-2 / 3, 2, 1), (2, 2, 2)]:
            grid = problem.grid.refined(cells * min(fineness, 2))
            parts = np.where(np.diff(knots.time) > 0, _SUBSTEPS * steps * fineness, 1)
            place, inner = subdivide(numbers, parts), subdivide(knots.time, parts)
            spread = sparse.csr_array((1 - abs(place[:, None] - numbers)).clip(0))
            time, rows = (
                np.concatenate([[0], inner, inner[-1:]]),
                np.vstack([first, rows_along(knots.guess, inner), last]),
            )
            initial = grid.widths / grid.widths.sum() if self.is_periodic else grid.initial(problem.start, first)
            self._meshes.append(_Mesh(weight, grid, initial, time, rows, spread))
        self._values = np.empty(0)
        self._trials: list[tuple[_Mesh, Trial]] = []

    def on_one_mesh(self, index: int) -> "Model":
        """Without extrapolation: 0 is the coarsest mesh, and −1 the finest."""
        model = copy.copy(self)
        model._meshes, model._values, model._trials = [replace(self._meshes[index], weight=1)], np.empty(0), []
        return model

    def _solved(self, values: np.ndarray) -> list[tuple[_Mesh, Trial]]:
        if not np.array_equal(values, self._values):
            spent = [trial for _, trial in self._trials]
            self._values, self._trials = values.copy(), []
            for mesh, old in zip_longest(self._meshes, spent):
                rows = mesh.rows.copy()
                rows[1:-1, self.knots.designed] = mesh.spread @ values
                trial = Trial(mesh.grid, mesh.time, rows, mesh.initial, self._late, self.is_periodic, old)
                self._trials.append((mesh, trial))
        return self._trials

    def work(self, values: np.ndarray) -> float:
        return sum(mesh.weight * trial.work for mesh, trial in self._solved(values))

    def log_occupation(self, values: np.ndarray) -> np.ndarray:
        return np.sum([mesh.weight * np.log(abs(t.occupation) + 1e-300) for mesh, t in self._solved(values)], axis=0)

    def gradient(self, values: np.ndarray, compartment: int | None = None) -> np.ndarray:
        """Of `work`, or of one entry of `log_occupation`."""
        return self.gradient_of_sum(values, float(compartment is None), {} if compartment is None else {compartment: 1})

    def gradient_of_sum(self, values: np.ndarray, weight: float, log_weights: dict[int, float]) -> np.ndarray:
        """Of a weighted sum of `work` and of some entries of `log_occupation`, for the price of one gradient."""
        total = np.zeros_like(values)
        for mesh, trial in self._solved(values):
            prices = np.zeros(len(trial.occupation))
            for k, log_weight in log_weights.items():
                prices[k] = log_weight / (abs(trial.occupation[k]) + 1e-300)
            size = max(weight, abs(prices).max()) or 1.0  # a nearly empty compartment's price could overflow
            by_row = size * trial.gradient(weight / size, prices / size)
            total += mesh.weight * (mesh.spread.T @ by_row[1:-1, self.knots.designed])
        return total

    def sizes(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What frees the search of units.

        For each value, a change that costs about the same as for any other; and for each control, the change
        that shifts the energy by 1 kT across the places that particles visit.
        """
        mesh, trial = self._solved(values)[0]
        density = abs(trial.density).mean(axis=0)
        pulls = self._pulls(mesh.grid, values)
        if self.is_periodic and not mesh.grid.sharp:
            return self._sizes_at_each_knot(pulls, abs(trial.density[1 + mesh.spread.argmax(axis=0)]))
        spreads = np.array([np.mean((pull - pull @ density[:, None]) ** 2 @ density) for pull in pulls])
        visited = slice(None) if mesh.grid.sharp else density > 1e-4 * density.max()
        ranges = np.array([np.ptp(pull[:, visited], axis=1).max() or 1.0 for pull in pulls])
        return self._even_costs(spreads, ranges), 1 / ranges

    def _sizes_at_each_knot(self, pulls: list[np.ndarray], density: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """An engine's trap may be a hundred times stiffer at one knot than at another."""
        visited = density > 1e-4 * density.max(axis=1, keepdims=True)
        spreads, ranges = np.empty((2, len(density), len(pulls)))
        for column, pull in enumerate(pulls):
            centred = pull - (pull * density).sum(axis=1, keepdims=True)
            spreads[:, column] = (centred**2 * density).sum(axis=1)
            here = np.ptp(centred * visited, axis=1)
            ranges[:, column] = np.maximum(here, 1e-3 * here.max()) if here.any() else 1.0
        return self._even_costs(spreads, ranges), 1 / ranges

    def _even_costs(self, spreads: np.ndarray, ranges: np.ndarray) -> np.ndarray:
        shares = np.gradient(self.knots.time) / self.knots.time[-1]
        costs = (shares + shares.mean())[:, None] * np.maximum(spreads, 1e-3 * ranges**2) * len(shares) ** 0.5
        return 1 / np.sqrt(costs)

    def _pulls(self, grid: Grid, values: np.ndarray) -> list[np.ndarray]:
        """How each designed control changes each cell's energy, at each knot."""
        potential, rows = grid.potential, rows_along(self.knots.guess, self.knots.time)
        rows[:, self.knots.designed] = values
        pulls = potential.control_gradient(grid.centres, rows[:, None, :])
        if bath := potential.surroundings.bath:  # warming it is like lowering the whole potential
            column = potential.controls.index(bath)
            pulls[column] = pulls[column] - grid.energies(rows) / rows[:, [column]]
        return [pull for pull, is_designed in zip(pulls, self.knots.designed) if is_designed]
