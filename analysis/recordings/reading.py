"""How a laboratory's files are to be read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..files.column_units import NamedUnit
from ..files.units import Units


@dataclass(frozen=True)
class Reading:
    #: The quantities of the columns in order, or the column or dataset of each quantity by name.
    columns: Sequence[str] | Mapping[str, str] | None = None
    #: Samples per unit time, for files with frame numbers or no clock.
    rate: float | None = None
    #: The length of one unit of the position column, such as a pixel.
    scale: float | None = None
    units: Units | None = None
    #: Without `units`: the units that columns have named so far, and where.
    units_met: dict[NamedUnit, str] = field(default_factory=dict)
