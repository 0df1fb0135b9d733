"""Writing tidy CSV that is safe to open in a spreadsheet."""

import csv
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from langevin.results.atomic import write_text

FORMAT_VERSION = 1


def write_csv(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    names = list(dict.fromkeys(name for row in rows for name in row))
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([*_cells(names), "format_version"])
    writer.writerows([*_cells(row.get(name) for name in names), FORMAT_VERSION] for row in rows)
    contents = text.getvalue()
    if not contents.isascii():  # spreadsheets need a byte-order mark to read anything beyond ASCII
        contents = "\ufeff" + contents
    write_text(path, contents)


def _cells(values: Iterable[Any]) -> Iterable[Any]:
    for value in values:
        if isinstance(value, list | dict):
            value = json.dumps(value)
        # A spreadsheet would run text that begins like a formula.
        risky = isinstance(value, str) and (
            value.lstrip().startswith(("=", "+", "-", "@")) or value[:1] in ("\t", "\r")
        )
        yield "'" + value if risky else value
