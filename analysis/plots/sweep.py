"""A campaign's heat and work against one of its keys."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..files.formatting import parameter_text
from .style import COLOURS, KT, MARKERS, PAGE, literal, panels, styled

_MOST_CURVES = 14


@styled
def plot_sweep(rows: list[dict[str, Any]], key: str, others: list[str]) -> Figure:
    """One curve for each combination of the `others` keys."""
    figure, grid = panels(1, 2, PAGE + 1.5, 3.4)
    numeric = all(isinstance(row[key], int | float) for row in rows)
    curves: dict[str, list[dict[str, Any]]] = {}
    for row in sorted(rows, key=lambda row: row[key]) if numeric else rows:
        label = ", ".join(f"{name.rpartition('.')[2]} = {parameter_text(row[name])[:30]}" for name in others)
        curves.setdefault(label, []).append(row)
    for axes, quantity in zip(grid, ("heat", "work")):
        for (label, members), colour, marker in zip(
            list(curves.items())[:_MOST_CURVES], COLOURS * 2, MARKERS + MARKERS[::-1]
        ):
            x = [row[key] if numeric else literal(parameter_text(row[key])[:24]) for row in members]

            def column(name: str, members: list[dict[str, Any]] = members) -> np.ndarray:
                return np.array([row.get(name) for row in members], float)

            errors = column(f"{quantity}_error")
            axes.errorbar(
                x, column(quantity), errors, fmt=marker, color=colour, capsize=2, label=literal(label) or "ensemble"
            )
            axes.plot(
                x,
                column(f"fokker_planck_{quantity}"),
                "-" if numeric else "_",
                color=colour,
                markersize=16,
                linewidth=0.9,
            )
            axes.plot(x, column(f"three_state_{quantity}"), ":" if numeric else "x", color=colour)
        if numeric and min(values := [row[key] for row in rows]) > 0 and max(values) >= 20 * min(values):
            axes.set_xscale("log")
        axes.set(xlabel=literal(key), ylabel=f"mean {quantity} ({KT}), ± 1 standard error")
    grid[0].plot([], [], "-" if numeric else "_", color="grey", label="Fokker–Planck")
    if any(row.get("three_state_heat") is not None for row in rows):
        grid[0].plot([], [], ":" if numeric else "x", color="grey", label="three-state model")
    title = f"first {_MOST_CURVES} of {len(curves)} curves" if len(curves) > _MOST_CURVES else None
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, title=title)
    return figure
