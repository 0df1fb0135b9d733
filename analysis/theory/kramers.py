"""The Kramers equation: what infinitely many particles with a mass would do."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import entr

from langevin.densities.phase_space.box import Box
from langevin.densities.phase_space.cycle import P
from langevin.densities.phase_space.refinement import Refined, refined
from langevin.densities.phase_space.solver import Solution, Solver
from langevin.errors import SimulationError
from langevin.problem import Problem
from langevin.quantities import Quantity, State

from .scalars import Scalars
from .solution import FokkerPlanck, doubt_about_convergence, unsolved

# Densities are given on at least so many cells, and so many velocities.
_CELLS, _VELOCITIES = 400, 128
# An error is not noticed below this share of the sampling error. Fewer particles get the digits of so many.
_UNNOTICED, _FEWEST_PARTICLES = 0.3, 1000
# A function of the position or the velocity is averaged over so many points of each; and one of both, over so many.
_POINTS_ON_A_LINE, _POINTS_IN_A_PLANE = 8192, 768


def kramers(problem: Problem, tolerance: float, particles: float) -> tuple[FokkerPlanck, bool]:
    """The solution, and whether it meets the tolerance. A hard problem gets the digits that `particles` can use."""
    scalars = Scalars(problem)
    judged = len(scalars.names) + len(problem.potential.dividers) + 1
    measured: dict[Hashable, np.ndarray] = {}

    def measure(solution: Solution) -> np.ndarray:
        if solution.key not in measured:
            measured[solution.key] = _measure(problem, scalars, solution)
        return measured[solution.key]

    try:
        solver = Solver(problem.potential, problem.protocol, problem.start, problem.repeat, problem.solved)
        found = refined(solver, measure, judged, tolerance, partial(_unnoticed, problem, scalars, particles))
    except SimulationError as error:
        return unsolved(problem, str(error)), False
    solution = _assembled(problem, scalars, solver.time, found)
    return replace(solution, doubt=doubt_about_convergence(problem, solution)), found.is_within_tolerance


def _measure(problem: Problem, scalars: Scalars, solution: Solution) -> np.ndarray:
    """The scalars, the final occupations, and then the histories, as one vector."""
    last, shown, turn = solution.last, solution.shown, problem.surroundings.period or 1.0
    work, heat = solution.earlier_work + last.work[shown], solution.earlier_heat + last.heat[shown]
    below = solution.box.x.below(np.concatenate([[-np.inf], problem.potential.dividers, [np.inf]]))
    occupations = last.snapshots @ np.diff(below, axis=0).T
    final = scalars.vector(
        {"work": work[-1], "heat": heat[-1], "displacement": turn * solution.displacement} | solution.totals.means,
        {
            "work": solution.work_variance,
            "heat": solution.heat_variance,
            "displacement": turn**2 * solution.displacement_variance,
        },
        _entropy(last.fields[P]) - _entropy(solution.initial),
        partial(_final_points, problem, solution),
    )
    kinetic_temperature = (last.velocity_square - last.velocity**2)[shown]
    return np.concatenate([final, occupations[-1], work, heat, kinetic_temperature, occupations.ravel()])


def _final_points(problem: Problem, solution: Solution, quantity: Quantity) -> tuple[State, np.ndarray]:
    """The final density on points that are fine along the axes on which a function of the state depends."""
    assert quantity.of_state

    def state_on(box: Box) -> State:
        return {"position": box.x.points[None], "velocity": problem.surroundings.thermal_speed * box.u.points[:, None]}

    box = solution.box
    varies = np.array(np.atleast_2d(quantity.of_state(state_on(box), problem.protocol.values[-1])).shape) > 1
    points = _POINTS_IN_A_PLANE if varies.all() else _POINTS_ON_A_LINE
    in_u, in_x = np.where(varies, -(-points // np.array([box.u.count, box.x.count])), 1).tolist()
    fine, density = box.resampled(solution.last.fields[P], in_x, in_u)
    return state_on(fine), density.sum(axis=tuple(np.flatnonzero(~varies)), keepdims=True)


def _unnoticed(problem: Problem, scalars: Scalars, particles: float, values: np.ndarray) -> np.ndarray:
    """For the scalars and the final occupations, from roughly what one trajectory scatters by in each."""
    spreads = scalars.spreads(abs(values))
    energy = min(spreads["work"], spreads["heat"])
    by_dimension = {"kT": energy, "k": energy / problem.temperatures[1]}
    of_means = [by_dimension.get(each.dimension, spreads.get(each.name)) for each in scalars.quantities]
    of_variances = [np.sqrt(2) * spread**2 for spread in spreads.values()]
    shares = values[len(scalars.names) :].clip(0, 1)
    scatters = np.array([*of_means, *of_variances, 1.0, *np.sqrt(shares * (1 - shares))])
    return _UNNOTICED * scatters / np.sqrt(max(particles, _FEWEST_PARTICLES))


def _entropy(density: np.ndarray) -> float:
    """Ripples about zero cancel, as they keep their sign."""
    return float(np.sum(np.sign(density) * entr(abs(density))))


def _assembled(problem: Problem, scalars: Scalars, time: np.ndarray, found: Refined) -> FokkerPlanck:
    work, heat, kinetic_temperature, occupations = np.split(
        found.value[len(found.error) :], len(time) * np.arange(1, 4)
    )
    occupations = occupations.reshape(len(time), -1).clip(0, 1)
    box: Box = found.solutions[0].box
    final = found.extrapolated(lambda solution: solution.last.fields[P])
    fine, final = box.resampled(final, -(-_CELLS // box.x.count), -(-_VELOCITIES // box.u.count))
    faces = np.linspace(box.x.low, box.x.high, fine.x.count + 1)
    cells = found.extrapolated(lambda solution: solution.last.snapshots) @ np.diff(box.x.below(faces), axis=0).T
    cells, final, speed = cells.clip(0), final.clip(0), problem.surroundings.thermal_speed
    return FokkerPlanck(
        **scalars.fields(found.value, found.error),
        occupation=occupations[-1],
        time=(problem.repeat - 1) * problem.protocol.duration + time,
        mean_work=work,
        mean_heat=heat,
        occupations=occupations,
        density=cells / cells.sum(axis=1, keepdims=True) / fine.x.spacing,
        faces=faces,
        kinetic_temperature=kinetic_temperature,
        velocities=speed * fine.u.points,
        phase_density=final.T / (final.sum() * fine.x.spacing * fine.u.spacing * speed),
    )
