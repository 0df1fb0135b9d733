"""How a laboratory's files are to be read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from langevin.arguments import listed, named
from langevin.errors import InputError, positive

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

    def __post_init__(self) -> None:
        for name in ("rate", "scale"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, positive(name, getattr(self, name)))
        labels = list(self.chosen.values())
        for label in (*labels, *(self.in_order or ())):
            if not isinstance(label, str):
                raise InputError(f"columns must hold the names of columns, not {label!r}")
        for quantity, label in self.chosen.items():
            if not label.strip():
                raise InputError(f"columns gives no name for {quantity}")
            if labels.count(label) > 1:
                raise InputError(f"columns gives {label!r} for two quantities; each needs a column of its own")

    @property
    def chosen(self) -> dict[str, str]:
        """The label of each quantity that was chosen by name."""
        return named("columns", self.columns) if isinstance(self.columns, Mapping) else {}

    @property
    def in_order(self) -> list[str] | None:
        """The quantities of the columns in order, if they were given so."""
        return None if self.columns is None or isinstance(self.columns, Mapping) else listed("columns", self.columns)
