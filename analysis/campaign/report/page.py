"""Putting the report together."""

import os
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2

from langevin.results.atomic import write_text
from langevin.version import __version__

from ...comparison.summary import equation_name, equations_of
from ...comparison.yields import yields_of
from ...estimates.slow_driving import SlowFit
from ...files.formatting import decimal, label_of, parameter_text, with_error
from ...files.write_csv import write_csv
from ...plots import thumbnail
from ..contents import Contents, read_contents
from ..json_files import FORMAT_VERSION
from ..provenance import campaign_release
from ..table import flat_table
from ..text import yield_cells
from . import figures
from .durations import duration_sweeps
from .histograms import histograms
from .labels import reason_for, verdict_of
from .study_text import study_text


def write_report(folder: str | os.PathLike[str]) -> tuple[Path, Path]:
    """Write report.html and report.csv into a campaign's folder, and return their paths."""
    path = Path(folder)
    contents = read_contents(path)
    sweeps = duration_sweeps(path, contents.rows)
    summaries = [row.summary for row in contents.rows if row.summary]
    page = _template().render(
        name=path.resolve().name,
        contents=contents,
        warnings=_points_by_warning(contents),
        equation=equations_of(summaries) or equation_name(has_mass=False),
        yields=yields_of(summaries),
        sweeps=sweeps,
        sweep_images=[figures.of_durations(sweep) for sweep in sweeps[: figures.MOST_DRAWN]],
        maps=figures.heat_maps(contents),
        plots=figures.against_each_key(contents),
        histograms=histograms(path, contents.rows),
        study=study_text(contents.study),
        release=campaign_release(),
    )
    write_text(path / "report.html", page)
    write_csv(path / "report.csv", flat_table(contents.keys, contents.rows))
    return path / "report.html", path / "report.csv"


def _template() -> jinja2.Template:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"with_error": with_error, "number": _number, "parameter": parameter_text}
    environment.filters |= {"label": label_of, "verdict": verdict_of, "reason": reason_for}
    environment.filters |= {"yield_cells": yield_cells}
    environment.tests["fitted"] = lambda fit: isinstance(fit, SlowFit)
    environment.globals |= {"version": __version__, "format_version": FORMAT_VERSION, "most_drawn": figures.MOST_DRAWN}
    environment.globals |= {"width": thumbnail.WIDTH, "height": thumbnail.HEIGHT}
    return environment.from_string(resources.files(__package__).joinpath("page.html.j2").read_text(encoding="utf-8"))


def _points_by_warning(contents: Contents) -> dict[str, list[int]]:
    """The points' numbers, from 1. A thousand may share one warning."""
    numbers: dict[str, list[int]] = {}
    for number, row in enumerate(contents.rows, start=1):
        if row.warnings:
            numbers.setdefault(row.warnings, []).append(number)
    return numbers


def _number(value: Any, spec: str | None = None) -> str:
    if not isinstance(value, int | float):
        return "–"
    return format(value, spec) if spec else decimal(value)
