"""Bringing a file's columns to the study's units."""

from langevin.errors import InputError
from langevin.potentials.base import Potential
from langevin.protocols.protocol import Protocol

from ..files.column_units import converted, dimensions_of_columns, named_units, refuse_conflicts
from ..files.read_delimited import Table
from .reading import Reading


def in_study_units(table: Table, potential: Potential | None, reading: Reading) -> Table:
    """With no units to convert to, the columns must agree with those of the files read before."""
    dimensions = dimensions_of_columns(potential)
    if reading.units:
        return converted(table, dimensions, reading.units)
    columns = named_units(table.units, dimensions)
    refuse_conflicts(columns, reading.units_met)
    for column in columns:
        reading.units_met.setdefault(column, "an earlier file")
    return table


def meet_protocol(protocol: Protocol, potential: Potential, reading: Reading) -> None:
    """If a protocol's table named units that were not converted, the recordings must be in the same ones."""
    columns = named_units(protocol.origin.get("column_units", {}), dimensions_of_columns(potential))
    for column in columns:
        reading.units_met[column] = "the protocol's table"
        if reading.units and reading.units.factor(column.unit, column.dimension, column.quantity) != 1:
            raise InputError(
                f"the protocol's table has {column.quantity} in {column.unit}, and was read without units; "
                "take the protocol from a study with [units]"
            )
