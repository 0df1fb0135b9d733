"""The units that a table's columns name: converting them, or else refusing those that conflict."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from langevin.errors import InputError
from langevin.potentials.base import Potential

from .quantities import PIXELS, known_unit, parts_of, rounded
from .read_delimited import Table
from .units import UNKNOWN_DIMENSION, Units, unit_text

#: By the potential's name. The controls of any other may have any dimension.
CONTROL_DIMENSIONS = {
    "steps": "energy",
    "double-square-well": "energy",
    "moving-trap": "length",
    "stiffening-trap": "stiffness",
    "quartic-double-well": "pure number",
    "rounded-double-square-well": "energy",
}
_QUANTITIES = {"time": "time", "x": "length", "distance": "length", "force": "force", "work": "energy"}


class NamedUnit(NamedTuple):
    """The unit in a column's label."""

    quantity: str
    unit: str
    dimension: str | None


def control_dimension(potential: Potential) -> str | None:
    for name, kind in Potential.named.items():
        if name in CONTROL_DIMENSIONS and isinstance(potential, kind):
            return CONTROL_DIMENSIONS[name]
    return None


def dimensions_of_columns(potential: Potential | None) -> dict[str, str | None]:
    controls = dict.fromkeys(potential.controls, control_dimension(potential)) if potential else {}
    return {**_QUANTITIES, **controls}


def named_units(units: Mapping[str, str], dimensions: Mapping[str, str | None]) -> list[NamedUnit]:
    """Labels of trajectories and the like have no dimension, and are left out."""
    return [NamedUnit(name, unit, dimensions[name]) for name, unit in units.items() if name in dimensions]


def units_of_stored_paths(study: Mapping[str, Any] | None, controls: Iterable[str]) -> dict[str, str]:
    """Those of the resolved study that a result came from, if it had any."""
    if not study or "units" not in study:
        return {}
    dimensions = dict.fromkeys(controls, CONTROL_DIMENSIONS.get(study["system"]["potential"]))
    dimensions |= {"time": "time", "x": "length"}
    return {name: unit for name, dimension in dimensions.items() if (unit := unit_text(dimension, study["units"]))}


def converted(table: Table, dimensions: Mapping[str, str | None], units: Units) -> Table:
    """A column that names no unit is in the study's already."""
    values = dict(table.values)
    for column in named_units(table.units, dimensions):
        if column.unit == unit_text(None, units.names):
            continue
        if column.unit.startswith(UNKNOWN_DIMENSION):
            raise InputError(
                f"{column.quantity} is in {column.unit}, and its dimension is not known; give the study those [units]"
            )
        factor = units.factor(column.unit, column.dimension, f"the column {column.quantity}")
        divisor = rounded(1 / factor)
        if factor < 1 and divisor.is_integer():  # 300/1000 is 0.3 to the last bit, as if the file had said so
            values[column.quantity] = values[column.quantity] / divisor
        elif factor != 1:
            values[column.quantity] = values[column.quantity] * factor
    return dataclasses.replace(table, values=values, units={})


def refuse_conflicts(columns: list[NamedUnit], earlier: Mapping[NamedUnit, str]) -> None:
    """Without [units] nothing is converted, so columns must agree with each other and with those of `earlier` files."""
    for one, other in itertools.chain(itertools.combinations(columns, 2), itertools.product(columns, earlier)):
        if _conflict(one, other):
            where = "" if other in columns else f" in {earlier[other]}"
            raise InputError(
                f"{one.quantity} is in {one.unit}, but {other.quantity}{where} is in {other.unit}; to have them "
                'converted, add [units] to the study, as in length = "um", time = "s" and energy = "pN*um"'
            )


def _conflict(one: NamedUnit, other: NamedUnit) -> bool:
    if one.unit == other.unit:
        return False
    alike = one.quantity == other.quantity or (one.dimension is not None and one.dimension == other.dimension)
    if not alike and "time" in (one.dimension, other.dimension) and None not in (one.dimension, other.dimension):
        return False  # no other known dimension holds a time, so the usual file is read without Pint
    if one.unit.startswith(UNKNOWN_DIMENSION) and other.unit.startswith(UNKNOWN_DIMENSION):
        return True  # stored results of studies with different [units]
    first, second = known_unit(one.unit), known_unit(other.unit)
    if first is None or second is None:  # a label such as "x (bead)" names no unit at all
        in_pixels = PIXELS.search(one.unit) or PIXELS.search(other.unit)
        return bool(alike and in_pixels and (first or second))
    if alike or first.dimension == second.dimension:
        return first.power_of_kT != second.power_of_kT or not math.isclose(first.size, second.size)
    # As with x in nm and a stiffness in pN/um.
    return any(
        part.dimension == rival.dimension and any(part.dimension) and not math.isclose(part.size, rival.size)
        for part, rival in itertools.product(parts_of(one.unit), parts_of(other.unit))
    )
