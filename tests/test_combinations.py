"""The table in docs/combinations.md says no exactly where the product refuses.

To be quick, each job stops once it has accepted the study. The tests of each subject run such jobs to the end.
"""

import contextlib
import io
import math
import re
import sys
from unittest import mock

import pytest
from helpers import ROOT

import analysis
import langevin
from langevin import InputError

#: The study keys of each column, and the words of which a refusal must have one.
COLUMNS = {
    "Changing bath": ({"system.bath": "T", "protocol.controls.T": "1 + t"}, "bath"),
    "Ring": ({"system.period": 2 * math.pi}, "period|ring"),
    "Driving force": ({"system.period": 2 * math.pi, "system.force": 1}, "period|ring|force"),
    "Repeats": ({"protocol.repeat": 2}, "repeat"),
    "Periodic start": ({"run.start": "periodic"}, "periodic"),
    "Mass": ({"system.mass": 1}, "mass"),
}
POTENTIALS = {
    "Formula or function": 'potential = "-centre*cos(x)"',
    "Built-in smooth": 'potential = "moving-trap"',
    "Measured table": 'potential = "table"\nfile = "u.csv"',
    "Stepped": 'potential = "steps"\nedges = [-1, 0, 1]\nlevels = [0, "centre"]',
}


class Accepted(Exception):
    """The job has passed its checks, and is about to compute."""


@langevin.integrator
def euler(x, step):
    return x + step.D * step.force * step.dt + step.noise


def until(computation, function):
    """A job that calls `function` on a study's problem, and stops where the computation would begin."""

    def job(study):
        point = study.point()
        with mock.patch(computation, mock.PropertyMock(side_effect=Accepted)):
            function(point.potential, point.protocol, start=point.run.start)

    return job


class StoppingTerminal(io.StringIO):
    def isatty(self):
        if sys._getframe(1).f_globals["__name__"].startswith(("langevin.", "analysis.")):
            raise Accepted
        return False  # Numba asks too


def until_progress(function, **options):
    """A job that stops when `function` turns to the terminal to show its progress."""

    def job(study):
        point = study.point()
        with contextlib.redirect_stderr(StoppingTerminal()):
            function(point.potential, point.protocol, start=point.run.start, **options)

    return job


def analyze(file, study):
    point = study.point()
    analysis.analyze(file, point.potential, point.protocol, start=point.run.start)


def on_a_file(function):
    """A job that stops when `function` finds that its file is missing."""

    def job(study):
        try:
            function("absent.csv", study=study)
        except InputError as error:
            raise Accepted() if "absent.csv" in str(error) else error from None

    return job


JOBS = {
    "`run`": until_progress(langevin.simulate),
    "`bench`": until("analysis.benchmarking.measuring.solve", analysis.bench),
    "`optimize`": until_progress(analysis.optimize, bounds={"centre": [1, 2]}),
    "`analyze`": on_a_file(analyze),
    "`calibrate`": on_a_file(analysis.calibrate),
    "`estimate`": on_a_file(analysis.estimate),
    "`fokker_planck`": until("analysis.theory.fokker_planck._solution", analysis.fokker_planck),
    "`distributions`": until("analysis.theory.distribution.find_atoms", analysis.distributions),
    "Your own integrator": until_progress(langevin.simulate, integrator=euler),
}


def table():
    """The cells of each row, by the row's and the column's names."""
    page = (ROOT / "docs/combinations.md").read_text(encoding="utf-8")
    header, *rows = re.findall(r"^\| (.*) \|$", page, re.M)
    columns = re.findall(r"\[(.*?)\]", header)
    rows = [row.split(" | ") for row in rows if not row.startswith("**")]
    return {name: dict(zip(columns, cells, strict=True)) for name, *cells in rows}


def test_every_row_and_column_is_tested():
    assert list(table()) == [*POTENTIALS, *JOBS]
    assert list(table()["`run`"]) == list(COLUMNS)


@pytest.mark.parametrize("row", [*POTENTIALS, *JOBS])
def test_the_table_says_no_where_the_product_refuses(row, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    system = POTENTIALS.get(row, POTENTIALS["Formula or function"])
    protocol = 'kind = "formula"\nduration = 1\ncontrols.centre = "1 + t"'
    (tmp_path / "study.toml").write_text(f"[system]\n{system}\n[protocol]\n{protocol}")
    (tmp_path / "u.csv").write_text("x,U,centre\n" + "".join(f"{x},{x * x / 2},{-x}\n" for x in range(-5, 6)))
    job = JOBS.get(row, JOBS["`run`"])

    for column, cell in table()[row].items():
        keys, reason = COLUMNS[column]
        needs_walls = "cos" in system and "system.period" not in keys
        changes = keys | {"system.walls": [-3, 3]} if needs_walls else keys
        is_refused = cell in ("**no**", "if periodic")
        with pytest.raises(InputError, match=reason) if is_refused else pytest.raises(Accepted):
            job(analysis.load_study("study.toml", changes))
