"""Bringing a file's columns to the study's units."""

from langevin.potentials.base import Potential

from ..files.column_units import converted, dimensions_of_columns, named_units, refuse_conflicts
from ..files.read_delimited import Table
from .reading import Reading


def in_study_units(table: Table, potential: Potential | None, reading: Reading) -> Table:
    """With no units to convert to, the columns must agree with all that `reading` has met."""
    dimensions = dimensions_of_columns(potential)
    if reading.units:
        return converted(table, dimensions, reading.units)
    columns = named_units(table.units, dimensions)
    refuse_conflicts(columns, reading.units_met)
    for column in columns:
        reading.units_met.setdefault(column, "an earlier file")
    return table
