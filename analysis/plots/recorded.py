"""Figures of recorded trajectories, and Crooks' plot."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..estimates.conditions import Conditions
from ..estimates.free_energy import Crooks, crooks, samples_of
from ..recordings.recording import Recording
from ..theory.fokker_planck import FokkerPlanck
from .histograms import draw_displacement, draw_histogram
from .style import BLUE, COLUMN, KT, RED, panels, quick_panels, styled
from .time_courses import draw_paths, draw_protocol, protocol_title


@styled
def plot_recording(recording: Recording, solution: FokkerPlanck | None, reverse: Recording | None = None) -> Figure:
    """The protocol, the first paths, the distributions of work and heat, and Crooks' plot if there is a reverse."""
    if reverse and not _obeys_crooks(recording, reverse):
        reverse = None
    if solution and solution.doubt:
        solution = None
    is_ring = recording.potential.surroundings.period is not None
    figure, grid = quick_panels(rows=2 + bool(reverse) + is_ring)
    if recording.protocol:
        draw_protocol(grid[0, 0], recording.potential, recording.protocol, recording.units)
    else:
        grid[0, 0].text(0.5, 0.5, "no common protocol", ha="center")
        grid[0, 0].set_axis_off()
    draw_paths(grid[0, 1], recording.potential, recording.paths, recording.units)
    for axes, name in zip(grid[1], ("work", "heat")):
        values = getattr(recording, name)
        draw_histogram(axes, values, name, values.mean(), getattr(solution, name, None))
    titles = [protocol_title(recording.potential, recording.protocol), "Recorded paths", "Work", "Heat"]
    if reverse:
        _draw_crooks(grid[2], recording, reverse)
        titles += ["Both directions", "Crooks"]
    if is_ring:
        draw_displacement(grid[-1, 0], recording, solution.displacement if solution else None)
        grid[-1, 1].set_axis_off()
        titles.append("Displacement")
    for letter, axes, title in zip("abcdefg", grid.flat, titles):
        axes.set_title(f"({letter}) {title}", y=1.0)
    return figure


def _obeys_crooks(forward: Recording, reverse: Recording) -> bool:
    """As work in kT stands."""
    return forward.conditions | reverse.conditions == Conditions() and str(forward.start) != "periodic"


@styled
def plot_crooks(forward: Any, reverse: Any) -> Figure:
    """The two distributions of work, and the logarithm of their ratio against the line W − ΔF."""
    figure, grid = panels(1, 2, 2 * COLUMN, 2.6)
    _draw_crooks(grid, forward, reverse)
    return figure


def _draw_crooks(pair: np.ndarray, forward: Any, reverse: Any) -> None:
    distributions, ratios = pair
    line: Crooks = crooks(forward, reverse)
    ahead, back = samples_of("forward work", forward), -samples_of("reverse work", reverse)
    low, high = min(ahead.min(), back.min()), max(ahead.max(), back.max())
    if high - low < 1e-9 * max(1, abs(high)):  # equal but for rounding, which leaves no room for bins
        pad = max(0.5, 1e-6 * abs(high))
        low, high = low - pad, high + pad
    edges = np.linspace(low, high, 51)
    distributions.hist(ahead, edges, density=True, histtype="step", color=BLUE, label="forward, $W$")
    distributions.hist(back, edges, density=True, histtype="step", color=RED, linestyle="--", label="reverse, $-W$")
    distributions.set(xlabel=f"work ({KT})", ylabel=f"probability density (1/{KT})")
    distributions.legend()
    slope = f"slope {line.slope.value:.3f} ± {line.slope.error:.3f}" if line.slope.reliable else "no reliable slope"
    ratios.errorbar(line.work, line.log_ratio, line.log_ratio_error, fmt="o", color=BLUE, label=slope)
    ratios.plot(
        line.work, line.work - line.free_energy_change.value, color=RED, label=r"$W - \Delta F$, Bennett's $\Delta F$"
    )
    ratios.set(xlabel=f"work ({KT})", ylabel=r"$\ln[P_F(W)/P_R(-W)]$")
    ratios.legend()
