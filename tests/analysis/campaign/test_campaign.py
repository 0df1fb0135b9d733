import csv
import errno
import itertools
import json
from pathlib import Path

import h5py
import pandas
import pytest
import xarray
from helpers import QUENCH, WELL, assert_same_bits, use_small_chunks

import analysis
import langevin
from analysis.campaign import computing, tasks
from langevin import InputError
from langevin.results import seal


def study(durations, **changes):
    return analysis.load_study(None, {"run.particles": 3000, "sweep.protocol.duration": durations, **changes})


def test_only_new_points_are_computed_and_points_do_not_affect_each_other(tmp_path):
    first = analysis.run_study(study([10, 20, 10.0]), tmp_path / "a")
    written = {path: path.stat().st_mtime_ns for path in tmp_path.glob("a/run-*.h5")}
    second = analysis.run_study(study([30, 20.0, 10]), tmp_path / "a")
    alone = analysis.run_study(study([30]), tmp_path / "b")
    assert len(written) == 2 and all(path.stat().st_mtime_ns == time for path, time in written.items())
    assert [result["heat"] for result in second] == [alone[0]["heat"], first[1]["heat"], first[0]["heat"]]
    assert len({result["seed"] for result in second}) == 3


def test_a_single_study_equals_the_python_call(tmp_path):
    (result,) = analysis.run_study(analysis.load_study(None, {"run.particles": 3000}), tmp_path)
    direct = langevin.simulate(WELL, analysis.exact_optimum(WELL, 50).protocol, particles=3000, seed=1)
    loaded = langevin.load(result["file"])
    assert_same_bits(loaded, direct)
    assert loaded.study["run"]["steps"] == direct.steps
    assert analysis.compare(loaded).as_dict() == analysis.compare(direct).as_dict()


def test_a_changed_table_is_a_new_point_and_overwrites_nothing(tmp_path):
    changes = {"protocol": {"kind": "table", "file": str(tmp_path / "p.csv")}, "run.particles": 500}
    results = []
    for text in (
        "time,tilt,barrier\n0,0,0\n1,1,0\n",
        "Time;Tilt;Barrier\n0;0;0\n1,0;1;0\n",
        "time,tilt,barrier\n0,0,0\n1,2,0\n",
    ):
        (tmp_path / "p.csv").write_text(text)
        results += analysis.run_study(analysis.load_study(None, changes), tmp_path / "out")
    assert results[0]["file"] == results[1]["file"] != results[2]["file"]
    rows = analysis.load_campaign(tmp_path / "out")
    assert [(row["current"], row["work"]) for row in rows] == [
        (True, results[2]["work"]["mean"]),
        (False, results[0]["work"]["mean"]),
    ]


def test_a_failing_point_is_reported_and_the_others_go_on(tmp_path):
    sections = {
        "system": {"potential": "quartic-double-well"},
        "protocol": {"kind": "formula", "duration": 2, "controls": {"tilt": "t"}},
    }
    results = analysis.run_study(
        analysis.load_study(None, sections | {"run.particles": 500, "sweep.run.steps": [5, 2000]}), tmp_path
    )
    assert "blew up" in results[0]["failure"]
    assert results[1]["agrees"]
    assert [row["status"] for row in analysis.load_campaign(tmp_path)] == ["failed", "finished"]
    assert "blew up" in analysis.write_report(tmp_path)[0].read_text(encoding="utf-8")


def test_a_full_disk_stops_the_run_and_a_long_point_goes_on_from_its_last_chunk(tmp_path, computed, monkeypatch):
    (unbroken,) = analysis.run_study(study([10]), tmp_path / "unbroken")
    replace = Path.replace

    def filling(path, target):
        if len(computed) > 2:
            raise OSError(errno.ENOSPC, "No space left on device")
        return replace(path, target)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        use_small_chunks(patch)
        patch.setattr(Path, "replace", filling)
        analysis.run_study(study([10]), tmp_path / "broken")
    (resumed,) = analysis.run_study(study([10]), tmp_path / "broken")
    assert [chunk.start for chunk in computed] == [0, 0, 1024, 1024]
    assert_same_bits(langevin.load(resumed["file"]), langevin.load(unbroken["file"]))
    assert resumed | {"file": ""} == unbroken | {"file": ""}


def test_a_chunk_is_a_few_seconds_of_work_whatever_a_trajectory_costs(tmp_path, monkeypatch, computed):
    def run(seconds_for_a_particle):
        # The clock is read before and after each chunk, and each particle advances it by its cost.
        is_after = itertools.cycle([False, True])
        monkeypatch.setattr(tasks, "working_time", lambda: next(is_after) * len(computed[-1]) * seconds_for_a_particle)
        computed.clear()
        (result,) = analysis.run_study(long, tmp_path / str(seconds_for_a_particle), threads=1)
        return langevin.load(result["file"]), [len(chunk) for chunk in computed]

    long = study([10], **{"run.steps": 200, "run.particles": 5000})
    monkeypatch.setattr(computing, "_CHUNK_PARTICLE_STEPS", 200 * 256)
    cheap, counts = run(1e-6)
    assert counts == [256, 5000 - 256]
    costly, counts = run(0.004)
    assert sum(counts) == 5000 and 2 < max(counts) * 0.004 < 4
    assert_same_bits(costly, cheap)


def test_a_damaged_result_is_set_aside_and_computed_again(tmp_path):
    (before,) = analysis.run_study(study([10]), tmp_path)
    with open(before["file"], "r+b") as file:
        file.truncate(5000)
    assert analysis.run_study(study([10]), tmp_path) == [before]
    assert langevin.load(before["file"]).particles == 3000
    assert len(list(tmp_path.glob("*.damaged"))) == 1


def test_the_report_keeps_text_as_text(tmp_path):
    names = ["=1+1.csv", "<img src=x onerror=a>$_$.csv"]
    for index, name in enumerate(names):
        (tmp_path / name).write_text(f"time,tilt,barrier\n0,0,0\n1,-{index + 1},0\n")
    (tmp_path / "s.toml").write_text(
        f'[system]\npotential="double-square-well"\n[protocol]\nkind="table"\n[run]\nparticles=500\n[sweep]\nprotocol.file={json.dumps(names)}'
    )
    analysis.run_study(tmp_path / "s.toml", tmp_path / "out")
    page, sheet = analysis.write_report(tmp_path / "out")
    html = page.read_text(encoding="utf-8")
    assert "&lt;img src=x" in html and "<img src=x" not in html and "http:" not in html and "https:" not in html
    with sheet.open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert rows[0]["protocol.file"] == "'=1+1.csv"
    frame = pandas.DataFrame(analysis.load_campaign(tmp_path / "out"))
    assert frame["work"].tolist() == [float(row["work"]) for row in rows]
    assert (frame["work"] < 0).all()


def test_a_result_opens_in_h5py_and_xarray(tmp_path):
    ensemble = langevin.simulate(WELL, QUENCH, particles=700, seed=1)
    langevin.save(ensemble, path := tmp_path / "e.h5")
    with h5py.File(path) as file:
        assert (file.attrs["format_version"], file["trajectories/heat"].attrs["units"]) == (2, "kT")
        assert "numba" in json.loads(file.attrs["versions"])
    with xarray.open_datatree(path, engine="h5netcdf") as tree:
        assert tree["trajectories"]["heat"].dims == ("particle",)
        assert float(tree["trajectories"]["heat"].mean()) == pytest.approx(ensemble.heat.mean())
        assert tree["history"]["occupation"].dims == ("time", "compartment")
        assert tree["paths"]["position"].dims == ("particle", "time")


def test_files_that_cannot_be_read_say_why(tmp_path):
    langevin.save(langevin.simulate(WELL, QUENCH, particles=10, seed=1, paths=0), path := tmp_path / "e.h5")
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with path.open("rb+") as file:
        seal.write_seal(file)
    (tmp_path / "text.h5").write_text("no")
    for name, message in (("e.h5", "newer langevin"), ("text.h5", "not an HDF5"), ("none.h5", "No such file")):
        with pytest.raises(InputError, match=message):
            langevin.load(tmp_path / name)
