import re

import numpy as np
import pytest
from helpers import (
    QUENCH,
    RAMP,
    REFERENCE,
    WELL,
    assert_same_bits,
    distance,
    half_digit,
    plan_of,
    reference_protocol,
    table,
)
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import analysis
import langevin
from langevin import InputError, Protocol, Steps, simulate
from langevin.densities.evolution import evolve


def assert_matches_reference(ensemble, case):
    for name in ("work", "heat"):
        assert distance(getattr(ensemble, name), float(case[name]), half_digit(case[name])) < 4
    spread = float(case["work_std"])
    assert (
        distance((ensemble.work - ensemble.work.mean()) ** 2, spread**2, 2 * spread * half_digit(case["work_std"])) < 4
    )
    for k, text in enumerate(case["occupation"]):
        assert distance(WELL.compartment(ensemble.final_position) == k, float(text), half_digit(text)) < 4


@pytest.mark.parametrize("name", REFERENCE)
@pytest.mark.parametrize("integrator", ["compensated", "resolvent"])
def test_resolvent_steps_meet_the_reference_values(name, integrator):
    ensemble = plan_of(WELL, reference_protocol(name), particles=100_000, seed=1, integrator=integrator).run()
    assert_matches_reference(ensemble, REFERENCE[name])


def test_skew_meets_the_quench():
    assert_matches_reference(simulate(WELL, QUENCH, particles=20_000, seed=1, integrator="skew"), REFERENCE["quench"])


def test_too_few_skew_steps_for_the_driving_are_warned_of():
    boxes, ramp = Steps([0, 1, 2], ["a", 0]), Protocol([0, 0.1], {"a": [-20, 30]})
    work = analysis.fokker_planck(boxes, ramp).work
    with pytest.warns(langevin.AccuracyWarning, match="With 4 steps"):
        coarse = simulate(boxes, ramp, particles=20_000, seed=1, integrator="skew", steps=4)
    stated = float(re.search(r"about ([\d.]+) standard errors", coarse.warnings[0])[1])
    assert 10 < distance(coarse.work, work) < stated < 2 * distance(coarse.work, work)
    fine = simulate(boxes, ramp, particles=20_000, seed=1, integrator="skew", steps=60)
    assert fine.warnings == () and distance(fine.work, work) < 4


def test_skew_steps_in_time_with_the_driving_are_warned_of():
    """This mesh and its halving see only the zeros of the sine."""
    shaking = Protocol.from_function({"a": "3*sin(64*pi*t)"}, 0.25)
    plan = plan_of(Steps([0, 1, 2], ["a", 0]), shaking, particles=100, seed=1, integrator="skew", steps=8)
    assert "skip the wiggles" in plan.assess().warnings[0]


def test_negative_controls_are_rejected():
    ensemble = simulate(WELL, reference_protocol("optimum-50"), particles=100_000, seed=1)
    assert distance(ensemble.heat, 0.618779) > 10  # the model's heat is not the particle's
    with pytest.warns(langevin.AccuracyWarning):
        coarse = simulate(WELL, QUENCH, particles=100_000, seed=1, steps=2)
    comparison = analysis.compare(coarse)
    assert comparison.agrees is False
    assert "DISAGREEMENT" in str(comparison)


CASES = {
    "wide": (langevin.DoubleSquareWell(well_width=3, barrier_half_width=0.7, diffusion=4), RAMP, {}),
    "five": (Steps([-1, -0.6, 0, 0.3, 1, 2], ["tilt", 2, "barrier", -1, "tilt"]), QUENCH, {}),
    "five by skew": (
        Steps([-1, -0.6, 0, 0.3, 1, 2], ["tilt", 2, "barrier", -1, "tilt"]),
        QUENCH,
        {"integrator": "skew"},
    ),
    "twelve": (Steps(np.linspace(0, 3, 13), ["tilt", 1, "barrier"] * 4), QUENCH, {}),
    "40 kT": (WELL, table([[0, 0, 0], [0, 40, -3], [1, 40, 40], [1, -40, 0], [2, -40, 0]]), {}),
    "1000 kT": (WELL, table([[0, 0, 0], [0, 1000, 0], [1, 1000, 0]]), {}),
    "very fast": (WELL, table([[0, 0, 0], [1e-4, 3, -3]]), {}),
    "very slow": (WELL, analysis.exact_optimum(WELL, 1e6).protocol, {}),
    "point": (WELL, QUENCH, {"start": -0.3}),
    "on a wall": (WELL, QUENCH, {"start": -1.01}),
    "positions": (WELL, QUENCH, {"start": np.linspace(-0.5, 0.2, 30_000)}),
}


@pytest.mark.parametrize("name", CASES)
def test_other_systems_agree_with_fokker_planck(name):
    potential, protocol, options = CASES[name]
    ensemble = simulate(potential, protocol, particles=30_000, seed=2, **options)
    assert analysis.compare(ensemble).agrees
    assert abs(ensemble.first_law_residual).max() < 1e-11


def test_si_units_give_the_same_numbers():
    kT, length, diffusion = 4e-21, 1e-6, 3e-13
    well = langevin.DoubleSquareWell(well_width=length, barrier_half_width=0.01 * length, diffusion=diffusion, kT=kT)
    protocol = analysis.exact_optimum(well, 50 * length**2 / (2 * diffusion)).protocol
    reduced = simulate(WELL, reference_protocol("optimum-50"), particles=1000, seed=3, steps=1000)
    assert simulate(well, protocol, particles=1000, seed=3, steps=1000).heat == pytest.approx(reduced.heat, abs=1e-4)


@pytest.mark.parametrize("edges", [[0, 0.2, 0.5, 1], np.linspace(0, 1, 12) ** 2])
def test_one_step_has_the_resolvents_distribution(edges):
    """The moves for few compartments and for many, against the cosine series of a flat box."""
    box, still = Steps(edges, [0] * (len(edges) - 1)), Protocol([0, 0.05], {})
    x = plan_of(box, still, particles=50_000, seed=4, steps=1, start=0.3).run().final_position
    waves = np.pi * np.arange(1, 2000)

    def cdf(dt):
        grid = np.linspace(0, 1, 2001)
        series = grid + 2 * np.sin(np.outer(grid, waves)) @ (np.cos(0.3 * waves) / waves / (1 + dt * waves**2))
        return lambda y: np.interp(y, grid, series)

    assert stats.kstest(x, cdf(0.05)).pvalue > 1e-3
    assert stats.kstest(x, cdf(0.065)).pvalue < 1e-6


def test_a_step_longer_than_the_box_draws_from_equilibrium():
    plan = plan_of(WELL, table([[0, 1, -2], [1e30, 1, -2]]), particles=100_000, seed=5, steps=1, start=-1)
    weights = np.array([np.exp(-1), 0.02 * np.exp(2), 1])
    assert stats.chisquare(plan.run().history.counts[-1], 100_000 * weights / weights.sum()).pvalue > 1e-3


@pytest.mark.parametrize("duration", [5, 50, 1e4])
def test_the_plain_sums_mesh_hides_its_bias(duration):
    """The integrator's own law, followed without noise on a fine grid."""
    protocol = analysis.exact_optimum(WELL, duration).protocol
    plan = plan_of(WELL, protocol, particles=1_000_000, seed=1, integrator="resolvent")
    exact = analysis.fokker_planck(WELL, protocol)
    run = evolve(plan.problem.grid.refined(32), plan.schedule, plan.problem.start, np.empty(0, int))
    assert abs(run.heat[-1] - exact.heat) < (1e-4 if duration == 50 else 0.5 * exact.heat_std / 1000)
    assert np.sqrt(run.work_variance) == pytest.approx(exact.work_std, rel=0.005)


def test_jumps_are_charged_apart():
    protocol = table([[0, 0, 0], [0, 1, 0], [1, 2, 0], [1, 5, 0], [2, 5, 0], [2, 0, 0]])
    ensemble = simulate(WELL, protocol, particles=500, seed=6, paths=500, path_every=1)
    left = ensemble.paths.position < -0.01
    assert np.array_equal(ensemble.opening_work, 1.0 * left[:, 0])
    assert np.array_equal(ensemble.inner_work, 3.0 * left[:, np.searchsorted(ensemble.paths.time, 1)])
    assert np.array_equal(ensemble.reset_work, -5.0 * left[:, -1])
    assert np.all((ensemble.smooth_work > -1e-12) & (ensemble.smooth_work < 1 + 1e-12))
    assert ensemble.history.work[-1] == pytest.approx(ensemble.work.mean(), abs=1e-12)


@given(st.lists(st.tuples(st.floats(1e-3, 5), st.floats(-60, 60)), min_size=3, max_size=3), st.floats(1e-6, 1e6))
def test_particles_stay_in_the_box_and_obey_the_first_law(compartments, duration):
    widths, levels = np.transpose(compartments)
    potential = Steps(np.append(0, np.cumsum(widths)), ["a", levels[1], levels[2]])
    ensemble = plan_of(
        potential, Protocol([0, duration], {"a": [levels[0], -levels[0]]}), particles=300, seed=7, steps=30
    ).run()
    assert np.all((ensemble.final_position >= 0) & (ensemble.final_position <= potential.walls[1]))
    assert abs(ensemble.first_law_residual).max() < 1e-11


def test_threads_and_chunks_do_not_change_a_bit():
    plan = plan_of(WELL, RAMP, particles=5000, seed=8, paths=[3, 4000])
    whole = plan.run(threads=1)
    assert_same_bits(whole, plan.run(threads=5))
    first, second = plan.run(0, 1024), plan.run(1024, 3976)
    assert np.array_equal(np.append(first.heat, second.heat), whole.heat)
    assert np.array_equal((first.history + second.history).sums, whole.history.sums)
    assert np.array_equal((first.paths + second.paths).position, whole.paths.position)
    assert not np.intersect1d(
        whole.final_position, plan_of(WELL, RAMP, particles=5000, seed=9).run().final_position
    ).size


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"integrator": "skew", "steps": 1000}, "at least 20,000 steps"),
        ({"integrator": "euler"}, "only smooth"),
        ({"integrator": "skw"}, "did you mean 'skew'"),
        ({"particles": 0}, "particles"),
        ({"particles": 2.5}, "whole number"),
        ({"steps": 10**9}, "steps"),
        ({"seed": -1}, "seed"),
        ({"start": 2}, "between the walls"),
        ({"start": [0.1, np.nan]}, "finite"),
        ({"start": [0.1, 0.2], "particles": 3}, "2 positions"),
        ({"paths": 100_000, "path_every": 1, "steps": 10**6}, "path_every"),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        simulate(WELL, QUENCH, **options)
