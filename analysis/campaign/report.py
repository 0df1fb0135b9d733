"""A campaign as one self-contained HTML page and one CSV."""

import base64
import io
import json
import os
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2

from langevin.results.atomic import write_text
from langevin.version import __version__

from ..files.formatting import parameter_text, with_error
from ..files.write_csv import write_csv
from ..plots.style import styled
from ..plots.sweep import SweepPoint, plot_sweep
from .contents import Contents, read_contents
from .json_files import FORMAT_VERSION
from .table import flat_table

_MOST_PLOTS_WITHOUT_SWEEP = 4


def write_report(folder: str | os.PathLike[str]) -> tuple[Path, Path]:
    """Write report.html and report.csv into a campaign's folder, and return their paths."""
    path = Path(folder)
    contents = read_contents(path)
    plots = _plots(contents)
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"with_error": with_error, "number": _number, "parameter": parameter_text}
    template = environment.from_string(
        resources.files(__package__).joinpath("report.html.j2").read_text(encoding="utf-8")
    )
    versions = {"version": __version__, "format_version": FORMAT_VERSION}
    page = template.render(
        name=path.resolve().name, contents=contents, study=_toml(contents.study), plots=plots, **versions
    )
    write_text(path / "report.html", page)
    write_csv(path / "report.csv", flat_table(contents.keys, contents.rows))
    return path / "report.html", path / "report.csv"


def _plots(contents: Contents) -> dict[str, str]:
    """An image for each key. If no key tells the points apart, their files do."""
    points = [SweepPoint(row.parameters | {"file": row.file}, row.summary) for row in contents.rows if row.summary]
    if not points:
        return {}
    plots = {}
    for key in contents.swept or contents.keys[:_MOST_PLOTS_WITHOUT_SWEEP] or ["file"]:
        others = [other for other in contents.keys if other != key]
        plots[key] = _embedded(plot_sweep(points, key, others))
    return plots


@styled
def _embedded(figure: Any) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=170)
    return base64.b64encode(image.getvalue()).decode()


def _number(value: Any, spec: str = ".6f") -> str:
    return format(value, spec) if isinstance(value, int | float) else "–"


def _toml(study: dict[str, Any]) -> str:
    def shown(value: Any) -> str:
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key} = {shown(item)}" for key, item in value.items()) + "}"
        return f"[{', '.join(map(shown, value))}]" if isinstance(value, list) else json.dumps(value, ensure_ascii=False)

    sections = []
    for name, keys in study.items():
        if not keys:
            continue
        lines = [f"[{name}]"]
        for key, value in keys.items():
            written_key = shown(key) if "." in key else key
            lines.append(f"{written_key} = {shown(value)}")
        sections.append("\n".join(lines))
    return "\n\n".join(sections)
