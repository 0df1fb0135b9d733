"""Delimited text as people save it: the same numbers as the clean file, or a message that names the cause."""

import io

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from hypothesis import given
from hypothesis import strategies as st

import analysis
import langevin
from analysis.files import read_delimited
from analysis.files.labels import Wanted
from langevin import InputError

WANTED = Wanted(("time", "x"), ("a", "trajectory"))
NAMES = ["time", "x", "a"]
HEADER = "time,x,a\n"
ROWS = "0,-1.25,0\n0.5,-0.875,0.25\n1,0.125,0.5\n1200.5,1.0625,1.5\n"
CLEAN = HEADER + ROWS
VALUES = np.loadtxt(io.StringIO(ROWS), delimiter=",")
FRAME = pd.DataFrame(VALUES, columns=NAMES)


@pytest.fixture
def read(tmp_path):
    def read(contents, columns=None):
        path = tmp_path / "table.csv"
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return read_delimited.read_table(path, WANTED, columns)

    return read


def numbers(table):
    return np.hstack([table.values[name] for name in NAMES])


def savetxt(**options):
    np.savetxt(text := io.StringIO(), VALUES, **options)
    return text.getvalue()


def european(text, delimiter=";"):
    return text.replace(",", delimiter).replace(".", ",")


def with_note(note):
    return "time,x,a,note\n" + ROWS.replace("\n", f",{note}\n")


SAVED = {
    **{code: with_note("µm é").encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "cp1251": ("Опыт 3\n" + CLEAN).encode("cp1251"),
    "cp932": with_note("表示").encode("cp932"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no final line end": CLEAN.rstrip(),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": european(CLEAN),
    "decimal commas and tabs": european(CLEAN, "\t"),
    "decimal commas and spaces": european(CLEAN, "  "),
    "decimal commas in quotes": FRAME.to_csv(index=False, decimal=","),
    "decimal commas beside dates": european(with_note("@")).replace("@", "21.12.2026"),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs that align": "time\tx\ta\n" + ROWS.replace(",", "\t\t"),
    "tabs and text": with_note("run 1 of 2").replace(",", "\t"),
    "tabs and empty cells": "time\tnote\tx\ta\n"
    + FRAME.assign(note="")[["time", "note", "x", "a"]].to_csv(index=False, header=False, sep="\t"),
    "tabs mixed with spaces": CLEAN.replace(",", " \t ", 5).replace(",", " "),
    "commas and tabs": CLEAN.replace(",", ",\t"),
    "commas and spaces": CLEAN.replace(",", " , "),
    "runs of spaces": FRAME.to_string(index=False),
    "title": "Position x against time, run 3\nTemperature,295\nDate: 2026 12 21\n\n" + CLEAN,
    "sep line": "sep=;\n" + european(CLEAN),
    "comments": "# x at each time\n" + HEADER + "% a x time\n" + ROWS.replace("\n", "  # fine\n// next\n", 1),
    "savetxt": savetxt(header="time x a"),
    "savetxt with commas": savetxt(header="Run 3\ntime,x,a", delimiter=",", footer="end"),
    "savetxt with a header in commas": savetxt(header="time, x, a"),
    "units after slashes, and spaces": "t / s   x / um   a\n" + ROWS.replace(",", " "),
    "letter case": "TIME,X,A\n" + ROWS,
    "other names": "t,Position,a\n" + ROWS,
    "empty rows": "\n\n" + CLEAN.replace("\n", "\n\n,,\n  \n"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "trailing delimiter in rows only": HEADER + ROWS.replace("\n", ",\n"),
    "text column": with_note('"left, then ""right"""'),
    "text left out": "time,x,a,note\n" + ROWS.replace("\n", ",first\n", 1),
    "column order": FRAME[["a", "x", "time"]].to_csv(index=False),
    "pandas index": FRAME.to_csv(),
    "pandas index and tabs": FRAME.to_csv(sep="\t"),
    "row numbers under #": FRAME.to_csv(index_label="#"),
    "all quoted": FRAME.to_csv(index=False, quoting=1),
    "typographic minus": CLEAN.replace("-", "−"),
    "fortran": savetxt(header="time x a").replace("e+", "D+").replace("e-", "D-"),
    "files joined": CLEAN.replace("1,0.125", HEADER + "1,0.125"),
}


@pytest.mark.parametrize("name", SAVED)
def test_gives_the_clean_files_numbers(read, name):
    assert np.array_equal(numbers(read(SAVED[name])), VALUES)


@pytest.mark.parametrize(
    "header",
    [
        "time (ms),x (µm),a\n",
        "Time [ms],x [µm],a\n",
        "time/ms,x/µm,a\n",
        "time_ms,x_µm,a\n",
        "time,x,a\nms,µm,\n",
        "time,x,a\n[ms],[µm],1\n",
    ],
)
@pytest.mark.parametrize("delimiter", [",", "\t"])
def test_units_are_reported_and_not_converted(read, tmp_path, header, delimiter):
    table = read((header + ROWS).replace(",", delimiter).encode("cp1252"))
    assert np.array_equal(numbers(table), VALUES)
    assert "not converted, so the study must also have time in ms, x in µm." in table.remarks(tmp_path)[-1]


@pytest.mark.parametrize(
    "text", [ROWS, european(ROWS), savetxt(), "Run 3\n" + ROWS, "Rate,100\n" + ROWS, "clock,signal,volts\n" + ROWS]
)
def test_columns_replace_the_header(read, text):
    assert np.array_equal(numbers(read(text, ["a", "x", "time"])), VALUES[:, ::-1])


@pytest.mark.parametrize("columns", [None, NAMES])
@pytest.mark.parametrize("row", [0, 3])
@pytest.mark.parametrize("column", [0, 2])
def test_a_bad_cell_is_named(read, columns, row, column):
    for cell in ("", "NaN", "inf", "n/a", "#N/A", "#DIV/0!", "####", "about 1", "1_0", "1.5-", "1e999"):
        cells = [line.split(",") for line in ROWS.split()]
        cells[row][column] = cell
        with pytest.raises(InputError, match=rf"table.csv: line {row + 1 + (not columns)}: {NAMES[column]} is"):
            read(HEADER * (not columns) + "".join(",".join(line) + "\n" for line in cells), columns)


@pytest.mark.parametrize(
    ("contents", "columns", "message"),
    [
        ("", None, "no rows of numbers"),
        (HEADER, None, "no rows of numbers"),
        (ROWS, None, "no header.*--columns"),
        (ROWS, ["time", "x"], "line 1 has 3 values"),
        (ROWS, [*NAMES, "trajectory"], "line 1 has 3 values"),
        ("0,1\n" + ROWS, NAMES, "line 1 has 2 values"),
        ("n/a,n/a,n/a\n" + ROWS, NAMES, "line 1: time is 'n/a'"),
        (HEADER + "n/a,n/a,n/a\n" + ROWS, None, "line 2: time is 'n/a'"),
        (ROWS + CLEAN, None, "line 1 looks like data"),
        ("time,y,a\n" + ROWS, None, "no column 'x'"),
        ("time,x,time\n" + ROWS, None, "could each be time"),
        ("time,x (nm),x (V)\n" + ROWS, None, "could each be x"),
        (CLEAN[:-8], None, "line 5 has 2 values"),
        ("time,x,y\n0,1,2\n1,3\n2,4,5\n", None, "line 3 has 2 values"),
        (CLEAN.replace(".", ","), None, "line 2 has 4 values.*semicolons"),
        (CLEAN.replace("1200.5", '"1,200.5"'), None, "line 5.*thousands"),
        (european(CLEAN).replace("1200,5", "1.200"), None, r"commas \(line 3\) and points \(line 5\)"),
        ("time\tx\n0\t1\n1,000\t2\n", None, "line 3.*decimals or thousands"),
        (with_note('"'), None, "line 2 opens a quotation mark"),
        ("time,x,run\n0,1,A\n1,2,NaN\n", None, "line 3: run is 'NaN', not a label"),
        ("time,x\n10:00:00,1\n10:00:01,2\n", None, "line 2.*times of day"),
        (CLEAN + "Mean,0.1,0.5\n", None, "line 6: time is 'Mean'"),
        (CLEAN.encode("utf-16")[:-1], None, "cut short"),
        (b"PK\x03\x04" + bytes(40), None, "spreadsheet"),
    ],
)
def test_refuses_with_the_cause(read, contents, columns, message):
    with pytest.raises(InputError, match=message):
        read(contents, columns)


@pytest.mark.parametrize(
    ("contents", "columns", "note"),
    [
        (CLEAN.replace("1,0.125", "#1,0.125"), None, "comments were passed over (1, from line 4)"),
        (FRAME.to_csv().replace("\n2,", "\n#2,"), None, "comments were passed over (1, from line 4)"),
        (savetxt(header="time x a", fmt="%.5f")[:-4], None, "cut short"),
        (pd.DataFrame(VALUES).to_csv(index=False), NAMES, "if it numbers the columns"),
        (with_note("ok"), None, "['note'] are not used"),
        (CLEAN, NAMES, "line 1 ('time,x,a') is not data"),
    ],
)
def test_says_what_it_left_out_or_doubts(read, contents, columns, note):
    assert note in " ".join(read(contents, columns).notes)
    assert not read(CLEAN).notes


def test_long_files_keep_their_line_numbers_and_one_decimal_mark(read):
    rows = [f"{i};0.5;{i}\n" for i in range(12_000)]
    assert read("time;x;a\n\n" + "".join(rows)).values["time"].ravel().tolist() == list(range(12_000))
    for cell, message in (("?", "line 11003: x is"), ("0,5", r"commas \(line 11003\)")):
        rows[11_000] = f"11000;{cell};1\n"
        with pytest.raises(InputError, match=message):
            read("time;x;a\n\n" + "".join(rows))


@pytest.mark.parametrize("contents", [None, b"time,x\n0,1\n1,?\n", b"time,x\n1,1\n0,1\n", b"\x93NUMPY", "a result"])
def test_an_error_names_its_file_once(tmp_path, contents):
    path = tmp_path / "faulty"
    if contents == "a result":
        contents = next((ROOT / "tests/stored/v2").glob("*.h5")).read_bytes()[:-1] + b"?"
    if contents:
        path.write_bytes(contents)
    with pytest.raises(InputError) as caught:
        analysis.analyze(path, langevin.Smooth("x^2"))
    assert str(caught.value).startswith(str(path)) and str(caught.value).count(str(path)) == 1


def test_the_limit_on_bytes(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(4_000_000_001)  # a hole, which takes no space
    with pytest.raises(InputError, match="the limit is 4,000,000,000;"):
        analysis.read_protocol(tmp_path / "huge.csv", ["a"])
    (tmp_path / "huge.csv").unlink()


def test_the_limit_on_rows(read, monkeypatch):
    monkeypatch.setattr(read_delimited, "MAX_ROWS", 4)  # the real limit takes minutes to reach
    with pytest.raises(InputError, match="more than 4 rows"):
        read(CLEAN + "1300,0,0\n")


@given(
    rows=st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 3), min_size=1, max_size=6),
    style=st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", "."), ("   ", "."), ("|", ".")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    header=st.booleans(),
)
def test_any_numbers_come_back_exactly(tmp_path_factory, rows, style, encoding, ending, header):
    delimiter, mark = style
    lines = [NAMES] * header + [[repr(value).replace(".", mark) for value in row] for row in rows]
    path = tmp_path_factory.getbasetemp() / "round-trip.txt"
    path.write_bytes("".join(delimiter.join(line) + ending for line in lines).encode(encoding))
    assert np.array_equal(numbers(read_delimited.read_table(path, WANTED, None if header else NAMES)), rows)


def test_a_protocol_comes_back_to_the_bit(tmp_path):
    protocol = langevin.Protocol([0, 0, 1 / 3, 2], {"k_m": [0, 0.1, np.pi, 1e-20], "K": [1, 2, 3, 4]})
    analysis.write_protocol(protocol, path := tmp_path / "protocol.csv")
    back = analysis.read_protocol(path, ["k_m", "K"])
    assert np.array_equal(back.time, protocol.time) and np.array_equal(back.values, protocol.values)
    assert back.origin["notes"] == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,a\n0,1\n2,1\n1,0\n", "time runs backwards"),
        ("time,b\n0,1\n2,1\n", "no column 'a'"),
        ("time,a,format_version\n0,1,2\n1,0,2\n", "newer langevin"),
    ],
)
def test_bad_protocol_tables(tmp_path, text, message):
    (path := tmp_path / "protocol.csv").write_text(text)
    with pytest.raises(InputError, match=f"protocol.csv.*{message}"):
        analysis.read_protocol(path, ["a"])
