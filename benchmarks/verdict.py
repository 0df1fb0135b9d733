"""How often the verdict is wrong: false alarms on correct runs, and misses of a spread that is 10 % off."""

import dataclasses
from collections.abc import Iterator

import numpy as np

import analysis
import langevin
from analysis.comparison.prediction import Prediction, predict
from analysis.comparison.simulated import compare_with
from analysis.comparison.summary import Summary
from langevin import Protocol
from langevin.problem import Problem
from langevin.running.plan import Plan

from .measuring import Figure

# The number of runs of each size, for each problem.
RUNS = {30: 100, 300: 100, 3000: 40, 10_000: 12, 100_000: 5}
RUNS_WITH_A_BARRIER = {300: 30, 3000: 10, 30_000: 3, 1_000_000: 1}
BARRIERS = (6, 9, 12, 16, 20, 25)


def _problems() -> list[Problem]:
    well = langevin.DoubleSquareWell(diffusion=0.5)
    return [
        Problem(well, analysis.exact_optimum(well, 50).protocol),
        Problem(well, analysis.exact_optimum(well, 200, final=(1e-4, 1 - 2e-4)).protocol),  # a very rare tail
        Problem(well, Protocol([0, 0, 0.5, 0.5], {"tilt": [0, 4, 4, 0], "barrier": [5, -1, -1, 5]})),  # only atoms
        Problem(well, Protocol([0, 0.25, 0.5], {"tilt": [0, 3, 0], "barrier": [2, 0, 2]})),  # some atoms
        Problem(langevin.MovingTrap(), Protocol([0, 2], {"centre": [0, 3]})),
        Problem(langevin.StiffeningTrap(), Protocol([0, 0, 0.5], {"stiffness": [1, 8, 8]})),  # exponential tails
        Problem(langevin.StiffeningTrap(), Protocol([0, 1], {"stiffness": [4, 1]})),
        Problem(langevin.QuarticDoubleWell(), Protocol([0, 2], {"tilt": [-1, 1]})),
    ]


def _problems_with_a_barrier(height: float) -> list[Problem]:
    """Each tilts a memory and tilts it back, so only the particles that cross the barrier differ much from the rest."""
    well = langevin.DoubleSquareWell(barrier_half_width=0.05)
    steps = langevin.Steps([-1, 0, 0.2, 1.5], ["a", height, 0])
    engine = langevin.Steps([-1, 0, 0.2, 1.5], ["a", height, 0], bath="T")
    quartic = langevin.Smooth(f"{height}*(x^2 - 1)^2 - a*tanh(4*x)")
    ring = langevin.Smooth(f"{height / 2}*cos(2*pi*x/6)", period=6, force="f")
    return [
        Problem(well, Protocol([0, 1, 2], {"tilt": [0, 2, 0], "barrier": [height] * 3})),
        Problem(steps, Protocol([0, 1, 2], {"a": [3, 1, 3]})),
        Problem(engine, Protocol([0, 1, 1, 2, 2], {"a": [2, 1, 1, 2, 2], "T": [1, 1, 0.7, 0.7, 1]}), "periodic"),
        Problem(quartic, Protocol([0, 0.25, 0.5], {"a": [0, 2, 0]})),
        Problem(ring, Protocol([0, 2], {"f": [0.5, 0.5]}), "periodic"),
    ]


def _runs(problem: Problem, particles: int, runs: int) -> tuple[list[langevin.Ensemble], Prediction]:
    """Many runs as one, on the mesh that each would take alone."""
    ensemble = Plan(problem, particles=particles, seed=particles, paths=0).run(count=particles * runs)
    parts = []
    for part in ensemble.slices(particles):
        counts = np.bincount(problem.potential.compartment(part.final_position), minlength=len(ensemble.occupation))
        parts.append(dataclasses.replace(part, history=dataclasses.replace(part.history, counts=counts[None])))
    return parts, predict(problem, particles)


def _can_show_its_width(run: langevin.Ensemble, prediction: Prediction) -> bool:
    """Whether a spread that is 10 % off moves the variance by 6 standard errors."""
    shape = prediction.shapes.get("work")
    return shape is not None and 6 * np.sqrt((shape.kurtosis - 1) / run.particles) < 0.19


def _stretched(run: langevin.Ensemble, prediction: Prediction) -> Iterator[bool | None]:
    for factor in (0.9, 1.1):
        work = run.work.mean() + factor * (run.work - run.work.mean())
        yield compare_with(dataclasses.replace(run, work=work), prediction).agrees


def _misleads(summary: Summary) -> bool:
    """Whether a mean is more than four reported errors from theory, with no warning of rare events."""
    assert summary.theory and summary.occupation_error
    theory = summary.theory.fokker_planck
    means = [
        (measured.mean, measured.error, getattr(theory, name))
        for name in ("work", "heat", "displacement", "velocity", "bath_entropy")
        if (measured := getattr(summary, name))
    ]
    means += zip(summary.occupation, summary.occupation_error, theory.occupation)
    if summary.engine and theory.engine:
        for name, error in summary.engine.error.items():
            if error is not None and (expected := getattr(theory.engine, name)) is not None:
                means.append((getattr(summary.engine, name), error, expected))
    is_far = any(abs(mean - expected) > 4 * error + 1e-12 for mean, error, expected in means)
    return is_far and not summary.particles_needed


def _is_false_alarm(summary: Summary) -> bool:
    return summary.agrees is not True or any("VIOLATION" in warning for warning in summary.warnings)


def figures() -> Iterator[Figure]:
    correct, distorted = [], []
    for problem in _problems():
        for particles, count in RUNS.items():
            runs, prediction = _runs(problem, particles, count)
            for run in runs:
                correct.append(compare_with(run, prediction).agrees)
                if particles == 10_000:
                    distorted += _stretched(run, prediction)
    yield Figure("correct runs", len(correct), least=1000)
    yield Figure("false alarms, %", 100 * np.mean([agrees is not True for agrees in correct]), most=0.5)
    yield Figure("runs of 10,000 with work 10 % too wide or too narrow", len(distorted))
    yield Figure("of which missed, %", 100 * np.mean([agrees is not False for agrees in distorted]), most=5)
    yield from _figures_with_a_barrier()


def _figures_with_a_barrier() -> Iterator[Figure]:
    summaries, distorted = [], []
    for problem in (problem for height in BARRIERS for problem in _problems_with_a_barrier(height)):
        for particles, count in RUNS_WITH_A_BARRIER.items():
            runs, prediction = _runs(problem, particles, count)
            for run in runs:
                summaries.append(compare_with(run, prediction).summary)
                if _can_show_its_width(run, prediction):
                    distorted += _stretched(run, prediction)
    yield Figure("correct runs with barriers of 6 to 25 kT", len(summaries), least=1000)
    yield Figure("false alarms, %", 100 * np.mean([_is_false_alarm(summary) for summary in summaries]), most=0.5)
    yield Figure("warned of rare events", sum(bool(summary.particles_needed) for summary in summaries))
    yield Figure(
        "with a mean over 4 reported errors from theory, and no such warning", sum(map(_misleads, summaries)), most=0
    )
    yield Figure("runs large enough to show it, with work 10 % too wide or too narrow", len(distorted))
    yield Figure("of which missed, %", 100 * np.mean([agrees is not False for agrees in distorted]), most=5)
