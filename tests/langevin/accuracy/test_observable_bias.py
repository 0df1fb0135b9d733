"""Observables are held to their standard error, in any units, even where work and heat ask for no steps."""

import math

import pytest
from helpers import distance

from langevin import Protocol, Smooth, Steps
from langevin.problem import Problem
from langevin.running.plan import Plan

PARTICLES = 40_000
DRAG, REST = Protocol([0, 6], {"a": [0, 3]}), Protocol([0, 0.1], {"a": 1})
FADED = math.cos(0.1 * math.pi) * math.exp(-0.1 * math.pi**2)
#: The potential, the protocol, the start, a formula, its true final mean, the integrator, and steps that are too few.
CASES = {
    # Dragged particles lag by 1/2 and keep a variance of 1, which Euler's method widens.
    "smooth": (Smooth("(x - a)^2/2"), DRAG, "equilibrium", "(x - a + 0.5)^2", 1, "euler", 60),
    # A cosine is a mode of a flat box. Nothing changes the energy, so there is neither work nor heat.
    "stepped": (Steps([0, 1], ["a"]), REST, 0.1, "cos(pi*x)", FADED, None, 4),
}


def plan_for(name, unit=1, observe=None, **options):
    potential, protocol, start, formula, _, integrator, _ = CASES[name]
    problem = Problem(potential, protocol, start, {"mode": f"{unit}*{formula}"} if observe is None else observe)
    return Plan(problem, **{"particles": PARTICLES, "seed": 1, "integrator": integrator} | options)


@pytest.mark.parametrize("name", CASES)
def test_few_steps_are_found_to_bias_an_observable_by_what_the_particles_show(name):
    plan = plan_for(name, steps=CASES[name][6])
    shown = distance(plan.run().observed["mode"], CASES[name][4])
    (bias,) = (each for each in plan.assess().biases if (each.quantity.name, each.kind) == ("observed.mode", "mean"))
    assert shown > 4 and abs(bias.size - shown) < 3 + 0.2 * shown
    assert "the mean mode" in plan.assess().warnings[0]


@pytest.mark.parametrize("name", CASES)
def test_the_automatic_steps_hold_an_observable(name):
    """Twenty-five times the particles measure its bias to a fifth of the standard error."""
    plan = plan_for(name)
    assert not plan.assess().warnings
    assert distance(plan.run(count=25 * PARTICLES).observed["mode"], CASES[name][4]) < 5 * 0.6 + 3


@pytest.mark.parametrize("name", CASES)
def test_the_steps_do_not_depend_on_an_observables_unit(name):
    counts = {plan_for(name, unit, particles=10**6).steps for unit in (1e-20, 1, 1e20)}
    assert len(counts) == 1
    assert counts.pop() > plan_for(name, observe={}, particles=10**6).steps


@pytest.mark.parametrize("name", CASES)
def test_an_observable_that_is_the_same_for_all_particles_asks_for_no_steps(name):
    plan = plan_for(name, observe={"control": "a/3", "nothing": "0*x"})
    assert plan.steps == plan_for(name, observe={}).steps and not plan.assess().warnings
