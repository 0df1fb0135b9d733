"""Measured potentials as delimited text: the columns `x` and `U`, and a shape for each control."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from langevin.errors import InputError, naming_file
from langevin.potentials.tabulated import Tabulated

from .column_units import converted, named_units, refuse_conflicts
from .labels import Wanted, split_unit
from .quantities import THERMAL_ENERGY
from .read_delimited import BadCell, Table, read_table
from .units import Units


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
        table = read_table(path, _WithShapes(("x", "U"), can_be_listed=False))
    except BadCell as error:
        raise InputError(f"{error}. Every column but x and U is a shape, so all must hold numbers") from None
    if table.values["x"].shape[1] > 1:
        raise InputError(f"{path}: it has several columns of positions; keep one, and call it x")
    for name in ("time", "trajectory"):
        if name in table.values:
            raise InputError(f"{path}: every column but x and U is a control's shape, which {name} cannot be")
    return table


def potential_from(table: Table, path: Path, units: Units | None, keys: dict[str, Any]) -> Tabulated:
    """The potential of the table that was read from `path`. `keys` are the further arguments of `Tabulated`."""
    dimensions = dict.fromkeys(table.values) | {"x": "length", "U": "energy"}
    as_read = table
    with naming_file(path):
        if units:
            table = converted(table, dimensions, units)
        else:
            table = _with_kT_converted(table, keys.get("kT", 1.0))
            refuse_conflicts(named_units(table.units, dimensions), {})
        potential = Tabulated.from_columns({name: values[:, 0] for name, values in table.values.items()}, **keys)
    potential.notes += (*table.remarks(path), *_unconverted_shapes(as_read, table, path))
    return potential


def _unconverted_shapes(as_read: Table, table: Table, path: Path) -> list[str]:
    """A shape with no unit of its own is often in that of x or U, and yet is not converted along with them."""
    changed = [name for name in ("x", "U") if not np.array_equal(as_read.values[name], table.values[name])]
    bare = [name for name in table.values if name not in ("x", "U", *as_read.units)]
    if not changed or not bare:
        return []
    return [
        f"{path.name}: {changed[0]} is converted from {as_read.units[changed[0]]}, but {bare[0]} names no unit and is "
        f"taken as it stands. Give its unit in the header, or write '{bare[0]} (1)' for a pure number."
    ]


def _with_kT_converted(table: Table, kT: float) -> Table:
    """That one unit is known to every study."""
    values, units = dict(table.values), dict(table.units)
    for name, unit in table.units.items():
        if name != "x" and THERMAL_ENERGY.fullmatch(unit):
            values[name] = values[name] * kT
            del units[name]
    return replace(table, values=values, units=units)
