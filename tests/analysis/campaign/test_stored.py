"""What a release wrote with each format version. These files are never written again."""

import json
import shutil

import h5py
import numpy as np
import pytest
from helpers import ROOT

import analysis
import langevin
from analysis.campaign.report import figures
from analysis.comparison.summary import Summary
from langevin.results.ensemble import COLUMNS

STORED = ROOT / "tests/stored"
ENGINES = STORED / "v2/engines"
RELEASES = {"v1": "1.0.0", "v2": "1.1.0"}


def name_of(path):
    return f"{path.parent.name}-{path.stem}"


@pytest.mark.parametrize("path", sorted(STORED.glob("v*/*.h5")), ids=name_of)
def test_an_ensemble_opens_whole(path):
    then = json.loads(path.with_suffix(".json").read_text(encoding="utf-8"))["result"]
    with h5py.File(path) as file:
        ensemble = langevin.load(path)  # while it is open elsewhere, as in a notebook
        assert file.attrs["format_version"] == int(path.parent.name[1:])
        for name in COLUMNS:
            assert np.array_equal(getattr(ensemble, name), file["trajectories"][name])
        assert np.array_equal(ensemble.paths.position, file["paths/position"])
        assert np.array_equal(ensemble.history.heat, file["history/heat"])
        assert np.array_equal(ensemble.protocol.time, file["protocol/time"])
    assert (ensemble.seed, ensemble.steps, ensemble.study["run"]["particles"]) == (then["seed"], then["steps"], 40)
    assert ensemble.computed_by.version == RELEASES[path.parent.name]
    now = analysis.compare(ensemble).as_dict()
    assert now["heat"] == pytest.approx(then["heat"])
    # The theory comes out the same only if the potential, the protocol and the start were all restored.
    assert now["theory"]["fokker_planck"]["work"] == pytest.approx(then["theory"]["fokker_planck"]["work"], abs=1e-4)
    assert set(then) <= set(now)


@pytest.mark.parametrize("path", sorted(STORED.glob("v*/run-*.json")), ids=name_of)
def test_a_summary_keeps_its_keys_their_order_and_its_nulls_through_the_record(path):
    then = json.loads(path.read_text(encoding="utf-8"))["result"]
    assert Summary.from_dict(then).as_dict() == then


def test_a_summary_that_lacks_its_heat_is_called_damaged(tmp_path):
    path = next(shutil.copytree(STORED / "v1", tmp_path / "v1").glob("run-*.json"))
    contents = json.loads(path.read_text(encoding="utf-8"))
    del contents["result"]["heat"]
    path.write_text(json.dumps(contents), encoding="utf-8")
    with pytest.raises(langevin.InputError, match=f"{path.name} is damaged"):
        analysis.load_campaign(path.parent)


@pytest.mark.parametrize("version", RELEASES)
def test_a_campaign_opens_and_its_studies_are_found_finished(tmp_path, version):
    folder = shutil.copytree(STORED / version, tmp_path / version)
    rows = analysis.load_campaign(folder)
    assert [row["status"] for row in rows] == ["finished"] * 3
    assert {row["computed_by"].partition("+")[0] for row in rows} == {RELEASES[version]}
    assert all(path.stat().st_size for path in analysis.write_report(folder))
    written = {path: path.stat().st_mtime_ns for path in folder.glob("run-*")}
    heats = [analysis.run_study(study, folder)[0]["heat"]["mean"] for study in STORED.glob("*.toml")]
    assert sorted(heats) == sorted(row["heat"] for row in rows)
    assert {path: path.stat().st_mtime_ns for path in folder.glob("run-*")} == written  # nothing was computed again


@pytest.mark.parametrize(
    ("study", "repeat", "added"),
    [
        ("ring.toml", 3, {"drive_work", "bath_entropy", "heat_absorbed"}),
        ("mass.toml", 1, {"initial_velocity", "final_velocity", "shadow_work"}),
    ],
)
def test_a_repeated_ring_with_a_bath_and_a_mass_open_whole(study, repeat, added):
    point = analysis.load_study(ENGINES / study).point()
    path = ENGINES / f"run-{point.key}.h5"
    then = json.loads(path.with_suffix(".json").read_text(encoding="utf-8"))["result"]
    ensemble = langevin.load(path)
    assert set(ensemble.column_names) == {*COLUMNS, *added}
    assert ensemble.potential.description() == point.potential.description()
    assert ensemble.protocol.repeat == repeat
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == 2
        for name in ensemble.column_names:
            assert np.array_equal(getattr(ensemble, name), file["trajectories"][name])
        assert np.array_equal(ensemble.protocol.cycle.time, file["protocol/time"])
        assert np.array_equal(ensemble.paths.position, file["paths/position"])
        assert np.array_equal(ensemble.paths.velocity, file.get("paths/velocity"))
        assert np.array_equal(ensemble.history.kinetic_temperature, file.get("history/kinetic_temperature"))
    assert Summary.from_dict(then).as_dict() == then
    now = analysis.fokker_planck(ensemble.potential, ensemble.protocol, tolerance=1e-3)
    assert now.work == pytest.approx(then["theory"]["fokker_planck"]["work"], abs=2e-3)


def test_observables_open_whole():
    folder = STORED / "v3/observables"
    path = folder / f"run-{analysis.load_study(folder / 'squeeze.toml').point().key}.h5"
    then = json.loads(path.with_suffix(".json").read_text(encoding="utf-8"))["result"]
    ensemble = langevin.load(path)
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == 3
        assert np.array_equal(ensemble.observed["square"], file["trajectories/observed_square"])
        assert np.array_equal(ensemble.history.observed["square"], file["history/observed_square"])
    assert ensemble.observed["square"] == pytest.approx(ensemble.final_position**2)
    assert Summary.from_dict(then).as_dict() == then


def test_the_report_of_a_ring_and_a_mass_names_both_theories(tmp_path, monkeypatch):
    monkeypatch.setattr(figures, "against_each_key", lambda contents: {})
    folder = shutil.copytree(ENGINES, tmp_path / "engines")
    for path in folder.glob("*.h5"):
        path.unlink()  # the tables need only the summaries, and pictures are slow
    page = analysis.write_report(folder)[0].read_text(encoding="utf-8")
    assert "<th>Fokker–Planck or Kramers</th>" in page and "<th>Fokker–Planck</th>" not in page


def test_a_stored_bath_that_the_study_lacks_is_named():
    path = ENGINES / f"run-{analysis.load_study(ENGINES / 'ring.toml').point().key}.h5"
    recording = analysis.analyze(path, langevin.Smooth("a*cos(2*pi*x)", period=1, force=0.5))
    assert "the controls ['T'], which are not used" in recording.warnings[0]


def test_a_newer_format_is_refused_by_name(tmp_path):
    path = shutil.copy(next((STORED / "v1").glob("*.h5")), tmp_path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(langevin.InputError, match="format version 99"):
        langevin.load(path)
