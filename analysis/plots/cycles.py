"""The panels of the summary figure that only engines and rings have."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap

from langevin.problem import Problem
from langevin.results.ensemble import Ensemble

from ..comparison.engine import is_engine
from ..comparison.excursions import rows_at
from ..files.column_units import dimensions_of_columns
from ..theory.fokker_planck import FokkerPlanck
from .labels import UnitNames, axis_label
from .style import BLUE, GREY, KT, RED, literal

_MOST_MARKERS = 50


def last_cycle(problem: Problem, time: np.ndarray) -> slice:
    """The entries of a list of times that lie in the last cycle."""
    begins = (problem.repeat - 1) * problem.protocol.duration
    return slice(int(np.searchsorted(time, begins * (1 - 1e-12))), None)


def _since_any_jumps(problem: Problem, time: np.ndarray) -> slice:
    """The last cycle, without the jumps between it and the one before, which not every list of times holds."""
    if problem.repeat == 1:
        return slice(None)
    begins = (problem.repeat - 1) * problem.protocol.duration
    return slice(max(int(np.searchsorted(time, begins * (1 + 1e-14), "right")) - 1, 0), None)


def draw_ledger(axes: Any, ensemble: Ensemble, problem: Problem, solution: FokkerPlanck) -> None:
    """The mean work and heat since the last cycle began."""
    history = ensemble.history
    measured, predicted = _since_any_jumps(problem, history.time), _since_any_jumps(problem, solution.time)
    time = history.time[measured]
    every = 1 + len(time) // _MOST_MARKERS
    for name, colour, marker in (("work", BLUE, "o"), ("heat", RED, "s")):
        if not solution.doubt:
            theory = getattr(solution, f"mean_{name}")[predicted]
            axes.plot(solution.time[predicted], theory - theory[0], color=colour)
        mean = getattr(history, name)[measured]
        axes.plot(time[::every], (mean - mean[0])[::every], marker, color=colour, markersize=2.5, label=name)
    axes.set(ylabel=f"mean energy ({KT})")
    axes.legend()


def has_loop(problem: Problem, solution: FokkerPlanck) -> bool:
    shapes = problem.protocol.values[:, : len(problem.potential.shape_controls)]
    return is_engine(problem) and not solution.doubt and bool(np.ptp(shapes, axis=0).any())


def draw_loop(axes: Any, problem: Problem, solution: FokkerPlanck, units: UnitNames) -> None:
    """⟨∂U/∂λ⟩ against the control λ that does most work. As for pressure and volume, the area is that work."""
    potential, shown = problem.potential, last_cycle(problem, solution.time)
    time, shares = solution.time[shown], solution.density[shown] * np.diff(solution.faces)
    rows = rows_at(problem, time)
    gradients = potential.control_gradient(solution.x, rows[:, None, :])
    forces = np.column_stack([np.sum(shares * gradient, axis=1) for gradient in gradients])
    chief = int(np.argmax(abs(np.trapezoid(forces, rows, axis=0)) + 1e-12 * (np.ptp(rows, axis=0) > 0)))
    points = np.column_stack([rows[:, chief], forces[:, chief]])

    temperature, (coldest, hottest) = potential.temperature_at(rows), problem.temperatures
    warmth = (0.5 * (temperature[1:] + temperature[:-1]) - coldest) / (hottest - coldest)
    colours = LinearSegmentedColormap.from_list("warmth", [BLUE, RED])(warmth)
    axes.fill(*points.T, color=GREY, alpha=0.15, linewidth=0)
    axes.add_collection(LineCollection(list(np.stack([points[:-1], points[1:]], axis=1)), colors=colours))
    # Two arrows, spaced by length along the loop as it is drawn.
    lengths = np.hypot(*(np.diff(points, axis=0) / np.ptp(points, axis=0).clip(1e-300)).T)
    for k in np.searchsorted(np.cumsum(lengths), np.array([0.15, 0.65]) * lengths.sum()):
        arrow = {"arrowstyle": "-|>", "color": colours[k], "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", points[k + 1], points[k], arrowprops=arrow)
    for colour, bath in ((RED, hottest), (BLUE, coldest)):
        axes.plot([], [], color=colour, label=f"bath at {bath:.3g} {KT}")
    name = potential.controls[chief]
    dimension = dimensions_of_columns(potential)[name]
    axes.set(xlabel=axis_label(literal(name), dimension, units), ylabel=f"mean ∂U/∂{literal(name)} ({KT} per unit)")
    axes.legend()
