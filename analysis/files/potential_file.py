"""Measured potentials as delimited text: the columns `x` and `U`, and a shape for each control."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from langevin.errors import InputError
from langevin.potentials.tabulated import Tabulated

from .headers import Wanted, split_unit
from .read_delimited import Table, read_table
from .units import Units

_DIMENSIONS = {"x": "length", "U": "energy"}
_THERMAL_ENERGY = re.compile(r"k_?[bB]?[ *]?T")


@dataclass(frozen=True)
class _WithShapes(Wanted):
    """Every other column that has a label is wanted too."""

    def assign(self, labels: Sequence[str]) -> dict[str, list[int]]:
        found = super().assign(labels)
        taken = {i for columns in found.values() for i in columns}
        for i, label in enumerate(labels):
            if i not in taken and label.strip("_-# "):
                name = label if label.isidentifier() else split_unit(label)[0]  # a control may be called tilt_s
                found.setdefault(name, []).append(i)
        return found


def read_potential_table(path: Path) -> Table:
    try:
        table = read_table(path, _WithShapes(("x", "U")))
    except InputError as error:
        # A protocol's columns can be named in the study, but a potential's cannot.
        raise InputError(str(error).partition(", or list the columns")[0]) from None
    if table.values["x"].shape[1] > 1:
        raise InputError(f"{path}: it has several columns of positions; keep one, and call it x")
    for name in ("time", "trajectory"):
        if name in table.values:
            raise InputError(f"{path}: every column but x and U is a control's shape, which {name} cannot be")
    return table


def potential_from(table: Table, path: Path, units: Units | None, keys: dict[str, Any]) -> Tabulated:
    """The potential of the table that was read from `path`. `keys` are the further arguments of `Tabulated`."""
    columns = {name: values[:, 0] for name, values in table.values.items()}
    unconverted = {}
    try:
        for name, unit in table.units.items():
            if units:
                columns[name] = columns[name] * units.factor(unit, _DIMENSIONS.get(name), f"the column {name}")
            elif name != "x" and _THERMAL_ENERGY.fullmatch(unit):
                columns[name] = columns[name] * keys.get("kT", 1.0)
            else:
                unconverted[name] = unit
        potential = Tabulated.from_columns(columns, **keys)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    potential.notes += tuple(Table(table.values, unconverted, table.notes).remarks(path))
    return potential
