"""Observables, from the particles to the verdict, the files, a sweep and the figure."""

import csv
import dataclasses
import functools
import json
import math
import pickle

import h5py
import numpy as np
import pytest
from helpers import distance, invoke, plan_of
from scipy.special import ndtr

import analysis
import langevin
from langevin import InputError, Protocol
from langevin.problem import Problem
from langevin.running.plan import Plan

TRAP, QUENCH = langevin.StiffeningTrap(), Protocol([0, 0, 0.3, 0.3], {"stiffness": [1, 4, 4, 2]})
OBSERVE = {"square": "x^2", "energy": "stiffness*x^2/2", "beyond": "step(x - 0.37)"}


def variance(time):
    """In the trap of `QUENCH`."""
    return 0.25 + 0.75 * np.exp(-8 * time)


@functools.cache
def quenched():
    return langevin.simulate(TRAP, QUENCH, particles=20_000, seed=1, observe=OBSERVE)


def test_each_trajectory_has_its_final_value_under_the_final_controls():
    run = quenched()
    assert list(run.observed) == list(OBSERVE)
    assert np.array_equal(run.observed["square"], run.final_position**2)
    assert run.observed["energy"] == pytest.approx(run.final_position**2)
    assert run.history.observed["square"][-1] == pytest.approx(run.observed["square"].mean(), rel=1e-13)


def test_the_history_follows_the_closed_form_and_the_jumps():
    history = quenched().history
    error = variance(history.time) * math.sqrt(2 / 20_000)
    assert np.all(abs(history.observed["square"] - variance(history.time)) < 4 * error)
    assert np.any(abs(history.observed["square"] - variance(1.2 * history.time)) > 4 * error)
    stiffness = 2 * history.observed["energy"] / history.observed["square"]
    assert stiffness[[0, 1, -2, -1]] == pytest.approx([1, 4, 4, 2])


@pytest.mark.usefixtures("either_method")
def test_theory_meets_the_closed_form_within_its_stated_error():
    solution, final = analysis.fokker_planck(TRAP, QUENCH, observe=OBSERVE), variance(0.3)
    for name, exact in {"square": final, "energy": final, "beyond": ndtr(-0.37 / math.sqrt(final))}.items():
        assert abs(solution.observed[name] - exact) < solution.error[f"observed.{name}"] + 1e-6 < 2e-4
    assert solution.observed_std["square"] == pytest.approx(math.sqrt(2) * final, rel=1e-4)


def test_the_verdict_judges_them():
    comparison = analysis.compare(quenched())
    result = comparison.as_dict()
    assert comparison.agrees and not comparison.warnings and "Final square" in str(comparison)
    assert result["observed"]["square"]["error"] == pytest.approx(
        quenched().observed["square"].std() / 20_000**0.5, 1e-3
    )
    assert result["theory"]["fokker_planck"]["observed"]["square"] == pytest.approx(variance(0.3), rel=1e-4)
    wrong = quenched().observed | {"square": 1.08 * quenched().observed["square"]}
    comparison = analysis.compare(dataclasses.replace(quenched(), observed=wrong))
    assert comparison.agrees is False and "The mean square is" in comparison.warnings[0]
    assert comparison.as_dict()["distance"]["observed"]["square"] > 4.5


@pytest.mark.usefixtures("either_method")
def test_with_a_mass_they_see_the_velocity():
    """At rest in equilibrium: equipartition, and x and v are independent."""
    trap, rest = langevin.StiffeningTrap(mass=4), Protocol([0, 1], {"stiffness": [2, 2]})
    observe = {"speed": "velocity^2", "both": "(x*velocity)^2", "fast": "step(velocity - 0.3)", "square": "x^2"}
    exact = {"speed": 0.25, "both": 0.125, "fast": ndtr(-0.6), "square": 0.5}
    run = langevin.simulate(trap, rest, particles=5000, seed=1, observe=observe)
    comparison = analysis.compare(run)
    assert comparison.agrees and np.array_equal(run.observed["speed"], run.final_velocity**2)
    for name, value in exact.items():
        solution = comparison.fokker_planck
        assert abs(solution.observed[name] - value) < solution.error[f"observed.{name}"] + 1e-6 < 2e-3
        assert distance(run.observed[name], value) < 4 < distance(run.observed[name], 1.3 * value)
    assert "(g) Mean speed" in [axes.get_title("left") for axes in analysis.plot_summary(run).axes]


def test_on_a_ring_x_lies_within_one_turn():
    ring = langevin.Smooth("0*x", period=2, force=5)
    run = langevin.simulate(ring, Protocol([0, 2], {}), particles=3000, seed=1, observe={"square": "x^2"})
    assert run.final_position.mean() > 9 and distance(run.observed["square"], 1 / 3) < 4
    assert analysis.compare(run).agrees


def test_a_stepped_potential_in_tiny_units():
    """Sums that are exact must not round away a value of 1e-19."""
    boxes = langevin.Steps([0, 1e-9, 2e-9], ["a", 0], diffusion=1e-18)
    run = langevin.simulate(boxes, Protocol([0, 20], {"a": [0, 0]}), particles=3000, seed=1, observe={"square": "x^2"})
    assert run.history.observed["square"][-1] / run.observed["square"].mean() == pytest.approx(1, rel=1e-13)
    comparison = analysis.compare(run)
    assert comparison.agrees and comparison.fokker_planck.observed["square"] / 1e-18 == pytest.approx(4 / 3, rel=1e-5)
    wrong = dataclasses.replace(run, observed={"square": 1.2 * run.observed["square"]})
    assert analysis.compare(wrong).agrees is False


def test_one_that_rests_on_rare_events_has_an_error_that_covers_them():
    rest = Protocol([0, 0.1], {"stiffness": [1, 1]})
    result = analysis.compare(
        langevin.simulate(TRAP, rest, particles=300, seed=1, observe={"far": "step(x - 4)"})
    ).as_dict()
    assert result["agrees"] and result["observed"]["far"]["mean"] == 0 < ndtr(-4) < result["observed"]["far"]["error"]
    assert result["particles_needed"]["observed.far"] == pytest.approx(10 / ndtr(-4), rel=0.1)


def test_threads_parts_and_workers_give_the_same_bits():
    plan = Plan(Problem(TRAP, QUENCH, observe=OBSERVE), particles=1500, seed=2, steps=60)
    whole, sent = plan.run(threads=1), pickle.loads(pickle.dumps(plan))
    for history in (plan.run(threads=3).history, sent.run(0, 512).history + sent.run(512, 988).history):
        for name in OBSERVE:
            assert np.array_equal(history.observed[name], whole.history.observed[name])
    assert np.array_equal(whole.work, plan_of(TRAP, QUENCH, particles=1500, seed=2, steps=60).run().work)


def test_a_file_keeps_them_and_says_that_it_needs_this_format(tmp_path):
    langevin.save(quenched(), tmp_path / "run.h5")
    loaded = langevin.load(tmp_path / "run.h5")
    assert loaded.observe == OBSERVE and analysis.compare(loaded).as_dict() == analysis.compare(quenched()).as_dict()
    assert np.array_equal(loaded.history.observed["beyond"], quenched().history.observed["beyond"])
    with h5py.File(tmp_path / "run.h5") as file:
        assert file.attrs["format_version"] == 3
        assert np.array_equal(file["trajectories/observed_square"], quenched().observed["square"])
        assert np.array_equal(file["history/observed_square"], quenched().history.observed["square"])


def test_a_sweep_shows_them_in_its_table_its_json_and_its_report(tmp_path):
    study = tmp_path / "study.toml"
    plain = (
        '[system]\npotential = "k*x^2/2"\n[protocol]\nkind = "formula"\nduration = 0.2\ncontrols = {k = 1}\n'
        '[run]\nparticles = 2000\n[sweep]\n"protocol.controls.k" = [1, 4]\n'
    )
    study.write_text(plain)
    seeds = [point.seed for point in analysis.load_study(study).points()]
    study.write_text(plain + '[observe]\nstart = "kT*x^2"\n')
    assert "start" in invoke("run", study, "--out", tmp_path / "out").splitlines()[1].split()
    points = json.loads(invoke("run", study, "--out", tmp_path / "out", "--json"))
    assert [point["seed"] for point in points] == seeds
    page, table = analysis.write_report(tmp_path / "out")
    assert "<th>start</th>" in page.read_text(encoding="utf-8")
    with table.open(encoding="utf-8") as file:
        for row, point, exact in zip(csv.DictReader(file), points, (1, 0.25)):
            assert float(row["observed_start"]) == point["observed"]["start"]["mean"]
            assert float(row["fokker_planck_observed_start"]) == pytest.approx(exact, rel=1e-4)
            assert abs(float(row["observed_start"]) - exact) < 4 * float(row["observed_start_error"])


@pytest.mark.parametrize(
    ("observe", "cause"),
    [
        ({"a": "stifness*x"}, "a uses 'stifness'.*did you mean 'stiffness'"),
        ({"a": "velocity"}, "only a particle with a mass"),
        ({"a b": "x"}, "not a plain name"),
        ({"a": 3}, "formula in quotes"),
        ({"a": "x +"}, "observe: a: formula"),
        ("x^2", "dict"),
        ({"root": "sqrt(x)"}, "root is not a finite number at time 0 and position -"),
    ],
)
def test_a_bad_one_is_named(observe, cause):
    with pytest.raises(InputError, match=cause):
        langevin.simulate(TRAP, QUENCH, particles=100, seed=1, observe=observe)
