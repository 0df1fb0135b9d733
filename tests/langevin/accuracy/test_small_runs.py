"""A small run chooses its steps with less work. That must cost it no accuracy, and no guard."""

import pytest

import analysis
import langevin
from langevin.problem import Problem
from langevin.running.plan import Plan

WELL = langevin.DoubleSquareWell(diffusion=0.5)
TILT = langevin.Protocol([0, 2], {"a": [-1, 1]})


def assessed(potential, protocol, particles, **options):
    return Plan(Problem(potential, protocol), particles=particles, seed=1, **options).assess()


def test_a_rough_look_bounds_the_bias_that_a_close_one_finds():
    cycle = analysis.exact_optimum(WELL, 50).protocol
    rough, close = (assessed(WELL, cycle, particles, steps=132) for particles in (1000, 100_000))
    bounds = {(bias.quantity, bias.kind): bias.size for bias in rough.biases}
    assert not rough.warnings
    assert all(bias.size / 10 <= bounds[bias.quantity, bias.kind] for bias in close.biases)


def test_a_small_run_with_atoms_gets_the_steps_that_very_few_would_not_ask_for():
    brief = langevin.Protocol([0, 0.035], {"tilt": [-0.71, -0.96], "barrier": [4.36, 6.55]})
    assert Plan(Problem(langevin.DoubleSquareWell(), brief), particles=2000, seed=1).steps > 200


@pytest.mark.parametrize("energy", ["16*((x^2 - 1)^2/4 - a*x)", "x^4/4 - 300*(a + 1)*x", "5*x^6 - 9*x^2 - a*x"])
def test_small_and_large_runs_agree_on_the_steps_that_resolve_a_polynomial(energy):
    problem = Problem(langevin.Smooth(energy), TILT)
    small, large = (Plan(problem, particles=count, seed=1).controller.fewest_steps() for count in (100, 10_000))
    assert 0.8 * large <= small <= 1.5 * large


def test_a_small_run_is_refused_a_polynomial_that_lets_its_particles_go():
    with pytest.raises((langevin.InputError, langevin.SimulationError)):
        langevin.simulate(langevin.Smooth("-a*x^4"), TILT, particles=100, seed=1)
