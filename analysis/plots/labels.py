"""The labels of axes that are in a study's units."""

from collections.abc import Mapping

from ..files.units import unit_text
from .style import literal

#: The units of length, time and energy, if the study has them.
UnitNames = Mapping[str, str] | None


def axis_label(name: str, dimension: str | None, units: UnitNames) -> str:
    if not units:
        return f"{name} (study units)"
    unit = unit_text(dimension, units)
    return literal(f"{name} ({unit})") if unit else name
