"""The Fokker–Planck equation: what infinitely many particles would do.

Finite volumes (second order) and implicit Euler (first order) are extrapolated to zero cell size and
zero time step. Whichever has the larger error is refined until both meet the tolerance.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import entr

from langevin.densities.evolution import evolve
from langevin.densities.meshes import rough_schedule
from langevin.error_state import default_error_state
from langevin.errors import positive
from langevin.potentials.base import Potential
from langevin.problem import Problem
from langevin.protocols.protocol import Protocol

from .extrapolation import richardson

_TIME_LEVELS, _SPACE_LEVELS = 4, 3
# No single solve may have more cells × steps than this (a second or so).
_MOST_CELL_STEPS = 4e7
_SCALARS = ("work", "heat", "work_std", "heat_std", "entropy_change")


@default_error_state
@dataclass(frozen=True)
class FokkerPlanck:
    """Energies are in kT and entropy in k. `error` estimates the numerical error of each, by name."""

    work: float
    heat: float
    work_std: float
    heat_std: float
    #: Of the density; None unless the start is equilibrium.
    entropy_change: float | None
    #: The final probability of each compartment.
    occupation: np.ndarray
    error: dict[str, float]
    #: The rest run over `time`, in which a repeated value is a jump.
    time: np.ndarray
    mean_work: np.ndarray
    mean_heat: np.ndarray
    occupations: np.ndarray
    #: The density in the cells between `faces`: a row for each time.
    density: np.ndarray
    faces: np.ndarray
    #: Why the solution cannot be trusted, if it cannot. Its errors may then be infinite, and its values NaN.
    doubt: str | None = None

    @property
    def x(self) -> np.ndarray:
        return 0.5 * (self.faces[1:] + self.faces[:-1])


def fokker_planck(
    potential: Potential, protocol: Protocol, *, start: str | ArrayLike = "equilibrium", tolerance: float = 1e-5
) -> FokkerPlanck:
    """Solve for the density and the moments of work and heat. `tolerance` is relative above 1 kT."""
    positive("tolerance", tolerance)
    return solve(Problem(potential, protocol, start), tolerance)


def solve(problem: Problem, tolerance: float = 1e-5) -> FokkerPlanck:
    solver = _Solver(problem)
    space = time = 0
    while True:
        best, space_error, time_error = solver.extrapolate(space, time)
        allowed = tolerance * np.maximum(1, abs(best[: len(space_error)]))
        worst_space, worst_time = (space_error / allowed).max(), (time_error / allowed).max()
        if worst_space + worst_time <= 1 or 2 * solver.size(space, time) > _MOST_CELL_STEPS:
            return solver.solution(best, space_error + time_error, space, time)
        space, time = (space + 1, time) if worst_space > worst_time else (space, time + 1)


class _Solver:
    def __init__(self, problem: Problem) -> None:
        self.protocol, self.start, self.grid = problem.protocol, problem.start, problem.grid
        self.schedule = rough_schedule(problem.protocol, problem.pace)
        count = len(self.schedule.bounds)
        self.shown = np.unique(np.append(np.linspace(0, count - 1, 400).astype(int), [1, count - 2]))
        self.compartments = len(problem.potential.dividers) + 1
        self.solve = functools.cache(self._solve)

    def size(self, space: int, time: int) -> int:
        return len(self.grid.faces) * self.schedule.steps * 2 ** (space + time + _SPACE_LEVELS + _TIME_LEVELS - 2)

    def _solve(self, space: int, time: int) -> tuple[np.ndarray, np.ndarray]:
        """All results as one vector, and the cells' probabilities."""
        grid, schedule = self.grid.refined(2**space), self.schedule.refined(self.protocol, 2**time)
        nodes = schedule.bounds[self.shown]
        run = evolve(grid, schedule, self.start, nodes)
        ends = run.snapshots[[0, -1]].clip(0)
        entropy = entr(ends).sum(axis=1) + ends @ np.log(grid.widths / grid.widths.sum())
        change = entropy[1] - entropy[0] if self.start.kind == "equilibrium" else 0
        occupations = grid.occupation(run.snapshots)
        scalars = [run.work[-1], run.heat[-1], run.work_variance, run.heat_variance, change]
        vector = np.concatenate([scalars, occupations[-1], run.work[nodes], run.heat[nodes], occupations.ravel()])
        return vector, run.snapshots

    def extrapolate(self, space: int, time: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The best vector, and the errors from space and from time of its scalars and final occupations."""
        in_time = [
            richardson([self.solve(s, t)[0] for t in range(time, time + _TIME_LEVELS)], 1)
            for s in range(space, space + _SPACE_LEVELS)
        ]
        best, lesser = richardson([limit for limit, _ in in_time], 2)
        judged = len(_SCALARS) + self.compartments
        return best, abs(best - lesser)[:judged], abs(in_time[-1][0] - in_time[-1][1])[:judged]

    def solution(self, best: np.ndarray, error: np.ndarray, space: int, time: int) -> FokkerPlanck:
        work, heat, work_variance, heat_variance, entropy = best[: len(_SCALARS)].tolist()
        errors = dict(zip(_SCALARS, error.tolist())) | {"occupation": float(error[len(_SCALARS) :].max())}
        spreads = {"work_std": math.sqrt(max(work_variance, 0)), "heat_std": math.sqrt(max(heat_variance, 0))}
        for name, spread in spreads.items():
            errors[name] = math.sqrt(spread**2 + errors[name]) - spread
        mean_work, mean_heat, occupations = np.split(best[len(error) :], [len(self.shown), 2 * len(self.shown)])
        occupations = occupations.reshape(len(self.shown), -1).clip(0, 1)
        finest = space + _SPACE_LEVELS - 1
        grid = self.grid.refined(2**finest)
        cells = richardson([self.solve(finest, t)[1] for t in range(time, time + _TIME_LEVELS)], 1)[0].clip(0)
        return FokkerPlanck(
            work=work,
            heat=heat,
            work_std=spreads["work_std"],
            heat_std=spreads["heat_std"],
            entropy_change=entropy if self.start.kind == "equilibrium" else None,
            occupation=occupations[-1],
            error=errors,
            time=self.schedule.time[self.schedule.bounds[self.shown]],
            mean_work=mean_work,
            mean_heat=mean_heat,
            occupations=occupations,
            density=cells / cells.sum(axis=1, keepdims=True) / grid.widths,
            faces=grid.faces,
        )
