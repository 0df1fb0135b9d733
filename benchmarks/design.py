"""The cost of gradients and of whole searches, on one core, and whether searches end at the known optimum."""

import time
from collections.abc import Iterator

import numpy as np

import analysis
import langevin
from analysis.design.adjoint import Trial
from analysis.design.result import design_summary
from langevin import Protocol
from langevin.problem import Problem

from .known_optima import known_optimum
from .measuring import Figure, side_by_side

WELL = langevin.DoubleSquareWell(diffusion=0.5)
# Each case's potential and first guess, the quantity that is judged, and its limit.
CASES = {
    "moving trap": (langevin.MovingTrap(), Protocol([0, 1], {"centre": [0, 5]}), "work", 1.001 * 25 / 3),
    "stiffening to 2": (langevin.StiffeningTrap(), Protocol([0, 1], {"stiffness": [1, 2]}), "work", 1.001 * 0.402918),
    "stiffening to 5": (langevin.StiffeningTrap(), Protocol([0, 1], {"stiffness": [1, 5]}), "work", 1.001 * 1.056538),
    "tilted double well": (langevin.QuarticDoubleWell(), Protocol([0, 2], {"tilt": [-1, 1]}), "work", 10.62),
    "erasure in 50": (WELL, analysis.exact_optimum(WELL, 50).protocol, "heat", 0.6453),
    "erasure in 10": (WELL, analysis.exact_optimum(WELL, 10).protocol, "heat", 0.7586),
}


def gradient_cost(name: str) -> float:
    potential, guess, *_ = CASES[name]
    problem, times = Problem(potential, guess), np.linspace(0, guess.duration, 641)
    grid = problem.grid.refined(2)
    trial = grid, times, guess.rows_at(times), grid.initial(problem.start, guess.values[0]), 0.5, False
    taken = side_by_side({"forward": lambda: Trial(*trial), "both": lambda: Trial(*trial).gradient()}, rounds=50)
    return taken["both"] / taken["forward"]


def random_problems(seeds: range) -> Iterator[Figure]:
    shortfalls, bound_errors = [], []
    for known in map(known_optimum, seeds):
        design = analysis.optimize(known.potential, known.guess, target=known.target, start=known.start, progress=False)
        if design.converged:
            shortfalls.append(100 * abs(design.solution.work / known.work - 1))
        bounds = design_summary(design, simulated=None).heat_bounds
        if design.converged and bounds.optimal_transport is not None and bounds.optimal_transport_error:
            # A harmonic trap has full control of a Gaussian, so its least heat is the bound.
            bound_errors.append(abs(bounds.optimal_transport - design.solution.heat) / bounds.optimal_transport_error)
    yield Figure(f"{len(seeds)} random problems: converged", len(shortfalls), least=len(seeds))
    yield Figure("the farthest of those from its known optimum, %", max(shortfalls), most=0.1)
    yield Figure("the farthest full-control bound from the least heat, in its errors", max(bound_errors), most=1)


def figures() -> Iterator[Figure]:
    for name in ("tilted double well", "erasure in 50"):
        yield Figure(f"{name}: value and gradient, in forward solves", gradient_cost(name), most=4)
    for name, (potential, guess, quantity, limit) in CASES.items():
        began = time.perf_counter()
        design = analysis.optimize(
            potential, guess, target=[0.01, 0.01, 0.98] if potential is WELL else None, progress=False
        )
        yield Figure(f"{name}: s", time.perf_counter() - began, most=60)
        yield Figure(
            f"{name}: {quantity}, kT", getattr(design.solution, quantity) if design.converged else np.inf, most=limit
        )
    yield from random_problems(range(30))
