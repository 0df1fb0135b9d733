"""The verdict and the fluctuation theorems with a mass. References are from a Gaussian's exact moments."""

import dataclasses
import functools
import math

import numpy as np
import pytest
from helpers import plan_of
from scipy.linalg import expm

import analysis
import langevin
from analysis.comparison.backwards import Backwards
from analysis.comparison.entropy import PhaseEntropy
from analysis.comparison.excursions import largest_modulus
from analysis.comparison.prediction import Prediction, predict
from analysis.comparison.sample_shape import SampleShape
from analysis.comparison.simulated import compare_with
from analysis.comparison.summary import Summary
from analysis.plots.summary import summary_figure
from analysis.theory.solution import unsolved
from langevin import InputError, Protocol
from langevin.problem import Problem

PARTICLES = 20_000
PULL = Protocol([0, 2], {"centre": [0, 1.2]})
STIFFEN = Protocol([0, 2], {"stiffness": [1, 4]})
STIRLING = Protocol([0, 1, 1, 2, 2], {"stiffness": [4, 1, 1, 4, 4], "T": [2, 2, 1, 1, 2]})
STIFFENING = langevin.StiffeningTrap(mass=1, diffusion=7)
PROBLEMS = {
    "pull": (langevin.MovingTrap(mass=1, diffusion=2), PULL, "equilibrium"),
    "stiffen": (STIFFENING, STIFFEN, "equilibrium"),
    "engine": (langevin.StiffeningTrap(mass=0.1, bath="T"), STIRLING, "periodic"),
}


@functools.cache
def run_of(name):
    plan = plan_of(*PROBLEMS[name], particles=PARTICLES, seed=1)
    return plan.run(), predict(plan.problem, PARTICLES)


def judged(name, **changes):
    ensemble, prediction = run_of(name)
    columns = {column: change(ensemble) for column, change in changes.items()}
    return compare_with(dataclasses.replace(ensemble, **columns), prediction)


def pulled():
    """The mean work and heat. The mean lag y and velocity obey y′ = v − u and v′ = −y − v/2, and W′ = −u·y."""
    u = 0.6
    rates = np.array([[0, 1, 0, -u], [-1, -0.5, 0, 0], [-u, 0, 0, 0], [0, 0, 0, 0]])
    lag, velocity, work, _ = expm(2 * rates)[:, 3]
    return work, work - (lag**2 + velocity**2) / 2


@pytest.mark.parametrize("name", PROBLEMS)
def test_correct_runs_agree_with_kramers_and_survive_json(name):
    result = judged(name)
    assert result.agrees and not result.warnings
    assert "agrees with the Kramers equation" in repr(result) and "Fokker" not in repr(result)
    contents = result.as_dict()
    assert Summary.from_dict(contents) == result.summary
    assert sum(contents["work_parts"].values()) == pytest.approx(result.work.mean)
    assert contents["work_parts"]["shadow"] == pytest.approx(run_of(name)[0].shadow_work.mean())
    kinetic = contents["kinetic_temperature"]
    assert abs(kinetic["mean"] - contents["theory"]["fokker_planck"]["kinetic_temperature"]) < 4 * kinetic["error"]


def test_the_theorems_hold_and_the_entropy_is_that_of_phase_space():
    checks = judged("pull").summary.checks
    assert checks.jarzynski.holds and checks.integral_theorem.holds
    # The density only moves, so the entropy produced is the heat.
    assert abs(checks.entropy_production.mean - pulled()[1]) < 4 * checks.entropy_production.error
    assert analysis.entropy_production(run_of("pull")[0]).mean() == pytest.approx(checks.entropy_production.mean)


def test_the_integral_theorem_needs_the_velocities():
    assert judged("stiffen").summary.checks.integral_theorem.holds
    slowed = judged("stiffen", final_velocity=lambda ensemble: 0.9 * ensemble.final_velocity)
    assert slowed.summary.checks.integral_theorem.holds is False


@pytest.mark.parametrize(("factor", "word"), [(1.05, "high"), (0.95, "low")])
def test_a_wrong_kinetic_temperature_is_flagged(factor, word):
    result = judged("pull", final_velocity=lambda ensemble: factor * ensemble.final_velocity)
    assert result.agrees is False
    assert f"final kinetic temperature is too {word}" in " ".join(result.warnings)


def test_a_wrong_mass_in_the_theory_is_flagged():
    heavier = predict(Problem(langevin.MovingTrap(mass=1.3, diffusion=2), PULL), PARTICLES)
    result = compare_with(run_of("pull")[0], heavier)
    assert result.agrees is False and "below Kramers" in " ".join(result.warnings)


def test_jarzynski_holds_at_coarse_steps_only_with_the_shadow_work():
    ensemble = plan_of(STIFFENING, STIFFEN, particles=PARTICLES, seed=2, steps=3).run()
    prediction = run_of("stiffen")[1]
    check = compare_with(ensemble, prediction).summary.checks.jarzynski
    assert check.holds and check.expected == pytest.approx(math.log(2), abs=1e-6)
    without = dataclasses.replace(ensemble, work=ensemble.work - ensemble.shadow_work)
    assert compare_with(without, prediction).summary.checks.jarzynski.holds is False


def test_a_reversed_run_finds_the_rarity_of_gaussian_weights():
    """For Gaussian W or Σ it is their variance, which is twice their mean."""
    ensemble, prediction = run_of("pull")
    problem, solution = prediction.problem, prediction.fokker_planck
    backwards = Backwards(problem, ensemble)
    rarities = backwards.rarity_of_work(None), backwards.rarity_of_entropy(PhaseEntropy(problem, solution), solution)
    for rarity, mean in zip(rarities, pulled()):
        assert abs(rarity - 2 * mean) < 4 * math.sqrt(math.expm1(2 * mean) / 2048)


def test_jarzynski_is_not_trusted_if_no_particle_crosses_to_the_deeper_well():
    well, tilting = langevin.QuarticDoubleWell(barrier_height=40, mass=1), Protocol([0, 1], {"tilt": [-0.05, 0.05]})
    ensemble, problem = plan_of(well, tilting, particles=5000, seed=1, steps=100).run(), Problem(well, tilting)
    alone = analysis.jarzynski(ensemble)
    assert alone.reliable and alone.value > 15  # where ΔF is 0
    checks = compare_with(ensemble, Prediction(problem, unsolved(problem, "it is left out"), None, None, {}))
    assert "so rare" in checks.summary.checks.jarzynski.doubt
    assert checks.summary.checks.by_final_compartment[0].holds


def test_a_variance_that_lacks_a_few_excursions_is_no_fault_but_one_that_lacks_many_is():
    values = np.random.default_rng(1).normal(size=10_000)

    def distance(missing, leap):
        sample = SampleShape(None, 0, 0, math.sqrt(1 + missing * 30**2 / len(values)), 0, leap)
        sample.add(values)
        return sample.spread_distance(analysis.mean(values))

    assert distance(missing=3, leap=0) < -4 < distance(missing=3, leap=30)
    assert distance(missing=30, leap=30) < -4


def test_work_that_is_a_tenth_too_narrow_is_flagged_though_excursions_could_explain_its_variance():
    ensemble, prediction = run_of("pull")
    narrow = dataclasses.replace(ensemble, work=0.9 * ensemble.work + 0.1 * ensemble.work.mean())
    prediction = dataclasses.replace(prediction, excursions=prediction.excursions | {"work": 1e4})
    assert "spread of work is too narrow" in " ".join(compare_with(narrow, prediction).warnings)


@pytest.mark.parametrize("quantity", ["work", "heat", "displacement"])
def test_the_mean_wave_of_a_particle_pushed_round_a_ring_is_that_of_its_exact_law(quantity):
    """The displacement and the two velocities are jointly Gaussian. The draws' standard error is 0.001."""
    ring = langevin.Smooth("0*x", period=3, force="f", mass=1)
    problem = Problem(ring, Protocol([0, 0.5], {"f": 2}).repeated(2))
    draws = np.random.default_rng(1).multivariate_normal
    kept = math.exp(-1)
    covariance = [[2 * kept, 1 - kept, 1 - kept], [1 - kept, 1, kept], [1 - kept, kept, 1]]
    x, first, last = draws([2 * kept, 0, 2 * (1 - kept)], covariance, 400_000).T
    values = {"work": 2 * x, "heat": 2 * x - (last**2 - first**2) / 2, "displacement": x}[quantity]
    wave = abs(np.exp(1j * values / values.std()).mean())
    assert -0.004 < largest_modulus(problem, quantity, 1 / values.std()) - wave < 0.02


def test_a_doubtful_solution_leaves_the_run_and_jarzynski_standing():
    ensemble, prediction = run_of("pull")
    doubtful = dataclasses.replace(prediction.fokker_planck, doubt="it is too fine")
    result = compare_with(ensemble, dataclasses.replace(prediction, fokker_planck=doubtful))
    assert result.agrees is None and "CANNOT TELL" in result.warnings[0] and result.summary.theory is None
    assert result.summary.checks.jarzynski.holds and result.summary.checks.integral_theorem is None
    assert result.summary.kinetic_temperature
    assert "(e) Final states" in [axes.get_title("left") for axes in figure_of("pull", doubtful).axes]


@pytest.mark.parametrize("particles", [1, 5000])
def test_a_trap_at_rest_raises_no_alarm_though_all_its_work_is_shadow_work(particles):
    ensemble = plan_of(STIFFENING, Protocol([0, 1], {"stiffness": 1}), particles=particles, seed=1).run()
    result = analysis.compare(ensemble)
    assert ensemble.steps < 1000 and ensemble.work.any()
    assert result.agrees is (True if particles > 1 else None)
    assert all("all shadow work" in warning for warning in result.warnings)


def test_crooks_holds_both_ways_and_needs_one_mass():
    forward = run_of("stiffen")[0]
    reverse = plan_of(STIFFENING, STIFFEN.reversed(), particles=PARTICLES, seed=2).run()
    checks = analysis.compare(forward, reverse).summary.checks
    assert checks.bennett.holds and checks.crooks_slope.holds
    for other in (langevin.StiffeningTrap(mass=2, diffusion=7), langevin.StiffeningTrap(diffusion=7)):
        for function in (analysis.compare, analysis.bennett, analysis.crooks):
            with pytest.raises(InputError, match="the forward run has mass 1 and the reverse"):
                function(forward, dataclasses.replace(reverse, potential=other))


def test_an_engine_with_a_mass_produces_the_entropy_that_its_bath_gains():
    summary = judged("engine").summary
    produced = summary.checks.entropy_production
    assert abs(produced.mean - summary.theory.fokker_planck.bath_entropy) < 4 * produced.error
    assert abs(summary.engine.power + 0.190319 / 2) < 4 * summary.engine.error["power"]


def figure_of(name, solution=None):
    ensemble, prediction = run_of(name)
    return summary_figure(ensemble, prediction.problem, solution or prediction.fokker_planck)


def test_the_figure_has_the_phase_plane_and_the_kinetic_temperature():
    *_, plane, kinetic, loop, _ = figure_of("engine").axes
    assert np.array_equal(plane.lines[0].get_ydata()[:10], run_of("engine")[0].final_velocity[:10])
    assert len(plane.collections[0].levels) == 4
    lines = {line.get_label(): line.get_xydata() for line in kinetic.lines}
    time, measured = lines["ensemble"].T
    assert np.allclose(measured, np.interp(time, *lines["Kramers"].T), rtol=5 * math.sqrt(2 / PARTICLES))
    assert "Kramers" in loop.get_title("left")
