"""How often the verdict is wrong: false alarms on correct runs, and misses of a spread that is 10 % off."""

from collections.abc import Iterator

import numpy as np

import analysis
import langevin
from analysis.comparison.agreement import Judge, Suspects
from analysis.comparison.prediction import Prediction, predict
from langevin import Protocol
from langevin.problem import Problem
from langevin.running.plan import Plan

from .measuring import Figure

# The number of runs of each size, for each problem.
RUNS = {30: 100, 300: 100, 3000: 40, 10_000: 12, 100_000: 5}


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


def _agrees(prediction: Prediction, work: np.ndarray, heat: np.ndarray, positions: np.ndarray) -> bool | None:
    potential, judge = prediction.problem.potential, Judge(prediction)
    judge.add(work, heat)
    counts = np.bincount(potential.compartment(positions), minlength=len(potential.dividers) + 1)
    return judge.verdict(analysis.mean(work), analysis.mean(heat), counts, Suspects("")).agrees


def figures() -> Iterator[Figure]:
    correct, distorted = [], []
    for problem in _problems():
        for particles, runs in RUNS.items():
            steps, prediction = Plan(problem, particles=particles, seed=1).steps, predict(problem, particles)
            ensemble = Plan(problem, particles=particles * runs, seed=particles, steps=steps, paths=0).run()
            for run in ensemble.slices(particles):
                correct.append(_agrees(prediction, run.work, run.heat, run.final_position))
                for factor in (0.9, 1.1) if particles == 10_000 else ():
                    work = run.work.mean() + factor * (run.work - run.work.mean())
                    distorted.append(_agrees(prediction, work, run.heat, run.final_position))
    yield Figure("correct runs", len(correct), least=1000)
    yield Figure("false alarms, %", 100 * np.mean([agrees is not True for agrees in correct]), most=0.5)
    yield Figure("runs of 10,000 with work 10 % too wide or too narrow", len(distorted))
    yield Figure("of which missed, %", 100 * np.mean([agrees is not False for agrees in distorted]), most=5)
