"""A campaign over two of its keys."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from langevin.quantities import QUANTITIES

from ..comparison.summary import Summary, equations_of
from ..comparison.yields import Yield, chief_yields_of
from ..estimates.means import LIMIT
from ..files.formatting import parameter_text
from .labels import key_label
from .style import COLUMN, KT, literal, panels, styled

_MOST_TICKS = 10


@dataclass(frozen=True)
class Cell:
    across: Any
    up: Any
    #: None unless finished.
    summary: Summary | None


@dataclass(frozen=True)
class Shading:
    title: str
    value_of: Callable[[Summary], float | None]
    colours: str = "viridis"
    limits: tuple[float | None, float | None] = (None, None)


def _excess_heat(summary: Summary) -> float | None:
    produced = summary.checks.entropy_production if summary.checks else None
    # With a bath of its own, the entropy produced is not a heat in kT.
    has_bath = any(summary.measured(each) for each in QUANTITIES if each.needs == "bath")
    return produced.mean if produced and not has_bath else None


def _shading_of(quantity: Yield) -> Shading:
    return Shading(quantity.label[0].upper() + quantity.label[1:], lambda summary: quantity.read(summary).value)


def shadings_of(cells: list[Cell]) -> list[Shading]:
    summaries = [cell.summary for cell in cells if cell.summary]
    equation = equations_of(summaries)
    # On a ring, "excess heat" would be read as what is left without the heat that keeps the current going.
    is_ring = any(summary.displacement for summary in summaries)
    return [
        Shading(f"Mean heat ({KT})", lambda summary: summary.heat.mean),
        Shading("Entropy produced (k)" if is_ring else f"Excess heat ({KT})", _excess_heat),
        Shading(
            f"Heat less {equation} (standard errors)",
            lambda summary: summary.distance.heat if summary.distance else None,
            "RdBu_r",
            (-LIMIT, LIMIT),
        ),
        *map(_shading_of, chief_yields_of(summaries)),
    ]


@styled
def plot_heat_map(cells: list[Cell], across: str, up: str, shading: Shading, units: Mapping[str, str]) -> Figure | None:
    """A cell for each pair of values, grey if it has no number and crossed if it disagrees. None if all are grey."""
    columns, rows = _places([cell.across for cell in cells]), _places([cell.up for cell in cells])
    values = np.full((len(rows), len(columns)), np.nan)
    disagrees = np.zeros(values.shape, bool)
    for cell in cells:
        if cell.summary:
            place = rows[repr(cell.up)].index, columns[repr(cell.across)].index
            values[place] = shading.value_of(cell.summary)
            disagrees[place] = cell.summary.agrees is False
    if np.isnan(values).all():
        return None
    figure, axes = panels(1, 1, COLUMN + 0.3, 3.2)
    colours = matplotlib.colormaps[shading.colours].with_extremes(bad="#999999")
    low, high = shading.limits
    image = axes.imshow(values, colours, vmin=low, vmax=high, origin="lower", aspect="auto", interpolation="nearest")
    figure.colorbar(image)
    axes.plot(*np.nonzero(disagrees.T), "X", color="black", markeredgecolor="white", markersize=6)
    for axis, places in ((axes.xaxis, columns), (axes.yaxis, rows)):
        shown = list(places.values())[:: 1 + (len(places) - 1) // _MOST_TICKS]
        axis.set_ticks([place.index for place in shown], [place.label for place in shown])
    if sum(len(label.get_text()) for label in axes.get_xticklabels()) > 24:
        axes.tick_params(axis="x", labelrotation=90)
    axes.set(xlabel=key_label(across, units), ylabel=key_label(up, units))
    figure.suptitle(shading.title, fontsize="medium")
    return figure


@dataclass(frozen=True)
class _Place:
    index: int
    label: str


def _places(values: list[Any]) -> dict[str, _Place]:
    """By each value's repr, as a swept table cannot be a key. Numbers are sorted, and others stay in their order."""
    if all(isinstance(value, int | float) for value in values):
        values = sorted(values)
    places: dict[str, _Place] = {}
    for value in values:
        text = f"{value:.4g}" if isinstance(value, float) else parameter_text(value)
        places.setdefault(repr(value), _Place(len(places), literal(text[:20])))
    return places
