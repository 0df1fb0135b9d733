"""A sweep of durations against Landauer's bound and the laws of slow driving."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..comparison.summary import Summary, equations_of
from ..estimates.slow_driving import Excess, SlowFit
from ..files.formatting import with_error
from ..theory.slow_limit import SlowLimit
from .labels import UnitNames, axis_label
from .style import BLUE, COLUMN, GREEN, GREY, KT, ORANGE, RED, panels, styled

_SIZE = (COLUMN + 0.3, 3.4)


@styled
def plot_heat_and_bound(durations: list[float], summaries: list[Summary], units: UnitNames) -> Figure:
    figure, axes = panels(1, 1, *_SIZE)
    means, errors = np.array([(summary.heat.mean, summary.heat.error) for summary in summaries], float).T
    axes.errorbar(durations, means, errors, fmt="o", color=BLUE, capsize=2, label="ensemble")
    heat, bound, model_heat, model_bound = np.array([_theory(summary) for summary in summaries], float).T
    for values, dashes, colour, label in (
        (heat, "-", BLUE, equations_of(summaries)),
        (bound, "--", "black", "Landauer's bound, −ΔS"),
        (model_heat, "-", RED, "three-state model"),
        (model_bound, ":", RED, "three-state bound"),
    ):
        if np.isfinite(values).any():
            axes.plot(durations, values, dashes, color=colour, linewidth=0.9, label=label)
    axes.set(xlabel=axis_label("duration", "time", units), ylabel=f"mean heat ({KT})", xscale="log")
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def _theory(summary: Summary) -> list[float | None]:
    """The heat and its bound for the density, and then for the three-state model."""
    if summary.theory is None:
        return [None] * 4
    density, model = summary.theory.fokker_planck, summary.theory.three_state
    bound = None if density.entropy_change is None else -density.entropy_change
    return [density.heat, bound, model.heat if model else None, model.landauer if model else None]


@styled
def plot_excess(excess: Excess, fit: SlowFit | None, limit: SlowLimit, units: UnitNames, *, scaled: bool) -> Figure:
    """Excess heat against 1/duration. If `scaled`, times the duration: the coefficient is then the intercept."""
    figure, axes = panels(1, 1, *_SIZE)
    rate = 1 / excess.duration
    factor = excess.duration if scaled else np.ones(len(rate))
    is_fitted = excess.duration >= (fit.shortest if fit else 0)
    for chosen, face, label in ((is_fitted, BLUE, "ensemble"), (~is_fitted, "white", "too fast for the fit")):
        if chosen.any():
            means, errors = (excess.mean * factor)[chosen], (excess.error * factor)[chosen]
            axes.errorbar(rate[chosen], means, errors, fmt="o", color=BLUE, mfc=face, capsize=2, label=label)
    axes.plot(rate, excess.exact * factor, "x", color=GREY, label="Fokker–Planck")
    if fit:
        rates = np.linspace(1e-6, 1, 100) / fit.shortest
        label = f"fit, {with_error(fit.coefficient, fit.error)}"
        axes.plot(rates, fit.curve(rates) / (rates if scaled else 1), color=BLUE, label=label)
    _draw_laws(axes, limit, np.array([0, rate.max()]), float((excess.mean * factor).max()), scaled)
    name = f"excess heat × duration ({KT} × time)" if scaled else f"excess heat ({KT})"
    axes.set(xlabel=axis_label("1/duration", "frequency", units), ylabel=name)
    axes.set_xlim(left=0)
    axes.locator_params(axis="x", nbins=5)
    if not scaled and excess.mean.min() > 0:
        axes.set_ylim(bottom=0)
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def _draw_laws(axes: Any, limit: SlowLimit, rates: np.ndarray, highest: float, scaled: bool) -> None:
    for law, dashes, colour in [*zip(limit.laws, (":", "--"), (RED, GREEN)), (limit.friction, "-.", ORANGE)]:
        if law is None:
            continue
        line = np.full(2, law.value) if scaled else law.value * rates
        if line[-1] < 20 * highest:  # a high barrier's friction would flatten all else
            axes.plot(rates, line, dashes, color=colour, linewidth=0.9, label=law.name)
