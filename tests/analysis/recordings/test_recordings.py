"""Recorded trajectories: the engine's own ledger from every layout, the warnings, and `langevin analyze`."""

import json

import h5py
import numpy as np
import pandas as pd
import pytest
from helpers import command, invoke

import analysis
import langevin
from langevin import InputError
from langevin.results.ensemble import COLUMNS

EDGES, LEVELS = [-1, 0, 1], ["a", 0]
STEPS, SMOOTH = langevin.Steps(EDGES, LEVELS), langevin.Smooth("4*(x^2 - 1)^2 - a*x")
TIME, A = [0, 0, 0.5, 0.5, 1, 1], [0, 0.3, 1, 1.5, 2, 1]
PROTOCOL = langevin.Protocol(TIME, {"a": A})
SYSTEM = f'[system]\npotential = "steps"\nedges = {EDGES}\nlevels = {LEVELS}\n'


def simulate(potential, protocol=PROTOCOL, particles=2000, **options):
    options = {"seed": 1, "paths": particles, "path_every": 1} | options
    return langevin.simulate(potential, protocol, particles=particles, **options)


@pytest.fixture(scope="module")
def stepped():
    return simulate(STEPS)


@pytest.fixture(scope="module")
def smooth():
    return simulate(SMOOTH, particles=200)


def export(ensemble, path, keep=slice(None), controls=True):
    paths = ensemble.paths
    columns = {"a": paths.controls["a"][keep]} if controls else {}
    np.savez(path, time=paths.time[keep], x=paths.position[:, keep], **columns)
    return path


def frame(ensemble, count=3):
    paths = ensemble.paths
    columns = {"time": paths.time, "a": paths.controls["a"]}
    return pd.concat(pd.DataFrame(columns | {"x": x, "run": k}) for k, x in enumerate(paths.position[:count]))


def assert_same_ledger(recording, ensemble, count=None):
    for name in COLUMNS:
        np.testing.assert_allclose(getattr(recording, name), getattr(ensemble, name)[:count], 0, 1e-12, err_msg=name)


@pytest.mark.parametrize("system", ["stepped", "smooth"])
@pytest.mark.parametrize("controls", ["columns", "protocol", "result"])
def test_the_engines_paths_give_the_engines_ledger(request, tmp_path, system, controls):
    ensemble = request.getfixturevalue(system)
    if controls == "result":
        langevin.save(ensemble, path := tmp_path / "result.h5")
    else:
        path = export(ensemble, tmp_path / "paths.npz", controls=controls == "columns")
    recording = analysis.analyze(path, ensemble.potential, PROTOCOL if controls == "protocol" else None)
    assert_same_ledger(recording, ensemble)
    assert all(getattr(recording, f"{part}_work").any() for part in ("opening", "inner", "reset"))
    assert recording.warnings == ()


def write_layout(name, path, ensemble):
    """Three trajectories. Returns the columns that must be given, if any."""
    long, time, x = frame(ensemble), ensemble.paths.time, ensemble.paths.position[:3]
    a, order = ensemble.paths.controls["a"], ["time", "a", "x"]
    cube = long[order].to_numpy().reshape(3, -1, 3)
    clock = time + 2 * np.arange(3)[:, None]
    tables = {
        "labels": long,
        "text labels": long.assign(run=long.run.map({0: "z 1", 1: "b", 2: "1"})),
        "interleaved": long.sort_index(kind="stable"),
        "restarts": long[order],
        "one clock": long.assign(time=clock.ravel()),
        "wide": pd.DataFrame({"time": time, "a": a, "x1": x[0], "x2": x[1], "x3": x[2]}),
    }
    arrays = {"rows": cube.reshape(-1, 3), "columns": cube.reshape(-1, 3).T, "cube": cube}
    archives = {
        "time down": {"t": time, "a": a, "position": x.T},
        "own times": {"time": clock, "a": a, "x": x, "id": [7, 8, 9]},
        "own times down": {"time": clock.T, "a": a, "x": x.T},
        "flat": dict(long.items()),
    }
    if name in tables:
        tables[name].to_csv(path)
    elif name.startswith("hdf5"):
        with h5py.File(path, "w") as file:
            if name == "hdf5 groups":
                file.update({"time": time, "a": a, **{f"run{k}/x": row for k, row in zip((2, 9, 10), x)}})
            elif name == "hdf5 datasets":
                file.update({"lab/time": time, "lab/a": a, "lab/x": x})
            else:
                file["data"] = long.to_records(index=False) if name == "hdf5 records" else arrays["rows"]
    else:
        with path.open("wb") as file:
            if name in archives:
                np.savez(file, **archives[name])
            else:
                np.save(file, arrays.get(name, long.to_records(index=False)))
    return order if name in (*arrays, "hdf5 table") else None


@pytest.mark.parametrize(
    "layout",
    [
        *("labels", "text labels", "interleaved", "restarts", "one clock", "wide"),
        *("rows", "columns", "cube", "records", "time down", "own times", "own times down", "flat"),
        *("hdf5 groups", "hdf5 datasets", "hdf5 records", "hdf5 table"),
    ],
)
def test_every_layout_gives_the_same_trajectories(stepped, tmp_path, layout):
    columns = write_layout(layout, path := tmp_path / "recording", stepped)
    recording = analysis.analyze(path, STEPS, PROTOCOL, columns=columns)
    assert_same_ledger(recording, stepped, 3)
    assert recording.protocol is PROTOCOL


def test_several_files_keep_their_order_and_count_once(stepped, tmp_path):
    files = [tmp_path / name for name in ("c.csv", "a.csv", "b.csv")]
    for path, (_, rows) in zip(files, frame(stepped).groupby("run")):
        rows.to_csv(path)
    recording = analysis.analyze(files, STEPS)
    assert_same_ledger(recording, stepped, 3)
    assert recording.file.tolist() == list(map(str, files))
    with pytest.raises(InputError, match="only once"):
        analysis.analyze(files * 2, STEPS)


def test_uneven_samples_by_hand(tmp_path):
    """On the left while a goes 0 → 1 by a jump and on to 1.2; a hop while it goes to 3; then on the right."""
    (path := tmp_path / "r.csv").write_text("time,x\n0,-0.5\n0.1,-0.2\n1,0.4\n1.5,0.9\n")
    recording = analysis.analyze(path, STEPS, langevin.Protocol([0, 0, 1.5], {"a": [0, 1, 4]}))
    assert (recording.opening_work[0], recording.work[0], recording.heat[0]) == pytest.approx((1, 2.1, 2.1))


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("time,x\n0,.1\n.6,.2\n.4,.3\n1,.4\n", "time runs backwards from 0.6 to 0.4 at sample 3"),
        ("time,x,run\n0,.1,1\n1,.2,1\n0,.3,1\n1,.4,1\n0,0,2\n1,0,2\n", "label of its own"),
        ("time,x,id\n0,.1,1\n1,.2,2\n", "spans no time"),
        ("time,x,who\n0,.1,1\n0,.2,2\n1,.3,1\n1,.4,2\n", "same time but different positions"),
        ("time,x\n0,100\n1,-300\n", "beyond the walls"),
        ("time,x\n0,.1\n1000,.2\n", "unit of time"),
        ({"time": [0, 0.5, 1], "x": [0, np.nan, 0]}, r"x\[1\] is nan"),
        ({"time": [0, 1], "x": [0j, 1j]}, "real numbers"),
        ({"time": [0, 1], "x": np.zeros((2, 2))}, "either axis"),
        ({"time": [0, 1], "x": [0, 0, 0]}, "does not fit"),
        ({"time": [0, 1], "x": [0, 0], "run": [1, 1, 2]}, "does not fit"),
        ({"time": [0, 1], "x1": [0, 0], "x2": [0, 0, 0]}, "x2 has shape"),
        ({"x": [0, 1]}, "no column 'time'"),
        ({"data": np.zeros((5, 2))}, "--columns"),
    ],
)
def test_refuses_with_the_cause(tmp_path, contents, message):
    if isinstance(contents, str):
        (path := tmp_path / "bad.csv").write_text(contents)
    else:
        np.savez(path := tmp_path / "bad.npz", **contents)
    with pytest.raises(InputError, match=f"{path.name}: .*{message}"):
        analysis.analyze(path, STEPS, PROTOCOL)


@pytest.mark.parametrize("layout", ["rows", "flat", "hdf5 datasets"])
def test_binary_files_that_are_too_large_or_cut_short(stepped, tmp_path, monkeypatch, layout):
    columns = write_layout(layout, path := tmp_path / "recording", stepped)
    with monkeypatch.context() as patch, pytest.raises(InputError, match="the limit is 10;"):
        patch.setattr("analysis.recordings.arrays.MAX_ROWS", 10)
        analysis.analyze(path, STEPS, columns=columns)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match=r"recording: .*cut short"):
        analysis.analyze(path, STEPS, columns=columns)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("time,x\n0,.1\n.2,.2\n0,.3\n1,.4\n", "2 trajectories of unequal duration"),
        ("time,x\n0,.1\n.7,.2\n", "only part of the protocol"),
        ("time,x\n50,.1\n51,.2\n", "first sample is taken as the protocol's start"),
        ("time,x,a\n0,.1,5\n1,.2,6\n", "differ from the study's protocol"),
        ("time,x\n0,.1\n1,1.01\n", "a little beyond a wall"),
    ],
)
def test_says_what_it_assumed(tmp_path, text, warning):
    (path := tmp_path / "r.csv").write_text(text)
    assert warning in " ".join(analysis.analyze(path, STEPS, PROTOCOL).warnings)


def test_remarks_on_the_protocol_table_are_passed_on(tmp_path):
    (table := tmp_path / "p.csv").write_text("time (ms),a\n0,0\n1,1\n")
    (path := tmp_path / "r.csv").write_text("time,x\n0,.1\n1,.2\n")
    assert "time in ms" in analysis.analyze(path, STEPS, analysis.read_protocol(table, ["a"])).warnings[0]


def test_a_group_without_positions_is_reported(tmp_path):
    with h5py.File(path := tmp_path / "r.h5", "w") as file:
        file.update({"time": [0, 1], "first/x": [0.1, 0.2], "second/signal": [0.1, 0.2]})
    assert "['/second'] hold no positions" in " ".join(analysis.analyze(path, STEPS, PROTOCOL).warnings)


@pytest.mark.parametrize("system", ["stepped", "smooth"])
def test_coarse_sampling_is_flagged(request, tmp_path, system):
    ensemble = request.getfixturevalue(system)
    time = ensemble.paths.time
    keep = (np.arange(len(time)) % 25 == 0) | np.isin(time, TIME)
    recording = analysis.analyze(export(ensemble, tmp_path / "r.npz", keep), ensemble.potential, PROTOCOL)
    assert "too coarse" in " ".join(recording.warnings)


def test_heat_at_fixed_controls_is_exact_however_coarse_the_samples(tmp_path):
    ensemble = simulate(SMOOTH, langevin.Protocol([0, 1], {"a": 1}), particles=50, steps=1000)
    recording = analysis.analyze(export(ensemble, tmp_path / "r.npz", slice(None, None, 50)), SMOOTH)
    assert recording.heat == pytest.approx(ensemble.heat, abs=1e-11)
    assert recording.warnings == ()


def test_paths_across_a_steep_kink_give_their_ledger_and_no_alarm(tmp_path):
    ensemble = simulate(langevin.Smooth("a*abs(x)"), langevin.Protocol([0, 0.1], {"a": [40, 30]}), particles=50)
    recording = analysis.analyze(export(ensemble, tmp_path / "r.npz"), ensemble.potential)
    assert_same_ledger(recording, ensemble)
    assert recording.warnings == ()


def test_a_gap_is_flagged_and_so_is_a_pulse_between_samples(smooth, tmp_path):
    time = smooth.paths.time
    assert not analysis.analyze(export(smooth, tmp_path / "r.npz"), SMOOTH).warnings
    gapped = analysis.analyze(export(smooth, tmp_path / "r.npz", (time <= 0.05) | (time >= 0.45)), SMOOTH)
    assert "Gaps in the sampling" in gapped.warnings[0] and "too coarse" in gapped.warnings[1]
    np.savez(tmp_path / "r.npz", time=np.linspace(0, 1, 101), x=np.full(101, -0.5))
    pulse = langevin.Protocol([0, 0.502, 0.505, 0.508, 1], {"a": [0, 0, 3, 0, 0]})
    assert "near time 0.505" in analysis.analyze(tmp_path / "r.npz", STEPS, pulse).warnings[0]


@pytest.mark.parametrize(("offset", "follows"), [(0, True), (0.005, False)])
def test_controls_may_be_noisy_but_not_offset(stepped, tmp_path, offset, follows):
    paths = stepped.paths
    a = paths.controls["a"] + np.random.default_rng(1).normal(offset, 0.002, paths.position.shape)
    np.savez(path := tmp_path / "r.npz", time=paths.time, x=paths.position, a=a)
    assert (analysis.analyze(path, STEPS, PROTOCOL).protocol is PROTOCOL) == follows
    alone = analysis.analyze(path, STEPS)
    assert alone.protocol.values[-1, 0] == pytest.approx(A[-1] + offset, abs=2e-4)
    assert "reverse is not used" in analysis.compare(alone, alone).warnings[-1]


def test_a_wrong_temperature_is_detected(stepped, tmp_path):
    path = export(stepped, tmp_path / "r.npz")
    right, wrong = (analysis.compare(analysis.analyze(path, langevin.Steps(EDGES, LEVELS, kT=kT))) for kT in (1, 0.6))
    assert right.agrees and right.as_dict()["checks"]["jarzynski"]["holds"] and not right.warnings
    assert wrong.agrees is False and any(warning.startswith("VIOLATION") for warning in wrong.warnings)


def test_command_with_one_trajectory_and_only_a_system(stepped, tmp_path):
    (study := tmp_path / "study.toml").write_text(SYSTEM)
    frame(stepped, 1).to_csv(path := tmp_path / "r.csv", header=False, index=False, sep=";", decimal=",")
    words = ("analyze", path, "--study", study, "--columns", "time,a,x,_", "--out", tmp_path / "out", "--json")
    result = json.loads(invoke(*words))
    assert result["work"] == {"mean": pytest.approx(stepped.work[0]), "error": None, "std": None}
    table, figure = sorted((tmp_path / "out").iterdir())
    assert pd.read_csv(table).heat.tolist() == pytest.approx([stepped.heat[0]])
    assert figure.read_bytes().startswith(b"\x89PNG")


def test_command_with_the_reversed_protocol(stepped, tmp_path):
    analysis.write_protocol(PROTOCOL, tmp_path / "protocol.csv")
    (study := tmp_path / "study.toml").write_text(SYSTEM + '[protocol]\nkind = "table"\nfile = "protocol.csv"\n')
    forward = export(stepped, tmp_path / "forward.npz", controls=False)
    reverse = export(simulate(STEPS, PROTOCOL.reversed(), seed=2), tmp_path / "reverse.npz", controls=False)
    result = json.loads(invoke("analyze", forward, "--reverse", reverse, "--study", study, "--out", tmp_path, "--json"))
    checks = result["checks"]
    assert checks["bennett"]["expected"] == pytest.approx(np.log(2 / (1 + np.exp(-1))))
    assert checks["bennett"]["holds"] and checks["crooks_slope"]["holds"] and not result["warnings"]


def test_command_gives_one_message_and_status_two(tmp_path):
    (tmp_path / "study.toml").write_text(SYSTEM)
    (tmp_path / "r.csv").write_text("time,x\n0,0.1\n1,0.2\n")
    done = command("analyze", "r.csv", "--study", "study.toml", cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert "r.csv: there is no column for the control 'a'" in done.stderr
