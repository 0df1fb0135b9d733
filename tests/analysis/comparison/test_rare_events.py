"""High barriers: the verdict raises no false alarm, and the reported errors cover the truth."""

import csv
import dataclasses
import json
import math

import numpy as np
import pytest
from helpers import invoke

import analysis
import langevin
from langevin import Protocol

WELL = langevin.DoubleSquareWell(barrier_half_width=0.05)
THERE_AND_BACK = Protocol([0, 1, 2], {"a": [3, 1, 3]})


def compared(potential, protocol, particles, **options):
    return analysis.compare(langevin.simulate(potential, protocol, particles=particles, seed=1, **options))


def steps_with_barrier(height, **surroundings):
    return langevin.Steps([-1, 0, 0.2, 1.5], ["a", height, 0], **surroundings)


def tilted(height):
    return Protocol([0, 1, 2], {"tilt": [0, 2, 0], "barrier": [height] * 3})


def assert_covered(result, *names):
    for name in names:
        found, expected = result[name], result["theory"]["fokker_planck"][name]
        assert abs(found["mean"] - expected) < 4 * found["error"], name


@pytest.mark.parametrize("height", [8, 12, 16, 20, 25, 32])
def test_a_high_barrier_raises_no_false_alarm(height):
    comparison = compared(WELL, tilted(height), 20_000, steps=400)
    assert comparison.agrees
    assert not any("VIOLATION" in warning for warning in comparison.warnings)


@pytest.mark.parametrize("height", [12, 24])
def test_nor_does_it_over_many_cycles(height):
    comparison = compared(WELL, tilted(height).repeated(30), 2000)
    assert comparison.agrees
    assert_covered(comparison.as_dict(), "work", "heat")


def test_the_error_covers_crossings_that_no_particle_made():
    ensemble = langevin.simulate(steps_with_barrier(11), THERE_AND_BACK, particles=1000, seed=1)
    comparison = analysis.compare(ensemble)
    result = comparison.as_dict()
    assert result["theory"]["fokker_planck"]["work"] == pytest.approx(8.70e-5, rel=2e-3)
    assert 8.70e-5 - ensemble.work.mean() > 1000 * analysis.mean(ensemble.work).error  # its own error does not
    assert_covered(result, "work", "heat")
    assert comparison.work.error == result["work"]["error"]
    assert result["work"]["error"] == pytest.approx(comparison.fokker_planck.work_std / math.sqrt(1000), rel=1e-3)
    assert result["checks"]["entropy_production"]["error"] > result["work"]["error"]
    assert comparison.agrees and "RARE EVENTS" in str(comparison) and "8.69e-05" in str(comparison)


@pytest.mark.parametrize("height", [10, 16, 22])
def test_the_particles_needed_are_ten_over_the_chance_of_a_crossing(height):
    """From a point in a still memory, a crossing gives off 2 kT. The flux through the barrier gives its chance."""
    memory = langevin.Steps([-1, 0, 0.002, 1], ["a", height + 2, 0], diffusion=1000)
    rate, duration = 1000 * math.exp(-height) / 0.002, 2e-4
    result = compared(memory, Protocol([0, duration], {"a": [2, 2]}), 30, start=np.linspace(-0.99, -0.01, 30)).as_dict()
    if height > 10:  # a lower barrier lets so many through that the well's end empties
        assert result["particles_needed"]["occupation_3"] == pytest.approx(10 / (rate * duration), rel=0.05)
    chance = result["theory"]["fokker_planck"]["occupation"][2]
    # The few that end on the barrier add to the kurtosis of a coin, which is (1 − 3p)/p.
    assert 1 - 3 * chance <= result["particles_needed"]["heat"] * chance / 10 < 3


def test_enough_particles_bring_no_warning_and_keep_their_own_error():
    ensemble = langevin.simulate(WELL, tilted(7), particles=20_000, seed=1)
    comparison = analysis.compare(ensemble)
    assert comparison.warnings == () and "particles_needed" not in comparison.as_dict()
    assert comparison.work.error == pytest.approx(ensemble.work.std(ddof=1) / math.sqrt(20_000), rel=1e-9)


def test_rare_events_do_not_excuse_a_sample_that_should_have_held_them():
    ensemble = langevin.simulate(WELL, tilted(7), particles=20_000, seed=1)
    comparison = analysis.compare(dataclasses.replace(ensemble, work=np.zeros(20_000)))
    assert comparison.agrees is False and comparison.work.error == 0


def test_an_engine_whose_heat_is_rare():
    cycle = Protocol([0, 1, 1, 2, 2], {"a": [2, 1, 1, 2, 2], "T": [1, 1, 0.7, 0.7, 1]})
    result = compared(steps_with_barrier(13, bath="T"), cycle, 500, start="periodic").as_dict()
    assert result["agrees"]
    assert_covered(result, "work", "heat", "bath_entropy")
    engine, theory = result["engine"], result["theory"]["fokker_planck"]["engine"]
    for name in ("power", "heat_absorbed"):
        assert abs(engine[name] - theory[name]) < 4 * engine["error"][name]


def test_a_ring_whose_slips_are_rare():
    ring = langevin.Smooth("-10*exp(40*(cos(x) - 1))", period=2 * math.pi, force="f")
    ensemble = langevin.simulate(ring, Protocol([0, 2], {"f": [1, 1]}), particles=100, seed=1, start="periodic")
    result = analysis.compare(ensemble).as_dict()
    assert abs(ensemble.displacement).max() < math.pi
    assert result["agrees"] and result["particles_needed"]["displacement"] > 100
    assert result["velocity"]["error"] > 1.1 * analysis.mean(ensemble.displacement / 2).error
    assert result["velocity"]["error"] == pytest.approx(result["displacement"]["error"] / 2)


@pytest.mark.parametrize(("height", "mass"), [(12, None), (7, 0.1)])
def test_a_smooth_memory(height, mass):
    memory = langevin.Smooth(f"{height}*(x^2 - 1)^2 - a*tanh(3*x)", mass=mass)
    result = compared(memory, Protocol([0, 0.5, 1], {"a": [0, 1, 0]}), 300).as_dict()
    assert result["agrees"] and result["particles_needed"]["work"] > 300
    assert result["work"]["error"] * math.sqrt(300) > 1.1 * result["work"]["std"]
    assert_covered(result, "work", "heat")


def test_an_erasure_error_that_the_sample_cannot_show():
    erasure = Protocol([0, 2, 10, 12, 12], {"tilt": [0, 0, 12, 12, 0], "barrier": [12, 0, 0, 17, 17]})
    comparison = compared(WELL, erasure, 1000)
    result, truth = comparison.as_dict(), comparison.fokker_planck.occupation[0]
    assert result["erasure_error"] == 0 < truth < result["occupation_error"][0]
    assert result["particles_needed"] == {"occupation_1": pytest.approx(10 / truth)}
    assert "end in compartment 1" in comparison.warnings[0]


def test_an_efficiency_has_an_error_or_is_withheld():
    def erased(barrier):
        return compared(WELL, Protocol([0, 2], {"tilt": [0, 4], "barrier": [barrier] * 2}), 2000).as_dict()

    result = erased(2)
    assert abs(result["efficiency"] - result["theory"]["fokker_planck"]["efficiency"]) < 4 * result["efficiency_error"]
    assert result["efficiency_error"] < 0.1 * result["efficiency"]
    assert erased(10)["efficiency"] is None


def test_a_sweep_and_its_report_say_so(tmp_path):
    (tmp_path / "rare.toml").write_text(
        '[system]\npotential = "double-square-well"\nbarrier_half_width = 0.05\n'
        '[protocol]\nkind = "formula"\nduration = 2\ncontrols = {tilt = "2*(1 - abs(t - 1))", barrier = 3}\n'
        '[run]\nparticles = 1000\n[sweep]\n"protocol.controls.barrier" = [3, 18]\n'
    )
    lines = invoke("run", tmp_path / "rare.toml", "--out", tmp_path / "out").splitlines()
    assert [line.endswith("agrees, rare events") for line in lines if " agrees" in line] == [False, True]
    rare = json.loads(invoke("run", tmp_path / "rare.toml", "--out", tmp_path / "out", "--json"))[1]
    assert_covered(rare, "work", "heat")
    page, table = analysis.write_report(tmp_path / "out")
    assert "RARE EVENTS" in page.read_text(encoding="utf-8")
    with table.open(encoding="utf-8") as file:
        row = list(csv.DictReader(file))[1]
    assert float(row["work_error"]) == rare["work"]["error"]
    assert float(row["particles_needed"]) == max(rare["particles_needed"].values())
