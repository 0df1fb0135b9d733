"""Bringing a file's columns to the study's units."""

from langevin.potentials.base import Potential

from ..files.read_delimited import Table
from .reading import Reading


def in_study_units(table: Table, potential: Potential | None, reading: Reading) -> Table:
    return table
