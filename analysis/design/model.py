"""What the search sees: a protocol that is linear between knots, evaluated on coarse meshes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from langevin.densities.grid import Grid
from langevin.functions.tabulation import subdivide
from langevin.problem import Problem
from langevin.protocols.protocol import Protocol

from .adjoint import Trial

_SUBSTEPS = 8


def with_knots(guess: Protocol, knots: np.ndarray, values: np.ndarray) -> Protocol:
    """The protocol with these values at the knots, between the guess's first and last rows."""
    rows = np.vstack([guess.values[:1], values, guess.values[-1:]])
    return Protocol(np.concatenate([[0], knots, knots[-1:]]), dict(zip(guess.names, rows.T)))


@dataclass(frozen=True)
class _Mesh:
    weight: float
    grid: Grid
    initial: np.ndarray
    time: np.ndarray
    #: Takes the values at the knots to those at the nodes between the two end jumps.
    spread: Any


class Model:
    """Mean work and the logarithms of the final occupations, as functions of the values at the knots.

    With `safe`, the staircase sum on one mesh. Otherwise Stratonovich's, extrapolated in time and space from
    three, which `fineness` refines.
    """

    def __init__(self, problem: Problem, safe: bool, fineness: int = 1) -> None:
        protocol, start = problem.protocol, problem.start
        self.knots, self.ends = protocol.time[1:-1], protocol.values[[0, -1]]
        self._late = 0.0 if safe else 0.5
        self._meshes = []
        for weight, cells, steps in [(1, 1, 2)] if safe else [(-1 / 3, 1, 1), (-2 / 3, 2, 1), (2, 2, 2)]:
            grid, parts = problem.grid.refined(cells * min(fineness, 2)), _SUBSTEPS * steps * fineness
            place = subdivide(np.arange(len(self.knots), dtype=float), parts)
            spread = sparse.csr_array((1 - abs(place[:, None] - np.arange(len(self.knots)))).clip(0))
            time = np.concatenate([[0], subdivide(self.knots, parts), self.knots[-1:]])
            self._meshes.append(_Mesh(weight, grid, grid.initial(start, self.ends[0]), time, spread))
        self._values = np.empty(0)

    def _solved(self, values: np.ndarray) -> list[tuple[_Mesh, Trial]]:
        if not np.array_equal(values, self._values):
            self._values, self._trials = values.copy(), []
            for mesh in self._meshes:
                rows = np.vstack([self.ends[:1], mesh.spread @ values, self.ends[1:]])
                self._trials.append((mesh, Trial(mesh.grid, mesh.time, rows, mesh.initial, self._late)))
        return self._trials

    def work(self, values: np.ndarray) -> float:
        return sum(mesh.weight * trial.work for mesh, trial in self._solved(values))

    def log_occupation(self, values: np.ndarray) -> np.ndarray:
        return np.sum([mesh.weight * np.log(abs(t.occupation) + 1e-300) for mesh, t in self._solved(values)], axis=0)

    def gradient(self, values: np.ndarray, compartment: int | None = None) -> np.ndarray:
        """Of `work`, or of one entry of `log_occupation`."""
        total = np.zeros_like(values)
        for mesh, trial in self._solved(values):
            scale = 1 if compartment is None else abs(trial.occupation[compartment]) + 1e-300
            total += mesh.weight / scale * (mesh.spread.T @ trial.gradient(compartment)[1:-1])
        return total

    def sizes(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What frees the search of units.

        For each value, a change that costs about the same as for any other; and for each control, the change
        that shifts the energy by 1 kT across the places that particles visit.
        """
        mesh, trial = self._solved(values)[0]
        density = abs(trial.density).mean(axis=0)
        pulls = mesh.grid.potential.control_gradient(mesh.grid.centres, values[:, None, :])
        spreads = np.array([np.mean((pull - pull @ density[:, None]) ** 2 @ density) for pull in pulls])
        visited = slice(None) if mesh.grid.sharp else density > 1e-4 * density.max()
        ranges = np.array([np.ptp(pull[:, visited], axis=1).max() or 1.0 for pull in pulls])
        shares = np.gradient(self.knots) / self.knots[-1]
        costs = np.outer(shares + shares.mean(), np.maximum(spreads, 1e-3 * ranges**2)) * len(shares) ** 0.5
        return 1 / np.sqrt(costs), 1 / ranges
