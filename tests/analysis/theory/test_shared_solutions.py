"""A problem keeps what has been solved for it. That must change no result."""

import gc
import pickle
import weakref

import numpy as np
import pytest

import analysis
import langevin
from analysis.theory.fokker_planck import solve
from langevin import Protocol
from langevin.problem import Problem, problem_behind
from langevin.running.inflow import MeanHeat

CYCLE = Protocol([0, 0.5, 1], {"stiffness": [1, 1.5, 1], "T": [1, 1.3, 1]})


def engine(mass=None):
    return Problem(langevin.StiffeningTrap(bath="T", mass=mass), CYCLE, "periodic")


def start(problem):
    random = np.random.default_rng(1)
    return np.array(list(problem.start.draw(lambda: random.random(5)).values()))


def heat_in_time(problem):
    return np.array(MeanHeat(problem).tolerance(100))


def theory(problem):
    solution = solve(problem, 1e-3)
    return np.append(solution.density, [solution.work, solution.heat_std, *solution.error.values()])


@pytest.mark.parametrize("mass", [None, 0.5])
@pytest.mark.usefixtures("either_method")
def test_no_bit_depends_on_who_asks_first(mass):
    askers, one, other = (start, heat_in_time, theory), engine(mass), engine(mass)
    forwards, backwards = [ask(one) for ask in askers], [ask(other) for ask in reversed(askers)]
    for first, second in zip(forwards, reversed(backwards)):
        assert np.isfinite(first).all() and np.array_equal(first, second)


def test_solutions_do_not_travel_to_workers():
    problem = engine()
    start(problem)
    size = len(pickle.dumps(problem))
    expected = theory(problem)
    assert len(pickle.dumps(problem)) < 1.01 * size
    assert np.array_equal(theory(pickle.loads(pickle.dumps(problem))), expected)


def test_writing_to_a_solution_leaves_the_next_one_whole():
    problem = engine()
    expected = theory(problem)
    solve(problem, 1e-3).density[:] = 0
    assert np.array_equal(theory(problem), expected)


def test_an_ensemble_keeps_its_problem_for_as_long_as_it_lives():
    ensemble = langevin.simulate(langevin.MovingTrap(), Protocol([0, 1], {"centre": [0, 1]}), particles=9, steps=20)
    analysis.entropy_production(ensemble)
    problem = weakref.ref(problem_behind(ensemble, lambda: pytest.fail("the problem was built again")))
    del ensemble
    gc.collect()
    assert problem() is None
