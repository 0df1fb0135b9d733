"""The summary figure of one run."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from langevin.potentials.base import Potential
from langevin.protocols.protocol import Protocol
from langevin.results.ensemble import Ensemble

from ..comparison.simulated import problem_of
from ..theory.fokker_planck import FokkerPlanck, solve
from ..theory.three_state import Well
from .style import BLUE, COLOURS, GREY, KT, MARKERS, PAGE, RED, literal, styled

TIME = "time (study units)"


@styled
def plot_summary(ensemble: Ensemble) -> Figure:
    """The protocol, the occupations against theory, sample paths and the distribution of heat."""
    solution = solve(problem_of(ensemble))
    assert ensemble.potential is not None
    # Fixed margins, as an automatic layout would double the time that this figure adds to a run.
    figure = Figure(figsize=(PAGE, 5))
    margins = {"left": 0.1, "right": 0.98, "bottom": 0.09, "top": 0.95, "wspace": 0.28, "hspace": 0.38}
    (controls, occupations), (paths, heats) = figure.subplots(2, 2, gridspec_kw=margins)
    draw_protocol(controls, ensemble.protocol)
    controls.set_title("(a) Protocol")
    _draw_occupations(occupations, ensemble, ensemble.potential, solution)
    draw_paths(paths, ensemble.potential, [(ensemble.paths.time, path) for path in ensemble.paths.position[:3]])
    paths.set_title("(c) Sample paths")
    draw_histogram(heats, ensemble.heat, "heat", ensemble.history.heat[-1], solution.heat)
    heats.set_title("(d) Heat")
    return figure


def draw_protocol(axes: Any, protocol: Protocol) -> None:
    for (name, values), dashes in zip(protocol.controls.items(), ("-", "--", "-.", ":") * len(protocol.names)):
        axes.plot(protocol.time, values, dashes, label=literal(name))
    axes.set(xlabel=TIME, ylabel="control (study units)")
    if protocol.names:
        axes.legend()


def draw_paths(axes: Any, potential: Potential, paths: Iterable[tuple[np.ndarray, np.ndarray]]) -> None:
    for time, x in paths:
        every = 1 + len(time) // 5000
        axes.plot(time[::every], x[::every], linewidth=0.5, alpha=0.8)
    for divider in potential.dividers[:20]:
        axes.axhline(divider, color=GREY, linewidth=0.4)
    axes.set(xlabel=TIME, ylabel="position (study units)")


def draw_histogram(axes: Any, values: Any, name: str, mean: float, theory: float | None) -> None:
    """`values` may be on disk: they are read a slice at a time."""
    slices = [slice(first, first + 2**20) for first in range(0, len(values), 2**20)]
    low, high = min(values[part].min() for part in slices), max(values[part].max() for part in slices)
    all_equal = high - low < 1e-9 * max(1, abs(high))
    pad = 0.5 if all_equal else 0.0
    bins = int(np.clip(np.sqrt(len(values)), 5, 100))
    counts = sum(np.histogram(values[part], bins, (low - pad, high + pad))[0] for part in slices)
    edges = np.linspace(low - pad, high + pad, bins + 1)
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
    if len(values) < 100:  # room for the legend above a few wide bars
        axes.margins(y=0.3)
    axes.legend(loc="upper right")


def _draw_occupations(axes: Any, ensemble: Ensemble, potential: Potential, solution: FokkerPlanck) -> None:
    history = ensemble.history
    count, every = history.counts.shape[1], 1 + len(history.time) // 100
    names = (
        ("left", "barrier", "right") if isinstance(potential, Well) else [f"compartment {k + 1}" for k in range(count)]
    )
    fullest_first = np.argsort(-history.counts.max(axis=0))
    shown = np.sort(fullest_first[: len(COLOURS)])
    for k, colour, marker in zip(shown, COLOURS, MARKERS):
        axes.plot(solution.time, solution.occupations[:, k], color=colour)
        axes.plot(
            history.time[::every], history.occupation[::every, k], marker, color=colour, markersize=2.5, label=names[k]
        )
    axes.set(xlabel=TIME, ylabel="probability", title="(b) Occupation (lines: Fokker–Planck)")
    axes.legend()
