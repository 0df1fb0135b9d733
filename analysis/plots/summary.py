"""The summary figure of one run."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from langevin.potentials.base import Potential
from langevin.problem import Problem
from langevin.protocols.protocol import Protocol
from langevin.results.ensemble import Ensemble

from ..comparison.simulated import problem_of
from ..files.column_units import control_dimension
from ..theory.distribution import Distribution, distribution
from ..theory.fokker_planck import FokkerPlanck, solve
from ..theory.inversion import least_cost
from ..theory.three_state import Well
from .labels import UnitNames, axis_label
from .style import BLUE, COLOURS, GREY, KT, MARKERS, PAGE, RED, literal, styled

# The eye cannot tell a better outline.
_OUTLINE_TOLERANCE = 1e-2
# The least and the most that it may cost: about a tenth of a second, and a second.
OUTLINE_COSTS = (2e7, 2e8)


def plot_summary(ensemble: Ensemble) -> Figure:
    """The protocol, the occupations against theory, sample paths and the distribution of heat."""
    problem = problem_of(ensemble)
    return summary_figure(ensemble, problem, solve(problem))


@styled
def summary_figure(ensemble: Ensemble, problem: Problem, solution: FokkerPlanck) -> Figure:
    """The same, given the ensemble's problem and its solution."""
    # Fixed margins, as an automatic layout would double the time that this figure adds to a run.
    figure = Figure(figsize=(PAGE, 5))
    margins = {"left": 0.1, "right": 0.98, "bottom": 0.09, "top": 0.94, "wspace": 0.38, "hspace": 0.46}
    (controls, occupations), (paths, heats) = figure.subplots(2, 2, gridspec_kw=margins)
    units = (ensemble.study or {}).get("units")
    draw_protocol(controls, problem.potential, ensemble.protocol, units)
    _draw_occupations(occupations, ensemble, problem.potential, solution)
    occupations.set_xlabel(axis_label("time", "time", units))
    draw_paths(paths, problem.potential, [(ensemble.paths.time, path) for path in ensemble.paths.position[:3]], units)
    most_cost = 0.3 * ensemble.particles * ensemble.steps  # a longer run can afford a better outline
    curve, mean = (None, None) if solution.doubt else (rough_heat(problem, most_cost), solution.heat)
    draw_histogram(heats, ensemble.heat, "heat", ensemble.history.heat[-1], mean, curve)
    titles = {
        controls: "(a) Protocol",
        occupations: "(b) Occupation" if solution.doubt else "(b) Occupation (lines: Fokker–Planck)",
        paths: "(c) Sample paths",
        heats: "(d) Heat (outline: Fokker–Planck)" if curve else "(d) Heat",
    }
    for axes, title in titles.items():
        axes.set_title(title, y=1, pad=12)  # a fixed height spares measuring every label, and clears a "1e-6"
    return figure


def rough_heat(problem: Problem, most_cost: float) -> Distribution | None:
    """A distribution that nobody need wait long for, if there is one."""
    if least_cost(problem) > OUTLINE_COSTS[1]:
        return None
    heat = distribution(problem, "heat", _OUTLINE_TOLERANCE, float(np.clip(most_cost, *OUTLINE_COSTS)))
    return heat if heat.error < 0.5 else None


def draw_protocol(axes: Any, potential: Potential, protocol: Protocol, units: UnitNames) -> None:
    for (name, values), dashes in zip(protocol.controls.items(), ("-", "--", "-.", ":") * len(protocol.names)):
        axes.plot(protocol.time, values, dashes, label=literal(name))
    axes.set(
        xlabel=axis_label("time", "time", units), ylabel=axis_label("control", control_dimension(potential), units)
    )
    if protocol.names:
        axes.legend()


def draw_paths(
    axes: Any, potential: Potential, paths: Iterable[tuple[np.ndarray, np.ndarray]], units: UnitNames
) -> None:
    for time, x in paths:
        every = 1 + len(time) // 5000
        axes.plot(time[::every], x[::every], linewidth=0.5, alpha=0.8)
    for divider in potential.dividers[:20]:
        axes.axhline(divider, color=GREY, linewidth=0.4)
    axes.set(xlabel=axis_label("time", "time", units), ylabel=axis_label("position", "length", units))


def expected_density(theory: Distribution, edges: np.ndarray) -> np.ndarray:
    """What a histogram of infinitely many particles would show, atoms included. NaN where theory is too unsure."""
    shares, errors = np.diff(theory.cdf(edges)), theory.error_at(edges)
    # Once a curve has settled, the estimate is far too wide for the difference of two neighbouring values.
    allowed = 5 if theory.error < 0.02 else 1
    errors = np.maximum(errors[1:], errors[:-1])
    is_plausible = errors < allowed * shares
    # But a stretch of such bins needs a sure one: a faint peak on its own may be in the wrong place altogether.
    stretch = np.cumsum(~is_plausible)
    is_shown = is_plausible & np.isin(stretch, stretch[errors < shares])
    return np.where(is_shown, shares / np.diff(edges), np.nan)


def histogram(values: Any) -> tuple[np.ndarray, np.ndarray]:
    """Counts and edges. `values` may be on disk: they are read a slice at a time."""
    slices = [slice(first, first + 2**20) for first in range(0, len(values), 2**20)]
    low, high = min(values[part].min() for part in slices), max(values[part].max() for part in slices)
    all_equal = high - low < 1e-9 * max(1, abs(high))
    bins = 1 + 2 * int(np.clip(np.sqrt(len(values)) / 2, 2, 50))
    # Atoms are often the extremes, or midway. They belong in the middle of a bin, and never exactly on an edge.
    pad = 0.5 if all_equal else 0.5001 * (high - low) / (bins - 1)
    counts = sum(np.histogram(values[part], bins, (low - pad, high + pad))[0] for part in slices)
    return np.asarray(counts), np.linspace(low - pad, high + pad, bins + 1)


def draw_histogram(
    axes: Any, values: Any, name: str, mean: float, theory: float | None, curve: Distribution | None = None
) -> None:
    counts, edges = histogram(values)
    axes.stairs(counts / len(values) / np.diff(edges), edges, fill=True, color=BLUE, alpha=0.5)
    axes.axvline(mean, color=BLUE, label="mean")
    if theory is not None:
        axes.axvline(theory, color=RED, linestyle="--", label="Fokker–Planck")
    axes.set(
        xlabel=f"{name} ({KT})", ylabel=f"probability density (1/{KT})", yscale="log" if len(values) > 999 else "linear"
    )
    # Plain labels: starting the typesetter of mathematics takes longer than drawing the whole figure.
    axes.yaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    if curve:
        expected = expected_density(curve, edges)
        expected[expected * np.diff(edges) * len(values) < 0.5] = np.nan  # or it would stretch the axis
        axes.stairs(expected, edges, baseline=None, color="black", linewidth=0.7)
    bottom, top = axes.get_ylim()  # make room for the legend
    axes.set_ylim(top=top * (top / bottom) ** 0.15 if axes.get_yscale() == "log" else 1.2 * top)
    axes.legend(loc="upper right", handlelength=1.2, borderaxespad=0)


def _draw_occupations(axes: Any, ensemble: Ensemble, potential: Potential, solution: FokkerPlanck) -> None:
    history = ensemble.history
    count, every = history.counts.shape[1], 1 + len(history.time) // 100
    names = (
        ("left", "barrier", "right") if isinstance(potential, Well) else [f"compartment {k + 1}" for k in range(count)]
    )
    fullest_first = np.argsort(-history.counts.max(axis=0))
    shown = np.sort(fullest_first[: len(COLOURS)])
    for k, colour, marker in zip(shown, COLOURS, MARKERS):
        if not solution.doubt:
            axes.plot(solution.time, solution.occupations[:, k], color=colour)
        axes.plot(
            history.time[::every], history.occupation[::every, k], marker, color=colour, markersize=2.5, label=names[k]
        )
    axes.set(ylabel="probability")
    axes.legend()
