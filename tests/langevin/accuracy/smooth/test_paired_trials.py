"""The automatic step count of the smooth integrators, and the warnings about a given one."""

import math

import numpy as np
import pytest
from helpers import distance, plan_of

import analysis
import langevin
from langevin import Protocol, Smooth, simulate
from langevin.accuracy.smooth.paired import PairedTrials

WELL = Smooth("16*((x^2 - 1)^2/4 - a*x)"), Protocol([0, 2], {"a": [-1, 1]})
KINK = Smooth("k*abs(x)", dividers=[0.02]), Protocol([0, 0.03], {"k": [40, 30]})
WALL = Smooth("a*x", walls=[0, math.inf], dividers=[0.1]), Protocol([0, 0.1], {"a": [5, 20]})
SAWTOOTH = Smooth("a*min(4*abs(x), 4*abs(x - 1)/3)", dividers=[0.25]), Protocol([0, 0.1, 0.2], {"a": [2, 5, 2]})


def errors(ensemble, theory, distributions, particles):
    """The largest errors of the means and of the distribution functions, in sampling errors of so many particles."""
    means = [
        distance(ensemble.work, theory.work),
        distance(ensemble.heat, theory.heat),
        distance(ensemble.energy_change, theory.work - theory.heat),
        distance(ensemble.final_position < ensemble.potential.dividers[0], theory.occupation[0]),
    ]
    levels = np.linspace(0.02, 0.98, 49)
    apart = [
        abs(getattr(distributions, name).cdf(np.quantile(getattr(ensemble, name), levels)) - levels).max()
        for name in ("work", "heat")
    ]
    return max(means) * math.sqrt(particles / ensemble.particles), max(apart) * math.sqrt(particles)


@pytest.mark.parametrize("problem", [KINK, WALL, SAWTOOTH], ids=["kink", "wall", "sawtooth"])
def test_the_chosen_steps_keep_means_and_distributions_within_the_sampling_error(problem):
    """Forty times the particles measure the bias to a sixth of that error."""
    theory = analysis.fokker_planck(*problem, tolerance=1e-4), analysis.distributions(*problem, tolerance=2e-3)
    plan = plan_of(*problem, particles=2500, seed=1)
    assert plan.assess().warnings == ()
    assert max(errors(plan_of(*problem, particles=100_000, seed=1, steps=plan.steps).run(), *theory, 2500)) < 1
    coarse = plan_of(*problem, particles=20_000, seed=1, steps=plan.steps // 8)
    assert min(errors(coarse.run(), *theory, 2500)) > 1
    assert coarse.assess().warnings


def test_the_double_well_wastes_no_steps_and_too_few_are_warned_of():
    first, second = (plan_of(*WELL, particles=10**6, seed=seed).steps for seed in (1, 2))
    assert 700 < first == second < 1200
    assert "biases the mean" in plan_of(*WELL, particles=10**6, seed=1, steps=350).assess().warnings[0]


def test_the_final_energy_is_within_its_own_error_or_warned_of():
    theory = analysis.fokker_planck(*WELL)
    automatic = plan_of(*WELL, particles=10**6, seed=1)
    assert automatic.assess().warnings == ()
    assert distance(automatic.run().energy_change, theory.work - theory.heat) < 3
    repeated = plan_of(*WELL, particles=10**6, seed=1, steps=automatic.steps)
    assert np.array_equal(repeated.schedule.time, automatic.schedule.time) and repeated.assess().warnings == ()
    even = plan_of(*WELL, particles=10**6, seed=1, steps=800)
    assert np.diff(even.schedule.time) == pytest.approx(2 / 800)
    assert "biases the mean" in even.assess().warnings[0]
    assert distance(even.run().energy_change, theory.work - theory.heat) > 3


def test_a_given_step_count_is_warned_of_when_its_bias_exceeds_the_error_bar():
    trap, drag = langevin.MovingTrap(), Protocol([0, 2], {"centre": [0, 20]})
    exact = 100 * (2 + math.expm1(-2))
    with pytest.warns(langevin.AccuracyWarning, match="the time step biases"):
        coarse = simulate(trap, drag, particles=100_000, seed=1, steps=100, integrator="euler")
    assert distance(coarse.work, exact) > 4
    assert plan_of(trap, drag, particles=100, seed=1, steps=100, integrator="euler").assess().warnings == ()


def test_steps_that_skip_the_protocols_corners_are_warned_of():
    zigzag = Protocol(np.linspace(0, 1, 201), {"centre": np.arange(201) % 2})
    assert "corners" in plan_of(langevin.MovingTrap(), zigzag, particles=100, seed=1, steps=100).assess().warnings[0]


def test_a_steep_kink_gives_its_heat():
    ensemble = simulate(Smooth("k*abs(x)"), Protocol([0, 1], {"k": [40, 30]}), particles=1000, seed=1)
    assert distance(ensemble.work, -0.28755, 5e-5) < 4 < distance(ensemble.work, -0.28)
    assert distance(ensemble.heat, -0.287) < 4


def test_the_integral_theorem_holds_across_a_kink():
    ensemble = simulate(Smooth("(abs(x) - a)^2/2"), Protocol([0, 50], {"a": [5, 0]}), particles=20_000, seed=1)
    produced = analysis.entropy_production(ensemble)
    assert distance(np.exp(-produced), 1) < 4 < distance(np.exp(0.08 - produced), 1)


@pytest.mark.parametrize("integrator", ["heun", "euler"])
def test_one_step_may_cross_a_box_many_times(integrator):
    box = Smooth("a*x", walls=[1, 2]), Protocol([0, 4.5], {"a": 0})
    ensemble = plan_of(*box, 1.1, particles=20_000, seed=1, steps=1, integrator=integrator).run()
    x = ensemble.final_position - 1
    assert ensemble.warnings == () and 0 <= x.min() < x.max() <= 1
    assert max(distance(x, 1 / 2), distance(x**2, 1 / 3)) < 4 < distance(x, 0.48)


def test_a_hopeless_search_is_refused_after_small_trials(monkeypatch):
    """Trials in proportion to this run would take minutes."""
    counts, differences = [], PairedTrials.differences

    def counted(trials, steps):
        counts.append(trials.count)
        assert trials.count <= 1024
        return differences(trials, steps)

    monkeypatch.setattr(PairedTrials, "differences", counted)
    cycles = Protocol([0, 1, 2], {"stiffness": [1, 4, 1]}).repeated(9000)
    with pytest.raises(langevin.InputError, match="lower repeat"):
        plan_of(langevin.StiffeningTrap(), cycles, particles=10**9, seed=1).assess()
    assert counts
