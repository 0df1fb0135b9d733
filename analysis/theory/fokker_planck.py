"""The Fokker–Planck equation: what infinitely many particles would do.

Finite volumes (second order) and implicit Euler (first order) are extrapolated to zero cell size and
zero time step. Whichever has the larger error is refined until both meet the tolerance.
"""

import copy
import functools
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.special import entr

from langevin.densities.evolution import evolve
from langevin.densities.grid import Grid
from langevin.densities.ladder import SPACE_LEVELS, TIME_LEVELS, Fineness, refine
from langevin.densities.meshes import doubt_about_meshes
from langevin.densities.resolution import roughness
from langevin.densities.start import AnyStart
from langevin.errors import InputError, SimulationError, positive, warn
from langevin.functions.extrapolation import richardson
from langevin.functions.tabulation import subdivide
from langevin.named_values import value_at
from langevin.potentials.base import Potential
from langevin.problem import Problem
from langevin.protocols.protocol import Protocol
from langevin.quantities import State
from langevin.running.progress import notebook_wait

from .gaussian import gaussian_solution
from .scalars import Scalars
from .solution import UNCONVERGED, FokkerPlanck, doubt_about_convergence, unsolved

# No refinement may bring one solve above so many cells × steps (a second or so), and none is begun above the second.
_MOST_CELL_STEPS, _MOST_FIRST_CELL_STEPS = 4e7, 4e8
# A solve of many repeats may take so many times as long as a solve of one.
_SPARE_PLAYS = 4
# A function of the position is averaged over at least so many points.
_POINTS = 2**16


def fokker_planck(
    potential: Potential,
    protocol: Protocol,
    *,
    start: AnyStart = "equilibrium",
    tolerance: float = 1e-5,
    observe: Mapping[str, str] | None = None,
) -> FokkerPlanck:
    """Solve for the density and the moments of work and heat. `tolerance` is relative above 1 kT or one turn.

    With a mass it solves the Kramers equation, for position and velocity.
    `start` and `observe` are as in `simulate`.
    Warns if the solution has a `doubt`, or misses the tolerance.
    """
    positive("tolerance", tolerance)
    with notebook_wait("Solving"):
        return solve_or_warn(Problem(potential, protocol, start, observe), tolerance)


def solve_or_warn(problem: Problem, tolerance: float = 1e-5) -> FokkerPlanck:
    """The same with no bar, for callers that have their own."""
    for message in problem.unit_warnings:
        warn(message)
    solution, is_within_tolerance = _solution(problem, tolerance)
    if solution.doubt:
        warn(f"the Fokker–Planck solution cannot be trusted: {solution.doubt}")
    elif not is_within_tolerance:
        units = {
            each.name: value_at(solution, each.spread_name) for each in problem.quantities if each.dimension != "kT"
        }
        worst = max(solution.error, key=lambda name: solution.error[name] / (units.get(name) or 1))
        warn(
            f"the Fokker–Planck solution is too costly to refine to {tolerance:g}: its {worst} may be off by "
            f"{solution.error[worst]:.1g}. `error` gives the error of each value"
        )
    return solution


def solve(problem: Problem, tolerance: float = 1e-5, particles: float = math.inf) -> FokkerPlanck:
    """The same, with no warning and no failure: the caller must heed `doubt` and `error`.

    With a mass or in a quadratic potential, a hard problem stops short of the tolerance where so many particles could
    not tell the difference.
    """
    try:
        return _solution(problem, tolerance, particles)[0]
    except (InputError, SimulationError) as error:
        return unsolved(problem, str(error))


def _solution(problem: Problem, tolerance: float, particles: float = math.inf) -> tuple[FokkerPlanck, bool]:
    """The solution, and whether it meets the tolerance. It is a copy, as users may write to its arrays."""
    key = "solution", tolerance, particles
    if theory := problem.gaussian:
        found = problem.solved.once(key, lambda: gaussian_solution(problem, theory, tolerance, particles))
    elif problem.surroundings.mass:
        from .kramers import kramers

        found = problem.solved.once(key, lambda: kramers(problem, tolerance, particles))
    else:
        found = problem.solved.once(("Fokker–Planck", tolerance), lambda: _overdamped(problem, tolerance))
    return copy.deepcopy(found)


def _overdamped(problem: Problem, tolerance: float) -> tuple[FokkerPlanck, bool]:
    if doubt := doubt_about_meshes(problem.grid, problem.protocol):
        return unsolved(problem, doubt), False
    solver = _Solver(problem)
    if solver.cost(Fineness()) > _MOST_FIRST_CELL_STEPS:
        size = f"{len(problem.grid.widths):,} cells and {solver.schedule.steps * solver.plays:,} steps"
        return unsolved(problem, f"even its coarsest mesh needs {size}, which would take too long"), False

    def worst_errors(fineness: Fineness) -> tuple[None, float, float]:
        best, space_error, time_error = solver.extrapolate(fineness)
        sizes = np.maximum(1, abs(best[: len(space_error)]))
        return None, (space_error / sizes).max(), (time_error / sizes).max()

    _, fineness, error = refine(worst_errors, tolerance, solver.cost, _MOST_CELL_STEPS)
    is_within_tolerance = error <= tolerance
    if solver.leaks(fineness):
        return unsolved(problem, "particles reach the end of the grid"), False
    unseen = solver.unseen_ripple(fineness)
    if unseen > UNCONVERGED:
        return unsolved(problem, "the potential has features that are narrower than the finest cells"), False
    # Short of the tolerance, the last correction is too hopeful an estimate of the error.
    best, space_error, time_error = solver.extrapolate(fineness, cautious=not is_within_tolerance)
    solution = solver.solution(best, space_error + time_error + unseen * abs(best[: len(space_error)]), fineness)
    if is_within_tolerance and unseen <= tolerance:
        return solution, True
    return replace(solution, doubt=doubt_about_convergence(problem, solution)), False


def _slowness(coarse: np.ndarray, middle: np.ndarray, fine: np.ndarray) -> np.ndarray:
    """By what factor the last correction understates the error, where three grids do not show second order.

    That happens when the energy falls by many kT across a cell, which spreads a drifting density too fast.
    """
    with np.errstate(all="ignore"):
        shrinking = (middle - coarse) / (fine - middle)
    return np.where((shrinking > 0) & (shrinking < 3), 20 / np.maximum(shrinking - 1, 0.5), 1)


def _spread(grid: Grid, probability: np.ndarray) -> tuple[State, np.ndarray]:
    """Each cell's probability, shared among evenly spaced points. A halved grid has the same points."""
    parts = 2 ** math.ceil(math.log2(max(_POINTS / len(probability), 1)))
    faces = subdivide(grid.faces, parts)
    return {"position": 0.5 * (faces[1:] + faces[:-1])}, np.repeat(probability / parts, parts)


class _Solver:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.scalars = problem, Scalars(problem)
        self.names = self.scalars.names
        self.ladder, self.schedule = problem.ladder, problem.ladder.schedule(0)
        count = len(self.schedule.bounds)
        self.shown = np.unique(np.append(np.linspace(0, count - 1, 400).astype(int), [1, count - 2]))
        self.compartments = len(problem.potential.dividers) + 1
        self.solve = functools.cache(self._solve)
        self.plays = 1
        if problem.repeat > 1:
            run = evolve(problem.grid, self.schedule, self._initial(0, 0), self.shown[:0], repeat=problem.repeat)
            self.plays = run.plays

    def cost(self, fineness: Fineness) -> float:
        return self.ladder.size(*fineness.finest) * max(1, self.plays / _SPARE_PLAYS)

    def _initial(self, space: int, time: int) -> np.ndarray:
        """Each mesh has its own limit cycle, so that the error of a periodic start is extrapolated with the rest."""
        if self.problem.start.kind == "periodic":
            return self.ladder.limit_cycle(space, time)
        return self.ladder.grid(space).initial(self.problem.start, self.schedule.rows[0])

    def _solve(self, space: int, time: int) -> tuple[np.ndarray, np.ndarray]:
        """All results as one vector, and the cells' probabilities."""
        grid, schedule = self.ladder.grid(space), self.ladder.schedule(time)
        nodes = schedule.bounds[self.shown]
        initial = self._initial(space, time)
        run = evolve(grid, schedule, initial, nodes, repeat=self.problem.repeat)
        ends = np.array([initial, run.snapshots[-1]]).clip(0)
        entropy = entr(ends).sum(axis=1) + ends @ np.log(grid.widths / grid.widths.sum())
        occupations = grid.occupation(run.snapshots)
        means = {"work": run.work[-1], "heat": run.heat[-1], "displacement": run.displacement} | run.sums
        variances = {"work": run.work_variance, "heat": run.heat_variance, "displacement": run.displacement_variance}
        scalars = self.scalars.vector(
            means, variances, entropy[1] - entropy[0], lambda _: _spread(grid, run.snapshots[-1])
        )
        vector = np.concatenate([scalars, occupations[-1], run.work[nodes], run.heat[nodes], occupations.ravel()])
        return vector, run.snapshots

    def extrapolate(self, fineness: Fineness, cautious: bool = False) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The best vector, and the errors from space and from time of its scalars and final occupations.

        An error is the last correction or, if `cautious`, all that the finest grid or mesh changed.
        """
        in_time = [richardson([self.solve(s, t)[0] for t in fineness.times], 1) for s in fineness.spaces]
        best, lesser = richardson([limit for limit, _ in in_time], 2)
        judged = len(self.names) + self.compartments
        space_factor, time_factor = _slowness(*(limit for limit, _ in in_time)), np.ones(len(best))
        if "heat_absorbed" in self.names:  # it has a corner wherever the flow turns, and converges less evenly
            time_factor[self.names.index("heat_absorbed")] = 2 ** (TIME_LEVELS - 1)
        if cautious:
            space_factor = space_factor.clip(4 ** (SPACE_LEVELS - 1))
            time_factor[:] = 2 ** (TIME_LEVELS - 1)
        space_error, time_error = space_factor * abs(best - lesser), time_factor * abs(in_time[-1][0] - in_time[-1][1])
        return best, space_error[:judged], time_error[:judged]

    def unseen_ripple(self, fineness: Fineness) -> float:
        """The mean square, in kT², of what even the finest cells miss. It slows particles by less than that share."""
        if self.problem.grid.sharp:
            return 0.0
        grid, probabilities = self._finest(fineness)
        rough = roughness(grid, self.schedule.rows[self.schedule.bounds[self.shown]], probabilities, curved=True)
        return float((abs(probabilities) @ rough.clip(max=100) ** 2).max())

    def leaks(self, fineness: Fineness) -> bool:
        """Whether particles reach an end of the grid that is not a wall. It was fitted to a rougher density."""
        grid, probabilities = self._finest(fineness)
        is_open = grid.faces[[0, -1]] != grid.potential.surroundings.walls
        return not grid.sharp and not grid.is_ring and bool(np.any(probabilities[:, [0, -1]] * is_open > 1e-6))

    def _finest(self, fineness: Fineness) -> tuple[Grid, np.ndarray]:
        return self.ladder.grid(fineness.spaces[-1]), self.solve(*fineness.finest)[1]

    def solution(self, best: np.ndarray, error: np.ndarray, fineness: Fineness) -> FokkerPlanck:
        mean_work, mean_heat, occupations = np.split(best[len(error) :], [len(self.shown), 2 * len(self.shown)])
        occupations = occupations.reshape(len(self.shown), -1).clip(0, 1)
        finest = fineness.spaces[-1]
        grid = self.ladder.grid(finest)
        cells = richardson([self.solve(finest, t)[1] for t in fineness.times], 1)[0].clip(0)
        return FokkerPlanck(
            **self.scalars.fields(best, error),
            occupation=occupations[-1],
            time=(self.problem.repeat - 1) * self.problem.protocol.duration
            + self.schedule.time[self.schedule.bounds[self.shown]],
            mean_work=mean_work,
            mean_heat=mean_heat,
            occupations=occupations,
            density=cells / cells.sum(axis=1, keepdims=True) / grid.widths,
            faces=grid.faces,
        )
