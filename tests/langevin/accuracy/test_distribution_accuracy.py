"""Distributions are held to an accuracy of their own, and the verdict allows for no more than that."""

import dataclasses
import warnings

import pytest

import analysis
import langevin
from langevin.problem import Problem
from langevin.running.plan import Plan

WELL = langevin.DoubleSquareWell(diffusion=0.5)
CYCLE = analysis.exact_optimum(WELL, 50).protocol


def test_the_steps_of_a_large_run_grow_only_for_its_means():
    problem = Problem(WELL, CYCLE)
    million, ten, hundred = (Plan(problem, particles=10**power, seed=1) for power in (6, 7, 8))
    assert ten.steps <= 2 * million.steps and hundred.steps <= 4 * million.steps
    assert not hundred.assess().warnings and hundred.assess().distribution_accuracy == 0.001
    assert all(bias.size < 1 for bias in hundred.assess().biases if bias.kind in ("mean", "occupation"))
    assert Plan(problem, particles=10**6, seed=1, distribution_accuracy=3e-4).steps > 5 * million.steps


@pytest.fixture(scope="module")
def coarse():
    """Its sample shows the bias that it was allowed, as one of 1e8 particles does by default."""
    return langevin.simulate(WELL, CYCLE, particles=200_000, seed=1, steps=24, distribution_accuracy=0.05)


def test_the_verdict_allows_for_the_known_bias_also_in_a_stored_run(coarse, tmp_path):
    langevin.save(coarse, tmp_path / "run.h5")
    result = analysis.compare(langevin.load(tmp_path / "run.h5"))
    assert result.agrees and not result.warnings
    assert result.as_dict()["distribution_accuracy"] == 0.05 and "held to" in str(result)
    assert analysis.compare(dataclasses.replace(coarse, known_bias={})).agrees is False


def test_a_wrong_width_is_still_caught(coarse):
    wider = coarse.work.mean() + 1.1 * (coarse.work - coarse.work.mean())
    assert analysis.compare(dataclasses.replace(coarse, work=wider)).agrees is False


def test_too_few_given_steps_are_not_excused():
    with warnings.catch_warnings(record=True, action="always") as caught:
        run = langevin.simulate(WELL, CYCLE, particles=200_000, seed=1, steps=24, distribution_accuracy=0.005)
    assert "distribution_accuracy = 0.005" in " ".join(str(each.message) for each in caught)
    result = analysis.compare(run)
    assert result.agrees is False and "distribution_accuracy" not in result.as_dict()


def test_a_study_names_the_key_only_if_it_is_given(tmp_path):
    file = tmp_path / "study.toml"
    file.write_text('[system]\npotential = "double-square-well"\n[protocol]\nkind = "optimal"\nduration = 50\n')
    assert "distribution_accuracy" not in analysis.load_study(file).point().resolved["run"]
    point = analysis.load_study(file, {"run.distribution_accuracy": 0.002}).point()
    assert point.resolved["run"]["distribution_accuracy"] == point.plan().assess().distribution_accuracy == 0.002


@pytest.mark.parametrize("accuracy", [0, -1e-3, 1, 1e-9, float("nan"), "fine", True])
def test_a_bad_accuracy_is_refused(accuracy):
    with pytest.raises(langevin.InputError, match="distribution_accuracy"):
        langevin.simulate(WELL, CYCLE, particles=10, distribution_accuracy=accuracy)


def test_the_noise_of_a_trial_does_not_set_the_steps_of_a_huge_run():
    """At order 2, a hundred times the particles need about three times the steps."""
    problem = Problem(langevin.StiffeningTrap(), langevin.Protocol([0, 0, 0.5], {"stiffness": [1, 8, 8]}))
    large, huge = (Plan(problem, particles=10**power, seed=1).steps for power in (7, 9))
    assert huge < 6 * large
