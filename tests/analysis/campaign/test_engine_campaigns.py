"""Campaigns of engines and ratchets."""

import csv
import math

import pytest
from helpers import ROOT, assert_same_bits, invoke, use_small_chunks

import analysis
import langevin
from analysis.campaign.text import yield_cells
from analysis.comparison.yields import Reading, Yield

STIRLING, RATCHET = (ROOT / f"data/examples/{name}.toml" for name in ("stirling-engine", "flashing-ratchet"))


def reported(study, sweep, folder):
    """The table that `run` prints, the report's page, and the rows of its CSV."""
    text = invoke("run", study, "--set", "run.particles=20000", "--set", sweep, "--out", folder, "--threads", 1)
    invoke("report", folder)
    with (folder / "report.csv").open(encoding="utf-8-sig") as file:
        return text, (folder / "report.html").read_text(encoding="utf-8"), list(csv.DictReader(file))


def assert_near(row, name, expected):
    assert float(row[f"fokker_planck_{name}"]) == pytest.approx(expected, abs=1e-4)
    assert abs(float(row[name]) - expected) < 4 * float(row[f"{name}_error"])


def test_a_sweep_of_an_engine(tmp_path):
    text, page, (fast, slower) = reported(STIRLING, "sweep.protocol.duration=[2, 4]", tmp_path)
    # From the equation of the variance in a harmonic trap.
    assert_near(fast, "power", 0.031992 / 2)
    assert_near(fast, "heat_absorbed", 1.058835)
    assert_near(fast, "engine_efficiency", 0.031992 / 1.058835)
    assert float(slower["power"]) == pytest.approx(-float(slower["work"]) / 4) and slower["carnot"] == "0.5"
    assert "power" in text and "efficiency" in text and "velocity" not in text
    assert "Other quantities" in page and "Slow driving" not in page


def test_the_example_engine_yields_most_of_the_slow_cycles_work():
    point = analysis.load_study(STIRLING).point()
    solution = analysis.fokker_planck(point.potential, point.protocol, start="periodic")
    assert 0.5 < -solution.work / math.log(2) < 1  # (2 − 1)·ln(4)/2 if infinitely slow


def test_a_velocity_in_metres_keeps_its_digits():
    velocity = Yield("velocity", "length/time", lambda summary: Reading(2.64e-9, 1.5e-10, 2.75759e-9))
    assert yield_cells(velocity, None) == ("(2.64 ± 0.15)e-09", "2.75759e-09")


def test_a_sweep_of_a_ratchet(tmp_path):
    text, page, (free, driven) = reported(RATCHET, "sweep.system.force=[0, 0.5]", tmp_path)
    assert_near(free, "displacement", 0.057993)
    assert_near(driven, "velocity", 0.088115 / 0.15)
    assert float(driven["drive_work"]) == pytest.approx(0.5 * float(driven["displacement"]))
    assert "velocity" in text and "drive work (kT)" in page and "power" not in driven


def test_chunks_are_joined_with_all_their_columns(tmp_path, monkeypatch):
    use_small_chunks(monkeypatch)
    study = analysis.load_study(STIRLING, {"run.particles": 5000, "protocol.repeat": 3, "protocol.duration": 2})
    analysis.run_study(study, tmp_path, threads=1)
    (file,) = tmp_path.glob("run-*.h5")
    joined = langevin.load(file)
    assert joined.heat_absorbed.all() and joined.protocol.repeat == 3
    assert_same_bits(joined, study.point().plan().run(threads=1))


def test_a_repeat_past_the_limit_on_steps_is_bad_input(tmp_path):
    study = analysis.load_study(None, {"protocol.repeat": 9000, "run.integrator": "resolvent", "run.particles": 10**8})
    study.point().plan()  # only the choice of steps shows it
    with pytest.raises(langevin.InputError, match="repeat = 9,000 needs at least"):
        analysis.run_study(study, tmp_path / "out", progress=False)
    assert not (tmp_path / "out").exists()


def test_points_that_differ_only_in_seed_share_their_theory(tmp_path, monkeypatch):
    from analysis.campaign import tasks

    solved, predict = [], tasks.predict
    monkeypatch.setattr(tasks, "predict", lambda *given: solved.append(given) or predict(*given))
    study = analysis.load_study(
        None, {"run.particles": 500, "sweep.run.seed": [1, 2, 3], "sweep.protocol.duration": [10, 20]}
    )
    points = analysis.run_study(study, tmp_path)
    assert len(solved) == 2 and len({point["work"]["mean"] for point in points}) == 6
    for point, result in zip(study.points(), points):
        alone = langevin.simulate(point.potential, point.protocol, particles=500, seed=point.seed)
        assert result["seed"] == point.seed and result["work"]["mean"] == pytest.approx(alone.work.mean(), rel=1e-12)
