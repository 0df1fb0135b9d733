"""The stepped integrators in a bath whose temperature changes, over repeats, and from the periodic state."""

import numpy as np
import pytest
from helpers import plan_of
from scipy.special import expit

import analysis
from analysis.theory.atoms import find_atoms
from langevin import Protocol, Smooth, Steps
from langevin.accuracy.stepped.law import Law
from langevin.densities.grid import Grid
from langevin.problem import Problem

INTEGRATORS = ["compensated", "resolvent", "skew"]
BOXES = Steps([0, 1, 2], ["a", 0], bath="T")
# The same potential, in so many compartments that it takes the general move.
CUT_BOXES = Steps(np.linspace(0, 2, 11), 5 * ["a"] + 5 * [0], bath="T")
# Each half lasts ten times as long as the slowest relaxation.
OTTO = Protocol([0, 2, 2, 10], {"a": [3, 3, 1, 1], "T": [4, 4, 1, 1]})
RAMPS = Protocol([0, 1, 2, 3], {"a": [3, 1, 0.5, 3], "T": [3, 2, 0.4, 3]})
HOT, COLD = expit(-3 / 4), expit(-1)  # the chances to be in the raised box


def errors_off(sample, mean):
    return abs(sample.mean() - mean) / (sample.std() / np.sqrt(len(sample)))


@pytest.mark.parametrize("integrator", INTEGRATORS)
def test_an_otto_engine_has_its_closed_form(integrator):
    run = plan_of(BOXES, OTTO.closed().repeated(3), "periodic", particles=20_000, seed=1, integrator=integrator).run()
    lifted = 3 * (HOT - COLD)
    assert errors_off(run.work, -2 * lifted) < 4 < errors_off(run.work, -2 * lifted * 2 / 3)
    assert errors_off(run.heat, -2 * lifted) < 4
    assert errors_off(run.bath_entropy, lifted * (1 / 1 - 3 / 4)) < 4 < errors_off(run.bath_entropy, -2 * lifted)
    assert abs(run.first_law_residual).max() < 1e-12


def test_the_atoms_of_a_repeated_otto_engine_are_those_of_coin_tosses():
    one_cycle = np.convolve([HOT, 1 - HOT], [1 - COLD, COLD])  # the chances of a work of −2, 0 and 2
    atoms = analysis.distributions(BOXES, OTTO.closed().repeated(2), start="periodic").work.atoms
    assert atoms.values == pytest.approx([-4, -2, 0, 2, 4])
    assert atoms.probabilities == pytest.approx(np.convolve(one_cycle, one_cycle), abs=1e-4)


def test_the_atom_of_heat_in_a_bath_that_ramps_is_the_chance_to_reach_no_edge():
    """By the clock ∫θ dt, which reads 0.4 after both cycles, the particles diffuse as at one temperature."""
    protocol = Protocol([0, 0.05, 0.1], {"a": [1, 2, 1], "T": [1, 3, 1]}).repeated(2)
    odd = 2 * np.arange(100) + 1
    stays = np.sum(8 / (np.pi * odd) ** 2 * np.exp(-0.4 * (np.pi * odd / 2) ** 2))
    atoms, _ = find_atoms(Problem(BOXES, protocol), "heat", 1e9)
    assert atoms.values == pytest.approx([0]) and atoms.probabilities == pytest.approx([stays], abs=2e-4)
    assert errors_off(abs(plan_of(BOXES, protocol, particles=20_000, seed=1).run().heat) < 1e-12, stays) < 4


def test_atoms_that_are_not_followed_count_as_an_error():
    flat_on_the_seam = Smooth("a*max(cos(x), 0)", period=2 * np.pi)
    for problem in (
        Problem(flat_on_the_seam, Protocol([0, 1], {"a": [0, 1]})),
        Problem(BOXES, OTTO.closed().repeated(99)),
    ):
        atoms, overlooked = find_atoms(problem, "work", 1e6)
        assert not len(atoms.values) and atoms.error >= overlooked > 0.1


@pytest.mark.parametrize(
    "integrator, boxes",
    [*((name, BOXES) for name in INTEGRATORS), ("compensated", CUT_BOXES), ("resolvent", CUT_BOXES)],
)
@pytest.mark.parametrize("cycle", [RAMPS, Protocol([0, 0.2, 0.4], {"a": [1, 4, 1], "T": [3, 0.5, 3]})])
def test_a_bath_that_ramps_gives_the_means_of_theory(integrator, boxes, cycle):
    protocol = cycle.repeated(2)
    run = plan_of(boxes, protocol, particles=20_000, seed=1, integrator=integrator).run()
    steady_bath = Protocol(cycle.time, {"a": cycle.controls["a"], "T": 3}).repeated(2)

    def worst(theory):
        return max(errors_off(getattr(run, name), getattr(theory, name)) for name in ("work", "heat", "bath_entropy"))

    assert worst(analysis.fokker_planck(BOXES, protocol)) < 4 < worst(analysis.fokker_planck(BOXES, steady_bath))


@pytest.mark.parametrize("levels", [[3, 1, 0.5, 3], 2])
def test_the_entropy_produced_obeys_the_integral_theorem(levels):
    """The cycle ends with a long rest, so that the particles' own entropy is Boltzmann's at both ends."""
    a = np.broadcast_to(levels, 4)
    protocol = Protocol([0, 1, 2, 3, 5], {"a": [*a, a[-1]], "T": [3, 2, 1, 3, 3]})
    run = plan_of(BOXES, protocol, particles=100_000, seed=1).run()
    own = (run.work - run.heat) / 3
    assert errors_off(np.exp(-run.bath_entropy - own), 1) < 4 < errors_off(np.exp(-run.bath_entropy), 1)


def test_the_law_on_a_grid_is_that_of_the_sampled_entropy():
    plan = plan_of(BOXES, RAMPS.repeated(2), particles=100_000, seed=1, steps=24)
    entropy, grid = plan.run().bath_entropy, Grid.for_steps(BOXES, 0.01)
    law, plain = (Law(plan.integrator, grid, plan.schedule, 2, weights) for weights in (plan.integrator.weights, None))
    squares = (entropy - entropy.mean()) ** 2
    at = [total.name for total in law.totals].index("bath_entropy")
    assert errors_off(entropy, law.means()[at]) < 4
    assert errors_off(squares, law.variances()[at]) < 4 < errors_off(squares, plain.variances()[at])


@pytest.mark.parametrize("integrator", INTEGRATORS)
@pytest.mark.parametrize("temperature", [1, 2])
def test_a_constant_bath_is_the_rescaled_study(integrator, temperature):
    """With the same friction, a bath at θ is a study with θ times the kT and the diffusion constant."""
    time, a, options = [0, 1, 1, 3], [0, 2, 4, 1], {"particles": 2000, "seed": 1, "integrator": integrator}
    bathed = plan_of(BOXES, Protocol(time, {"a": a, "T": temperature}), **options).run()
    rescaled = Steps([0, 1, 2], ["a", 0], kT=temperature, diffusion=temperature)
    plain = plan_of(rescaled, Protocol(time, {"a": a}), **options).run()
    tolerance = {"rel": 0, "abs": 0 if temperature == 1 else 1e-4}
    assert bathed.steps == plain.steps
    assert bathed.final_position == pytest.approx(plain.final_position, **tolerance)
    assert bathed.work == pytest.approx(temperature * plain.work, **tolerance)
    assert bathed.exponential_bias == pytest.approx(plain.exponential_bias, **tolerance)
    assert bathed.bath_entropy == pytest.approx(plain.heat, abs=1e-4)


def extrapolated(after, repeat, settled):
    """From `after(cycles)` for so many settled cycles and for twice as many, in a straight line."""
    early, late = after(settled), after(2 * settled)
    return late + (late - early) * (repeat / settled - 2)


def test_automatic_steps_hide_the_bias_of_the_total():
    particles, protocol = 10_000, RAMPS.repeated(1000)
    plan, theory = plan_of(BOXES, protocol, particles=particles, seed=1), analysis.fokker_planck(BOXES, protocol)
    integrator, grid = plan.integrator, Grid.for_steps(BOXES, 0.01).refined(2)
    for_one_cycle = plan_of(BOXES, RAMPS, particles=particles, seed=1).controller.choose().steps

    def bias(steps):
        schedule = integrator.schedule(steps)
        work = extrapolated(lambda cycles: Law(integrator, grid, schedule, cycles).means(), 1000, 2)[0]
        return abs(work - theory.work) / (theory.work_std / np.sqrt(particles))

    assert bias(plan.controller.choose().steps) < 0.4 and bias(for_one_cycle) > 1
    too_few = plan_of(BOXES, protocol, particles=particles, seed=1, steps=1000 * for_one_cycle)
    assert any(f"With {too_few.steps:,} steps the time-step bias" in text for text in too_few.assess().warnings)


def test_a_long_runs_totals_grow_steadily_once_the_start_is_forgotten():
    plan = plan_of(
        BOXES,
        Protocol([0, 0.1, 0.2], {"a": [1, 4, 1], "T": [3, 1, 3]}).repeated(200),
        0.2,
        seed=1,
        particles=10,
        steps=4000,
    )

    def totals(cycles):
        law = Law(plan.integrator, plan.problem.grid, plan.schedule, cycles)
        return np.append(law.means(), law.variances())

    assert extrapolated(totals, 200, 20) == pytest.approx(totals(200), rel=0.002)
    assert extrapolated(totals, 200, 1) != pytest.approx(totals(200), rel=0.05)


def test_stretches_are_not_joined_where_the_bath_ramps():
    """Their steps are equal in time, but not by the bath's clock."""
    protocol = Protocol([0, 1, 2, 3], {"a": [0, 1, 2, 0], "T": [1, 9, 1, 1]}).repeated(500)
    plan = plan_of(BOXES, protocol, particles=10, seed=1, integrator="skew")
    schedule = plan.schedule
    ends = [
        bounds[schedule.time[bounds] <= 2]
        for bounds in (schedule.bounds, plan.integrator.joined(schedule, np.empty(0, int)).bounds)
    ]
    assert np.array_equal(*ends)
    assert len(plan.integrator.joined(schedule, np.empty(0, int)).bounds) < len(schedule.bounds)
