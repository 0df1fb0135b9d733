"""Protocols as CSV files."""

import io
import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from langevin.atomic import write_text
from langevin.errors import InputError
from langevin.protocol import Protocol

from .headers import Wanted
from .tables import MAX_BYTES, read_table
from .textfiles import open_text

FORMAT_VERSION = 1
_STAMP = "# langevin protocol table, format version "


def read_protocol(
    path: str | os.PathLike[str], controls: Sequence[str], columns: Sequence[str] | None = None
) -> Protocol:
    """Read the `time` column and one for each of `controls`."""
    path = Path(path)
    with open_text(path, MAX_BYTES) as file:
        if (stamp := re.match(_STAMP + r"(\d+)", file.readline(200))) and int(stamp[1]) > FORMAT_VERSION:
            raise InputError(f"{path} has format version {stamp[1]}, which needs a newer langevin; please upgrade")
    table = read_table(path, Wanted(("time", *controls)), columns)
    try:
        protocol = Protocol(table.values["time"][:, 0], {name: table.values[name][:, 0] for name in controls})
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    protocol.origin = {"kind": "table", "first_time": float(table.values["time"][0, 0]), "notes": table.remarks(path)}
    return protocol


def write_protocol(protocol: Protocol, path: str | os.PathLike[str]) -> None:
    """Write a table that reads back to the same bits."""
    text = io.StringIO()
    print(f"{_STAMP}{FORMAT_VERSION}", ",".join(["time", *protocol.names]), sep="\n", file=text)
    for row in np.column_stack([protocol.time, protocol.values]).tolist():
        print(*row, sep=",", file=text)
    write_text(path, text.getvalue())
