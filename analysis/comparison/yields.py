"""What a run yields, in one form for a campaign's tables and figures."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from langevin.quantities import Quantity, quantities_in, quantity_named

from .faults import CHIEF
from .summary import Summary


@dataclass(frozen=True)
class Reading:
    """One quantity at one point. Each part is None if it is not known there."""

    value: float | None = None
    error: float | None = None
    fokker_planck: float | None = None


@dataclass(frozen=True)
class Yield:
    name: str
    #: Lengths and times are the study's own. Empty for a pure number, or where it is unknown.
    unit: str
    read: Callable[[Summary], Reading]
    #: Whether it is shown where there is room for only a few.
    is_chief: bool = False

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


def _of_quantity(quantity: Quantity, name: str, is_chief: bool = False) -> Yield:
    def read(summary: Summary) -> Reading:
        if (measured := summary.measured(quantity)) is None:
            return Reading()
        return Reading(measured.mean, measured.error, summary.predicted(quantity.name))

    return Yield(name, quantity.dimension, read, is_chief)


def _of_engine(name: str) -> Callable[[Summary], Reading]:
    def read(summary: Summary) -> Reading:
        if summary.engine is None:
            return Reading()
        theory = summary.theory.fokker_planck.engine if summary.theory else None
        expected = getattr(theory, name) if theory else None
        return Reading(getattr(summary.engine, name), summary.engine.error[name], expected)

    return read


HEAT, WORK = (_of_quantity(quantity_named(name), f"mean {name}") for name in ("heat", "work"))
_OF_AN_ENGINE = (
    Yield("power", "kT/time", _of_engine("power"), is_chief=True),
    Yield("heat absorbed", "kT", _of_engine("heat_absorbed")),
    Yield("efficiency", "", _of_engine("efficiency"), is_chief=True),
)


def yields_of(summaries: Sequence[Summary]) -> list[Yield]:
    """Beyond work and heat, those that have a value at some point. What users asked for by name is chief."""
    quantities = {each.name: each for summary in summaries for each in quantities_in(summary)}
    yields = [
        _of_quantity(each, each.label if "." in name else name.replace("_", " "), name == "velocity" or "." in name)
        for name, each in quantities.items()
        if name not in CHIEF and (each.is_reported or each.is_predicted)
    ]
    return [each for each in (*yields, *_OF_AN_ENGINE) if any(each.read(one).value is not None for one in summaries)]


def chief_yields_of(summaries: Sequence[Summary]) -> list[Yield]:
    return [each for each in yields_of(summaries) if each.is_chief]
