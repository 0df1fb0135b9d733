"""`start=ensemble`: a run that goes on from where another ended."""

import math

import numpy as np
import pytest
from helpers import distance

import analysis
import langevin
from langevin import InputError, Protocol


def drag(first, last):
    return Protocol([0, last - first], {"centre": [2 * first, 2 * last]})


@pytest.mark.parametrize("mass", [None, 1])
def test_two_halves_make_the_whole_even_with_one_seed(mass, tmp_path):
    trap = langevin.MovingTrap(mass=mass)
    first = langevin.simulate(trap, drag(0, 1), particles=10_000, seed=1)
    second = langevin.simulate(trap, drag(1, 2), start=first, seed=1)
    assert np.array_equal(second.initial_position, first.final_position)
    assert np.array_equal(second.initial_velocity, first.final_velocity)
    whole, work = analysis.fokker_planck(trap, drag(0, 2)), first.work + second.work
    assert distance(work, whole.work) < 4 and distance((work - whole.work) ** 2, whole.work_std**2) < 4

    # Bare positions meet the same noise again, and lose their velocities.
    again = first.work + langevin.simulate(trap, drag(1, 2), start=first.final_position, seed=1).work
    assert distance((again - whole.work) ** 2, whole.work_std**2) > 4

    langevin.save(second, tmp_path / "second.h5")
    comparison = analysis.compare(langevin.load(tmp_path / "second.h5"))
    assert comparison.agrees and comparison.as_dict() == analysis.compare(second).as_dict()


@pytest.mark.parametrize("walls", [None, (-9, 6)])
def test_theory_starts_from_the_velocities_too(walls):
    """The mean of a damped oscillator follows from its first mean position and velocity."""
    trap = langevin.MovingTrap(mass=1, diffusion=2, walls=walls)
    pushed = langevin.simulate(trap, Protocol([0, 1], {"centre": [0, 0]}), particles=500, seed=1, start=-2.0)
    x, v, decay, turn = pushed.final_position.mean(), pushed.final_velocity.mean(), 0.25, math.sqrt(1 - 0.25**2)
    exact = math.exp(-decay) * (x * math.cos(turn) + (v + decay * x) / turn * math.sin(turn))
    rest = Protocol([0, 1], {"centre": [0, 0]})
    solution = analysis.fokker_planck(trap, rest, start=pushed, observe={"x": "x"}, tolerance=1e-3)
    assert v > 1 and solution.observed["x"] == pytest.approx(exact, abs=1e-3)


def test_an_ensemble_that_does_not_fit_is_refused():
    light = langevin.simulate(langevin.MovingTrap(), drag(0, 1), particles=100, seed=1)
    with pytest.raises(InputError, match="with no mass, but this potential has one"):
        langevin.simulate(langevin.MovingTrap(mass=1), drag(1, 2), start=light)
    with pytest.raises(InputError, match="100 positions, but there are 50"):
        langevin.simulate(langevin.MovingTrap(), drag(1, 2), start=light, particles=50)
