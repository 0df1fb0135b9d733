import functools
import re
import warnings

import numpy as np
import pytest
from helpers import RAMP, WELL, assert_same_bits, distance, plan_of, reference_protocol, table
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import analysis
import langevin
from analysis.theory.characteristic import Fineness, PhaseSolver
from langevin import AccuracyWarning, Protocol, Steps, simulate
from langevin.accuracy.stepped.law import Law
from langevin.densities.grid import Grid
from langevin.integrators.stepped import compensated, resolvent, resolvent_single
from langevin.problem import Problem

CYCLE = reference_protocol("optimum-50")
# P(heat ≤ q) on the paper's cycle, from an independent solver, ± 2e-4.
HEATS = np.array([-4, 0.2, 0.3, 0.5, 0.7, 0.9, 1.2])
SHARES = np.array([0.0045, 0.0191, 0.0359, 0.2076, 0.5511, 0.8261, 0.9740])
FIVE = Steps([0, 0.5, 0.6, 1.3, 1.5, 2.2], ["a", "b", 0, "b", "c"])


def errors_off_the_table(heat):
    miss = abs((heat[:, None] <= HEATS).mean(axis=0) - SHARES) - 2e-4
    return (miss / np.sqrt(SHARES * (1 - SHARES) / len(heat))).max()


def kernels_of(plan):
    schedule = plan.schedule
    return {plan.integrator.prepare(schedule, nodes, dt).kernel for nodes, dt in schedule.stretches() if dt}


def test_a_million_particles_give_the_distribution_of_heat():
    plan = plan_of(WELL, CYCLE, particles=1_000_000, seed=1)
    ensemble = plan.run()
    assert errors_off_the_table(ensemble.heat) < 3
    # Those that start on the barrier give off its height of 5.39 kT besides.
    from_barrier = WELL.compartment(ensemble.initial_position) == 1
    assert np.median(ensemble.heat[from_barrier]) == pytest.approx(5.39 + np.median(ensemble.heat), abs=0.25)
    assert not ensemble.warnings
    assert resolvent_single.advance_single in kernels_of(plan)
    assert abs(ensemble.first_law_residual).max() < 1e-13


def test_the_plain_sum_misses_it_and_says_so():
    with pytest.warns(AccuracyWarning, match=r"distribution functions may be off by 0.01[1-6]"):
        ensemble = simulate(WELL, CYCLE, particles=100_000, seed=1, integrator="resolvent")
    assert errors_off_the_table(ensemble.heat) > 6


def test_too_few_steps_are_warned_of():
    messages = plan_of(WELL, CYCLE, particles=10**6, seed=1, steps=80).assess().warnings
    assert any("distribution functions" in message for message in messages)


@functools.cache
def exact_characteristic():
    k = np.geomspace(0.1, 100, 31)
    return k, PhaseSolver(Problem(WELL, CYCLE), "heat").extrapolate(Fineness(1, 3), k).value


def error_of_heat(plan, steps):
    """A bound on that of its distribution function, on the paper's cycle."""
    (k, exact), integrator = exact_characteristic(), plan.integrator
    law = Law(integrator, Grid.for_steps(WELL, 0.002).refined(4), integrator.schedule(steps), 1, integrator.weights)
    return np.trapezoid(abs(law.characteristic("heat", k) - exact), np.log(k)) / np.pi


def test_very_many_particles_get_the_steps_of_the_measured_order():
    """On this cycle the error falls as about 1/√steps. Its bound is held against theory's characteristic function."""
    particles = 10**7
    options = {"particles": particles, "seed": 1, "distribution_accuracy": particles**-0.5}
    plan = plan_of(WELL, CYCLE, **options)
    bound = functools.partial(error_of_heat, plan)
    assert not plan.assess().warnings
    assert bound(plan.steps) < particles**-0.5 < bound(1200)  # which would do at first order
    (warning,) = plan_of(WELL, CYCLE, steps=1200, **options).assess().warnings
    assert float(re.search(r"off by ([\d.]+\d)", warning)[1]) == pytest.approx(bound(1200), rel=0.3)


def test_the_distribution_converges_below_first_order_and_its_bias_is_known():
    """Against theory's characteristic function. At first order, four times the steps would leave a quarter."""
    plan = plan_of(WELL, CYCLE, particles=10**6, seed=1)
    (bias,) = (each for each in plan.assess().biases if (each.quantity.name, each.kind) == ("heat", "distribution"))
    errors = [error_of_heat(plan, factor * plan.steps) for factor in (1, 2, 4)]
    assert errors[2] > 0.45 * errors[0] and bias.order < 0.6
    assert [bias.on(factor * plan.steps).size / 1000 for factor in (1, 2, 4)] == pytest.approx(errors, rel=0.15)
    assert errors[0] < 1e-3 and plan.steps <= 405


OTHERS = {
    "wide barrier": (langevin.DoubleSquareWell(barrier_half_width=0.2, diffusion=0.5), CYCLE),
    "five compartments": (FIVE, Protocol([0, 4, 8], {"a": [0, 3, 1], "b": [2, -1, 3], "c": [1, 0, 2]})),
    "short cycle": (WELL, analysis.exact_optimum(WELL, 5).protocol),
    "ramp": (WELL, RAMP),
}


@pytest.mark.parametrize("name", OTHERS)
def test_other_systems_have_the_distributions_of_theory(name):
    ensemble = simulate(*OTHERS[name], particles=100_000, seed=2)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        theory = analysis.distributions(*OTHERS[name])
    for quantity in ("work", "heat"):
        sample, exact = np.sort(getattr(ensemble, quantity)), getattr(theory, quantity)
        q = np.linspace(*np.quantile(sample, [0.001, 0.999]), 200)
        gap = abs(np.searchsorted(sample, q) / len(sample) - exact.cdf(q))
        assert gap.max() < 2 / np.sqrt(len(sample))  # Kolmogorov's distance passes this once in 1,500 samples


def stays_inside(width, diffused):
    """The chance that a particle from anywhere between a wall and an edge does not reach the edge."""
    odd = 2 * np.arange(2000) + 1
    return np.sum(8 / (np.pi * odd) ** 2 * np.exp(-diffused * (np.pi * odd / (2 * width)) ** 2))


@pytest.mark.parametrize("few", [8, 0])
def test_particles_that_touch_no_edge_give_off_exactly_no_heat(few, monkeypatch):
    monkeypatch.setattr(resolvent, "FEW", few)
    protocol, options = table([[0, 0, 2], [0.25, 3, 0], [0.5, 0, 2]]), {"particles": 40_000, "seed": 3, "steps": 400}
    atom = 2 / (2 + 0.02 * np.exp(-2)) * stays_inside(1, 0.25)
    assert distance(plan_of(WELL, protocol, **options).run().heat == 0, atom) < 4
    assert distance(plan_of(WELL, protocol, integrator="resolvent", **options).run().heat == 0, atom) > 6


def test_an_edge_that_stands_still_does_not_end_an_atom():
    """The step between the two right compartments is flat, so they act as one of width 1."""
    potential, protocol = Steps([-1, 0, 0.05, 1], ["a", 0, 0]), Protocol([0, 0.2], {"a": [0, 2]})
    ensemble = plan_of(potential, protocol, particles=60_000, seed=4, steps=300).run()
    assert distance(ensemble.work == 0, 0.5 * stays_inside(1, 0.2)) < 4


def test_the_atom_behind_a_fixed_barrier_is_that_of_theory():
    protocol = table([[0, 0, 3], [1, 3, 3]])
    ensemble = plan_of(WELL, protocol, particles=60_000, seed=5, steps=300).run()
    # In the right well the slowest mode has k·tan k = e⁻³/0.02, as the barrier leaks to its far edge.
    waves = np.linspace(1e-6, 200, 2_000_001)
    miss = waves * np.sin(waves) - np.exp(-3) / 0.02 * np.cos(waves)
    k = waves[np.flatnonzero(miss[1:] * miss[:-1] < 0)]
    inside = np.sum((np.sin(k) / k) ** 2 / (0.5 + np.sin(2 * k) / (4 * k)) * np.exp(-0.5 * k**2))
    assert distance(ensemble.work == 0, inside / (2 + 0.02 * np.exp(-3)), slack=3e-4) < 4


@pytest.mark.parametrize("few", [8, 0])
def test_the_surprise_has_zero_mean_and_leaves_the_moves_alone(few, monkeypatch):
    monkeypatch.setattr(resolvent, "FEW", few)
    monkeypatch.setattr(compensated, "FEW", 0)  # no single precision, so that both draw the same numbers
    monkeypatch.setattr(compensated.Compensated, "schedule", resolvent.Resolvent.schedule)
    options = {"particles": 200_000, "seed": 6, "steps": 12}
    protocol = Protocol([0, 30], {"a": [0, 3], "b": [2, -1], "c": [1, 0]})
    with_it, without = (
        plan_of(FIVE, protocol, integrator=name, **options).run() for name in ("compensated", "resolvent")
    )
    assert np.array_equal(with_it.final_position, without.final_position)
    assert np.std(with_it.work - without.work) > 0.1
    assert distance(with_it.work - without.work, 0) < 4


def test_single_precision_keeps_rare_crossings():
    """One step longer than the box draws from equilibrium, in which the left half holds 2e-5 of the particles."""
    potential, protocol = Steps([0, 1, 2], ["a", 0]), Protocol([0, 4000], {"a": [10, 11]})
    plan = plan_of(potential, protocol, particles=6_000_000, seed=7, steps=1, start=1.5, paths=0)
    assert kernels_of(plan) == {resolvent_single.advance_single}
    crossed, expected = plan.run().history.counts[-1, 0], 6e6 / (1 + np.exp(11))
    assert abs(crossed - expected) < 4 * np.sqrt(expected) < 0.5 * expected


def test_single_and_double_precision_sample_the_same(monkeypatch):
    options = {"particles": 200_000, "steps": 40}
    single = plan_of(WELL, CYCLE, seed=8, **options).run()
    monkeypatch.setattr(compensated, "FEW", 0)
    double = plan_of(WELL, CYCLE, seed=9, **options).run()
    for name in ("work", "heat", "final_position"):
        assert stats.ks_2samp(getattr(single, name), getattr(double, name)).pvalue > 1e-3


@given(st.lists(st.tuples(st.floats(1e-2, 5), st.floats(-25, 25)), min_size=3, max_size=3), st.floats(1e-2, 1e4))
def test_the_ledger_stays_within_what_the_levels_allow(compartments, duration):
    widths, levels = np.transpose(compartments)
    potential = Steps(np.append(0, np.cumsum(widths)), ["a", levels[1], levels[2]])
    protocol = Protocol([0, duration], {"a": [levels[0], levels[0] + 2]})
    work = plan_of(potential, protocol, particles=300, seed=10, steps=100).run().work
    assert work.min() > -0.3 and work.max() < 2.3


def test_no_weight_exceeds_the_charges_where_a_well_is_almost_empty():
    plan = plan_of(WELL, analysis.exact_optimum(WELL, 200, final=(1e-8, 1 - 2e-8)).protocol, particles=10, seed=1)
    weights, levels = plan.integrator.weights(plan.schedule), WELL.levels_at(plan.schedule.rows[1:-1])
    assert abs(weights[:, 0]).max() < 2 * abs(np.diff(levels[:, 0])).max()


def test_threads_do_not_change_a_bit_where_there_are_atoms():
    plan = plan_of(WELL, table([[0, 0, 2], [0.5, 3, 0]]), particles=3000, seed=11, steps=50)
    assert_same_bits(plan.run(threads=1), plan.run(threads=5))


def test_every_step_of_the_paths_brings_the_plain_sum():
    assert simulate(WELL, CYCLE, particles=100, seed=1, path_every=1).integrator == "resolvent"
    assert simulate(WELL, CYCLE, particles=100, seed=1, path_every=2).integrator == "compensated"
    with pytest.warns(AccuracyWarning, match="do not follow from its path"):
        simulate(WELL, CYCLE, particles=100, seed=1, path_every=1, integrator="compensated")
