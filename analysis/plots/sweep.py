"""A campaign's heat and work against one of its keys."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..comparison.summary import Measured, Summary
from ..files.formatting import parameter_text
from .style import COLOURS, KT, MARKERS, PAGE, literal, panels, styled

_MOST_CURVES = 14


@dataclass(frozen=True)
class SweepPoint:
    #: The values of the study keys that tell the points apart.
    parameters: dict[str, Any]
    summary: Summary


@dataclass(frozen=True)
class _Energy:
    """The heat or the work at one point."""

    measured: Measured
    fokker_planck: float | None
    three_state: float | None


@styled
def plot_sweep(points: list[SweepPoint], key: str, others: list[str], units: Mapping[str, str]) -> Figure:
    """One curve for each combination of the `others` keys. `units` has the unit of each key that has one."""
    figure, (heats, works) = panels(1, 2, PAGE + 1.5, 3.4)
    values = [point.parameters[key] for point in points]
    numeric = all(isinstance(value, int | float) for value in values)
    if numeric:
        points = sorted(points, key=lambda point: point.parameters[key])
    curves = _curves(points, others, units)
    shown = list(curves.items())[:_MOST_CURVES]
    theory_line = "-" if numeric else "_"
    model_line = ":" if numeric else "x"
    for axes, quantity, energy_of in ((heats, "heat", _heat), (works, "work", _work)):
        for (label, members), colour, marker in zip(shown, COLOURS * 2, MARKERS + MARKERS[::-1]):
            x = [point.parameters[key] for point in members]
            if not numeric:
                x = [literal(parameter_text(value)[:24]) for value in x]
            energies = [energy_of(point.summary) for point in members]
            means = np.array([energy.measured.mean for energy in energies], float)
            errors = np.array([energy.measured.error for energy in energies], float)
            theory = np.array([energy.fokker_planck for energy in energies], float)
            model = np.array([energy.three_state for energy in energies], float)
            axes.errorbar(x, means, errors, fmt=marker, color=colour, capsize=2, label=literal(label) or "ensemble")
            axes.plot(x, theory, theory_line, color=colour, markersize=16, linewidth=0.9)
            axes.plot(x, model, model_line, color=colour)
        if numeric and min(values) > 0 and max(values) >= 20 * min(values):
            axes.set_xscale("log")
        axes.set(
            xlabel=literal(f"{key} ({units[key]})" if key in units else key),
            ylabel=f"mean {quantity} ({KT}), ± 1 standard error",
        )
    heats.plot([], [], theory_line, color="grey", label="Fokker–Planck")
    if any(_heat(point.summary).three_state is not None for point in points):
        heats.plot([], [], model_line, color="grey", label="three-state model")
    title = f"first {_MOST_CURVES} of {len(curves)} curves" if len(curves) > _MOST_CURVES else None
    figure.legend(*heats.get_legend_handles_labels(), loc="outside lower center", ncols=3, title=title)
    return figure


def _curves(points: list[SweepPoint], others: list[str], units: Mapping[str, str]) -> dict[str, list[SweepPoint]]:
    """The points of each curve, by its label."""
    curves: dict[str, list[SweepPoint]] = {}
    for point in points:
        settings = []
        for name in others:
            short_name = name.split(".")[-1]
            settings.append(
                f"{short_name} = {parameter_text(point.parameters[name])[:30]} {units.get(name, '')}".rstrip()
            )
        curves.setdefault(", ".join(settings), []).append(point)
    return curves


def _heat(summary: Summary) -> _Energy:
    if summary.theory is None:
        return _Energy(summary.heat, fokker_planck=None, three_state=None)
    model = summary.theory.three_state
    return _Energy(summary.heat, summary.theory.fokker_planck.heat, model.heat if model else None)


def _work(summary: Summary) -> _Energy:
    theory = summary.theory.fokker_planck.work if summary.theory else None
    return _Energy(summary.work, theory, three_state=None)
