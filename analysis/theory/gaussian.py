"""The Fokker–Planck or Kramers equation in a quadratic potential, from the equations of a Gaussian's moments."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtr

from langevin.densities.gaussian.cycle import GaussianCycle
from langevin.densities.gaussian.limit import GaussianTheory
from langevin.densities.gaussian.system import U, X
from langevin.densities.repeats import Totals
from langevin.problem import Problem
from langevin.quantities import Quantity, State

from .scalars import Scalars
from .solution import FokkerPlanck, doubt_about_convergence

_CHARGES = ("work", "heat")
_MOST_SHOWN = 400
# A variance is read from the characteristic function at this wavenumber over the spread, and at twice that.
_SMALL = 0.01
# What no comparison of meshes shows: rounding, and the higher cumulants at those wavenumbers.
_FLOOR = 1e-8
# An error of this share of a typical sampling error is not worth another halving.
_UNNOTICED = 0.03
# The density is given to so many spreads on either side, on so many cells in the final one and so many elsewhere.
_REACH, _FINAL_CELLS, _OTHER_CELLS, _VELOCITIES = 8.0, 640, 400, 129
# A function of the position or the velocity is averaged over so many points; and one of both, over so many of each.
_POINTS_ON_A_LINE, _POINTS_IN_A_PLANE = 2**16, 512


def gaussian_solution(
    problem: Problem, theory: GaussianTheory, tolerance: float, particles: float
) -> tuple[FokkerPlanck, bool]:
    """The solution, and whether it meets the tolerance. A hard problem gets the digits that `particles` can use."""
    scalars, count = Scalars(problem), len(theory.schedule.bounds)
    shown = np.unique(np.append(np.linspace(0, count - 1, _MOST_SHOWN).astype(int), [1, count - 2]))
    judged, dividers = len(scalars.names) + len(problem.potential.dividers) + 1, problem.potential.dividers
    wavenumbers = _small_wavenumbers(problem, theory.cycle(0))
    for best, errors in theory.limits(partial(_measure, problem, scalars, shown, wavenumbers)):
        sizes, error = np.maximum(1, abs(best[:judged])), errors[:judged]
        is_within_tolerance = bool(np.all(error <= tolerance * sizes))
        if is_within_tolerance or error.max() < _UNNOTICED * problem.temperatures[0] / math.sqrt(max(particles, 1e4)):
            break
    work, heat, moments = np.split(best[judged:], [len(shown), 2 * len(shown)])
    mean, covariance = _in_own_units(problem, theory, *moments.reshape(2, len(shown), *[theory.system.size] * 2))
    faces = _faces(mean[:, 0], np.sqrt(covariance[:, 0, 0]))
    cells = _shares(faces, mean, covariance)[:, 1:-1]
    occupations = _shares(dividers, mean, covariance)
    solution = FokkerPlanck(
        **scalars.fields(best, error + _FLOOR * sizes),
        occupation=occupations[-1],
        time=(problem.repeat - 1) * problem.protocol.duration + theory.schedule.time[theory.schedule.bounds[shown]],
        mean_work=work,
        mean_heat=heat,
        occupations=occupations,
        density=cells / cells.sum(axis=1, keepdims=True) / np.diff(faces),
        faces=faces,
    )
    if problem.surroundings.mass:
        solution = _with_velocities(problem, solution, mean, covariance)
    return replace(solution, doubt=doubt_about_convergence(problem, solution)), is_within_tolerance


def _variances(cycle: GaussianCycle, wavenumbers: np.ndarray) -> np.ndarray:
    """Of work and heat, each at its own wavenumber. Re ln φ is −k²κ₂/2 + k⁴κ₄/24, and a second k removes κ₄."""
    logs = cycle.log_characteristic(np.concatenate([wavenumbers, 2 * wavenumbers]))
    once, twice = np.array([logs[name][index::2].real for index, name in enumerate(_CHARGES)]).T
    return (twice - 16 * once) / (6 * wavenumbers**2)


def _small_wavenumbers(problem: Problem, cycle: GaussianCycle) -> np.ndarray:
    """Small enough for the whole run and for what it charges on the way, and no smaller than rounding allows."""
    wavenumbers = np.full(2, 1e-7 / problem.temperatures[1])
    for _ in range(2):
        wavenumbers = _SMALL / np.sqrt(abs(_variances(cycle, wavenumbers)) + (0.01 * problem.temperatures[1]) ** 2)
    return wavenumbers


def _measure(
    problem: Problem, scalars: Scalars, shown: np.ndarray, wavenumbers: np.ndarray, cycle: GaussianCycle
) -> np.ndarray:
    """The scalars, the final occupations, and then the histories of work, heat and the moments, as one vector."""
    totals, whole_heat = Totals(problem.potential, cycle.schedule), 0.0
    for _, _, heats in cycle.heats():
        totals.add(heats, 0.0)
        whole_heat += heats.sum()
    densities, nodes = cycle.last_cycle, cycle.schedule.bounds[shown]
    heat = np.append(0, np.cumsum(cycle.heats_of_last_cycle()))
    heat += whole_heat - heat[-1]
    work = heat + cycle.energies(densities) - cycle.energies(cycle.initial)[0]
    mean, covariance = _in_own_units(problem, cycle, *densities.at(slice(-1, None)))
    entropy_change = 0.0
    if problem.start.equilibrium:
        first, last = (np.linalg.slogdet(each[1:, 1:])[1] for each in (cycle.initial[1], densities.covariance[-1]))
        entropy_change = 0.5 * (last - first)
    final = scalars.vector(
        {"work": work[-1], "heat": heat[-1]} | totals.means,
        dict(zip(_CHARGES, _variances(cycle, wavenumbers))),
        entropy_change,
        partial(_final_points, problem, mean[0], covariance[0]),
    )
    occupation = _shares(problem.potential.dividers, mean, covariance)[0]
    return np.concatenate([final, occupation, work[nodes], heat[nodes], np.ravel(densities.at(nodes))])


def _in_own_units(
    problem: Problem, source: GaussianTheory | GaussianCycle, matrix: np.ndarray, covariance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the covariance of the position and any velocity, with a row for each time."""
    system = source.system
    units = np.array([system.length, *([problem.surroundings.thermal_speed] if system.size > U else [])])
    mean, covariance = units * matrix[:, X:, 0], np.outer(units, units) * covariance[:, X:, X:]
    mean[:, 0] += system.origin
    covariance[:, 0, 0] = covariance[:, 0, 0].clip(0)
    return mean, covariance


def _shares(edges: np.ndarray, mean: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The probability below the first edge, between each two, and above the last. Both tails keep their digits."""
    beyond = np.concatenate([[-np.inf], edges, [np.inf]]) - mean[:, :1]
    with np.errstate(all="ignore"):
        scaled = np.nan_to_num(beyond / np.sqrt(covariance[:, :1, 0]), nan=-np.inf)  # a point on an edge lies above it
    return np.where(scaled[:, :-1] > 0, -np.diff(ndtr(-scaled)), np.diff(ndtr(scaled)))


def _faces(centres: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    final = centres[-1] + spreads[-1] * np.linspace(-_REACH, _REACH, _FINAL_CELLS + 1)
    low, high = (centres - _REACH * spreads).min(), (centres + _REACH * spreads).max()
    width = max((high - low) / _OTHER_CELLS, final[1] - final[0])
    below, above = (
        width * np.arange(1, math.ceil(gap / width - 1e-6) + 1) for gap in (final[0] - low, high - final[-1])
    )
    return np.concatenate([final[0] - below[::-1], final, final[-1] + above])


def _with_velocities(
    problem: Problem, solution: FokkerPlanck, mean: np.ndarray, covariance: np.ndarray
) -> FokkerPlanck:
    velocities = mean[-1, 1] + math.sqrt(covariance[-1, 1, 1]) * np.linspace(-_REACH, _REACH, _VELOCITIES)
    (xx, xv), (_, vv) = covariance[-1]
    x, slope = solution.x[:, None] - mean[-1, 0], xv / xx
    left = vv - slope * xv
    density = np.exp(-0.5 * (x**2 / xx + (velocities - mean[-1, 1] - slope * x) ** 2 / left))
    return replace(
        solution,
        kinetic_temperature=covariance[:, 1, 1] / problem.surroundings.thermal_speed**2,
        velocities=velocities,
        phase_density=density / (2 * math.pi * math.sqrt(xx * left)),
    )


def _final_points(
    problem: Problem, mean: np.ndarray, covariance: np.ndarray, quantity: Quantity
) -> tuple[State, np.ndarray]:
    """Even points in two independent normal numbers. One is enough if the function sees only one variable."""
    assert quantity.of_state
    probe = {"position": np.full((1, 2), mean[0]), "velocity": np.full((2, 1), mean[-1])}
    sees_both = np.shape(quantity.of_state(probe, problem.protocol.values[-1])) == (2, 2)
    normal = np.linspace(-_REACH, _REACH, _POINTS_IN_A_PLANE if sees_both else _POINTS_ON_A_LINE)
    weights = np.exp(-0.5 * normal**2)
    weights /= weights.sum()
    state = {each.name: mean[k] + math.sqrt(covariance[k, k]) * normal for k, each in enumerate(problem.variables)}
    if not sees_both:
        return state, weights
    along, across = np.linalg.cholesky(covariance)[1]
    state["velocity"] = mean[1] + along * normal + across * normal[:, None]
    return state, np.outer(weights, weights)
