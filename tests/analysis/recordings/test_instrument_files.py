"""Files as instruments and other programs write them give the samples that went into them."""

import gzip

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io

import analysis
import langevin
from analysis.files.labels import Wanted
from analysis.recordings.reading import Reading
from analysis.recordings.sources import read_samples, read_tables
from langevin import InputError

TRAP = langevin.Smooth("(x - centre)^2/2")
TIME = np.arange(12) / 500
X = np.random.default_rng(1).normal(size=(3, 12)).round(5)
CENTRE = 3 * TIME
ONE = {"time": TIME, "x": X[0], "centre": CENTRE}
EPOCH = 1_638_534_716_503_544_401
XVG = '# gmx\n@    title "Pull"\n@    xaxis  label "Time (ps)"\n@    yaxis  label "Position (nm)"\n@TYPE xy\n'


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data"


def rows(*columns, mark=" "):
    return "".join(mark.join(map(str, row)) + "\n" for row in zip(*columns))


def check(path, x=X[0], time=TIME, centre=None, **options):
    """Returns the notes."""
    sources = list(read_samples(path, TRAP, Reading(**options)))
    assert np.concatenate([s.x for s in sources]) == pytest.approx(np.ravel(x), abs=1e-12)
    assert np.concatenate([s.time for s in sources]) == pytest.approx(np.resize(time, np.size(x)), abs=1e-12)
    if centre is not None:
        assert sources[-1].controls["centre"][-len(centre) :] == pytest.approx(centre, abs=1e-12)
    return " ".join(note for source in sources for note in source.notes)


def refused(path, message, **options):
    with pytest.raises(InputError, match=message):
        list(read_samples(path, TRAP, Reading(**options)))


def write_workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        for row in table:
            sheet.append(row)
    book.save(path)


def write_matlab_7_3(path, fill):
    with h5py.File(path, "w", userblock_size=512) as file:
        fill(file)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def write(path, kind, columns):
    table = pd.DataFrame(columns)
    if kind == "gzip":
        path.write_bytes(gzip.compress(table.to_csv(index=False).encode("utf-16")))
    elif kind == "xlsx":
        write_workbook(path, about=[["Bead 3"]], run=[["A drag"], [], list(table), *table.to_numpy().tolist()])
    elif kind == "plumed":
        path.write_text(f"#! FIELDS {' '.join(table)}\n" + rows(*columns.values()))
    elif kind == "mat rows":
        scipy.io.savemat(path, columns | {"comment": "a drag"}, appendmat=False)
    elif kind == "mat struct":
        scipy.io.savemat(path, {"data": columns}, appendmat=False, oned_as="column", do_compression=True)
    elif kind == "mat 7.3":
        write_matlab_7_3(path, lambda file: file.update({f"s/{k}": v[None] for k, v in columns.items()}))
    elif kind == "npz":
        with path.open("wb") as file:
            np.savez(file, **columns)
    else:
        table.to_csv(path, index=False)


@pytest.mark.parametrize("kind", ["csv", "gzip", "xlsx", "plumed", "mat rows", "mat struct", "mat 7.3", "npz"])
def test_every_format_gives_any_quantities(path, kind):
    write(path, kind, {"time": TIME, "x": X[0], "center": CENTRE})
    check(path, centre=CENTRE)
    write(path, kind, {"x": X[1], "bead_y": 4 * X[0], "stage": CENTRE})
    check(path, centre=CENTRE, rate=500, scale=0.25, columns={"x": "bead_y", "centre": "stage"})
    refused(path, "recording.rate")
    refused(path, "did you mean '.*bead_y'", rate=500, columns={"x": "beady"})
    write(path, kind, {"work_kT": X[0]})
    for wanted in (Wanted(("work",)), Wanted((), ("work", "force"))):
        (table,) = read_tables(path, wanted, Reading())
        assert (table.values["work"].tolist(), table.units) == (X[:1].T.tolist(), {"work": "kT"})


@pytest.mark.parametrize("kind", ["gzip", "xlsx", "mat rows", "mat struct", "mat 7.3"])
def test_a_file_cut_short_is_refused(path, kind):
    write(path, kind, ONE)
    path.write_bytes(path.read_bytes()[:-60])
    refused(path, "cut short")


def test_matlab_trajectories_in_cells_structs_and_matrices(path):
    cells = np.empty(3, object)
    cells[:] = list(X)
    structs = np.array([(x,) for x in X], [("x", object)])
    for variables in ({"x": cells}, {"runs": structs}, {"x": X.T}):
        scipy.io.savemat(path, variables | {"t": TIME}, appendmat=False)
        check(path, X)
    scipy.io.savemat(path, {"raw": {"x": X[1]}, "clean": {"x": X[0]}}, appendmat=False)
    check(path, rate=500, columns={"x": "clean.x"})
    scipy.io.savemat(path, {"x": X}, appendmat=False)
    refused(path, "either axis", rate=500)


def test_matlab_7_3_is_transposed_and_its_cells_are_followed(path):
    square = np.column_stack([TIME, X[0], CENTRE])[:3]
    write_matlab_7_3(path, lambda file: file.update({"data": square.T}))
    check(path, X[0, :3], TIME[:3], columns=["time", "x", "centre"])

    def cells(file):
        references = [file.create_dataset(f"#refs#/{k}", data=x[None]).ref for k, x in zip("cba", X)]
        file.create_dataset("x", data=[references], dtype=h5py.ref_dtype)

    write_matlab_7_3(path, cells)
    check(path, X, rate=500)


def test_sheets_are_recordings_and_a_fault_names_its_row(path):
    sheets = {f"run{k}": [["time", "x"], *np.column_stack([TIME, x]).tolist()] for k, x in enumerate(X)}
    write_workbook(path, **sheets)
    assert "separate recordings" in check(path, X)
    check(path, X[1], columns={"x": "run1/x"})
    write_workbook(path, good=sheets["run0"], bad=[[], ["time", "x"], [0, 1], [1, "lost"], [2, 3]])
    refused(path, "sheet 'bad': line 4: x is 'lost'")


def test_gromacs_axes_and_legends(path):
    path.write_text(XVG + '@ s0 legend "1"\n' + rows(TIME, X[0]) + "&\n")
    assert "time in ps, x in nm" in check(path)
    path.write_text(XVG + '@ s0 legend "1"\n@ s1 legend "1 ref"\n' + rows(*ONE.values(), mark="\t"))
    assert "centre in nm" in check(path, centre=CENTRE, columns={"x": "1", "centre": "1 ref"})
    refused(path, r"no column 'x' among .*'1 ref \(nm\)'")
    path.write_text(XVG.replace("Position (nm)", "Force (kJ/mol/nm)") + rows(TIME, X[0]))
    refused(path, "no column 'x'")


def test_a_plumed_restart_replaces_what_it_repeats(path):
    header = "#! FIELDS time x\n#! SET unrelated 1\n"
    path.write_text(header + rows(TIME[:8], [*X[0, :5], 9, 9, 9]) + header + rows(TIME[5:], X[0, 5:]))
    assert "after a restart were passed over (3)" in check(path)
    path.write_text("".join(header + rows(TIME, x) for x in X))
    check(path, X)
    path.write_text(header + rows(TIME, X[0]) + "#! FIELDS time y\n1 2\n")
    refused(path, "line 15 changes the columns")


def spots():
    table = pd.DataFrame({"x": X.ravel(), "frame": np.tile(np.arange(12), 3), "particle": np.repeat([2, 9, 10], 12)})
    return table[table.frame != 4].sample(frac=1, random_state=1)


def test_trackpy_in_any_order_with_a_missed_frame(path):
    spots().set_index("frame", drop=False).to_csv(path)
    assert "if it is in pixels" in check(path, np.delete(X, 4, 1), np.delete(TIME, 4), rate=500)
    refused(path, "frame numbers are not times")
    pd.concat([spots(), spots().query("frame == 7 and particle == 9")]).to_csv(path)
    refused(path, "track 9 has two spots in frame 7", rate=500)


def write_trackmate(path, length, time, interval):
    text = "LABEL,ID,TRACK_ID,POSITION_X,POSITION_Y,POSITION_T,FRAME\n" + 2 * "Label,Spot ID,Track ID,X,Y,T,Frame\n"
    text += f",,,({length}),({length}),({time}),\nID90,90,,7,7,0,0\nID91,91,None,7,7,0,0\nID92,92,50,7,7,0,0\n"
    for i, x, frame, track in spots().itertuples():
        text += f"ID{i},{i},{track},{x},{-x},{frame * interval},{frame}\n"
    path.write_text(text)


def test_trackmate_with_and_without_calibration(path):
    x, time = np.delete(X, 4, 1), np.delete(TIME, 4)
    write_trackmate(path, "micron", "sec", 0.002)
    notes = check(path, x, time)
    assert "no track were passed over (2)" in notes and "single spot" in notes and "x in micron" in notes
    assert "x in micron" in check(path, -x, time, columns={"x": "POSITION_Y"}, rate=500)
    refused(path, "500 samples per unit time, but recording.rate is 100", rate=100)
    check(path, x, 5 * time, rate=100, columns={"frame": "FRAME"})
    for unit in ("frame", "sec"):
        write_trackmate(path, "pixel", unit, 1)
        refused(path, "recording.scale", rate=500)
        refused(path, "recording.rate", scale=2)
        check(path, 2 * x, time, rate=500, scale=2)


def test_rows_are_counted_within_each_trajectory(path):
    path.write_text("x,run\n" + rows(X.T.ravel(), np.tile([1, 2, 3], 12), mark=","))
    check(path, X, rate=500)
    path.write_text("x\n" + rows(X[0, :5]) + "\n" + rows(X[0, 5:]))
    assert "the first is line 7" in check(path, rate=500)
    write(path, "csv", {"x": [np.nan, 1, 2]})
    refused(path, "line 2: x is empty", rate=500)
    path.write_text("x\n" + rows(X[0]).replace(".", ","))
    check(path, rate=500)
    path.write_text("# time x\n# x corrected\n" + rows(TIME, X[0]))
    check(path, rate=500)


def test_the_rate_is_held_against_the_converted_clock(path):
    write(path, "csv", {"time (ms)": 1000 * TIME, "x": X[0], "centre": CENTRE})
    units = {"length": "um", "time": "s", "energy": "pN*um"}
    assert analysis.analyze(path, TRAP, rate=500, units=units).protocol.duration == pytest.approx(TIME[-1])
    with pytest.raises(InputError, match=r"recording\.rate is 0\.5"):
        analysis.analyze(path, TRAP, rate=0.5, units=units)


@pytest.mark.parametrize(
    ("x", "centre", "x_factor", "centre_factor"),
    [
        ("x", "centre", 2, 1),
        ("x (px)", "centre (px)", 2, 2),
        ("x (um)", "centre (px)", 1, 2),
        ("x_nm", "centre_nm", 2, 2),
    ],
)
def test_which_columns_are_scaled(path, x, centre, x_factor, centre_factor):
    write(path, "csv", {"time": TIME, x: X[0], centre: CENTRE})
    notes = check(path, x_factor * X[0], centre=centre_factor * CENTRE, scale=2)
    assert ("not applied to centre" in notes) == (centre_factor == 1)


def write_bluelake(path, trap_start):
    """Positions at 500 Hz, and a trap that moves at 3 µm/s from the first of them, at 1,250 Hz."""
    stamps = EPOCH + 2_000_000 * np.arange(12)
    with h5py.File(path, "w") as file:
        file.attrs["Bluelake version"] = "2"
        file["Distance/Distance 1"] = np.rec.fromarrays([stamps, X[0]], names="Timestamp,Value")
        file["Trap position/1X"] = 3 * (trap_start / 1e9 + np.arange(40) / 1250)
        file["Trap position/1X"].attrs.update({"Sample rate (Hz)": 1250.0, "Start time (ns)": EPOCH + trap_start})


def test_channels_at_different_rates_are_aligned(path):
    columns = {"x": "Distance/Distance 1", "centre": "Trap position/1X"}
    write_bluelake(path, 3_000_001)
    notes = check(path, X[0, 2:], TIME[:-2], CENTRE[2:], columns=columns)
    assert "interpolated" in notes and "2 samples" in notes and "x in um" in notes and "time in s" in notes
    wanted, chosen = Wanted(("force", "distance")), {"distance": columns["x"], "force": columns["centre"]}
    (table,) = read_tables(path, wanted, Reading(chosen))
    assert table.values["force"][:, 0] == pytest.approx(CENTRE[2:])
    refused(path, "did you mean '/Distance/Distance 1'", columns={"x": "Distance/Distance1"})
    write_bluelake(path, 10**9)
    refused(path, "not recorded at the same time", columns=columns)


def test_channels_of_equal_length_are_not_paired_by_row(path):
    with h5py.File(path, "w") as file:
        file.update({"x": X[0], "centre": 2 * CENTRE})
        file["x"].attrs["Sample rate (Hz)"] = 500
        file["centre"].attrs["Sample rate (Hz)"] = 250
    check(path, centre=CENTRE)
    with h5py.File(path, "a") as file:
        file["time"] = TIME
    refused(path, "clocks of their own")


def test_near_misses_get_a_suggestion(path):
    write(path, "csv", {"time": TIME, "postion": X[0]})
    refused(path, "did you mean 'postion'")
    write(path, "csv", {"time": TIME, "x": X[0], "centr": CENTRE})
    assert "did you mean 'centr'" in check(path)
    with pytest.raises(InputError, match="did you mean 'centr'"):
        analysis.analyze(path, TRAP)


@pytest.mark.parametrize(
    "options",
    [
        *({key: value} for key in ("rate", "scale") for value in (0, -1, np.nan, True, [1, 2])),
        *({"columns": value} for value in ({"x": 1}, {"x": ""}, {"x": "a", "time": "a"}, {"xx": "x"}, [0, 1], "x")),
    ],
)
def test_bad_arguments_are_refused(path, options):
    write(path, "csv", ONE)
    with pytest.raises(InputError, match=next(iter(options))):
        analysis.analyze(path, TRAP, **options)
