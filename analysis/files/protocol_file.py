"""Protocols as CSV files."""

import io
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from langevin.arguments import listed
from langevin.errors import InputError, naming_file
from langevin.protocols.protocol import Protocol
from langevin.results.atomic import write_text

from .column_units import converted, named_units, refuse_conflicts
from .labels import Wanted
from .read_delimited import read_table
from .units import Units

FORMAT_VERSION = 1
# A column rather than a comment, so that any CSV reader takes the file as it is.
_VERSION = "format_version"


def read_protocol(
    path: str | os.PathLike[str], controls: Sequence[str], columns: Sequence[str] | None = None
) -> Protocol:
    """Read the `time` column and one for each of `controls`."""
    columns = None if columns is None else listed("columns", columns)
    return protocol_in_units(Path(path), dict.fromkeys(controls), columns, None)


def protocol_in_units(
    path: Path, controls: Mapping[str, str | None], columns: Sequence[str] | None, units: Units | None
) -> Protocol:
    """The same in a study's units, if it has any. `controls` gives the dimension of each, where that is known."""
    table = read_table(path, Wanted(("time", *controls), (_VERSION,)), columns)
    if (version := table.values.get(_VERSION, np.zeros(1)).max()) > FORMAT_VERSION:
        raise InputError(f"{path} has format version {version:g}, which needs a newer langevin; please upgrade")
    dimensions = {"time": "time", **controls}
    with naming_file(path):
        if units:
            table = converted(table, dimensions, units)
        refuse_conflicts(named_units(table.units, dimensions), {})
        protocol = Protocol(table.values["time"][:, 0], {name: table.values[name][:, 0] for name in controls})
    protocol.origin = {"kind": "table", "first_time": float(table.values["time"][0, 0]), "notes": table.remarks(path)}
    if table.units:
        protocol.origin["column_units"] = table.units  # a recording's must agree with them
    return protocol


def write_protocol(protocol: Protocol, path: str | os.PathLike[str]) -> None:
    """Write a table that reads back to the same bits."""
    text = io.StringIO()
    print("time", *protocol.names, _VERSION, sep=",", file=text)
    for row in np.column_stack([protocol.time, protocol.values]).tolist():
        print(*row, FORMAT_VERSION, sep=",", file=text)
    write_text(path, text.getvalue())


def refuse_foreign_files(table: Path) -> None:
    """A table that `write_protocol` wrote may be replaced, with the plot beside it. Nothing else may."""
    header = b""
    if table.is_file():
        with table.open("rb") as file:
            header = file.readline(10_000).rstrip()
    ours = header.startswith(b"time,") and header.endswith(f",{_VERSION}".encode())
    for path in (table, table.with_suffix(".png")):
        if path.exists() and not ours:
            raise InputError(f"{path} exists and is not from an earlier search; move it, or choose another --out")
