"""The panel of a quantity that is a function of the state, such as an observable."""

from typing import Any

import numpy as np

from langevin.functions.tabulation import subdivide
from langevin.named_values import value_at
from langevin.problem import Problem
from langevin.quantities import Quantity
from langevin.results.ensemble import Ensemble

from ..comparison.excursions import rows_at
from ..comparison.summary import equation_name
from ..theory.fokker_planck import FokkerPlanck
from .cycles import last_cycle
from .style import BLUE, literal

_MOST_MARKERS, _POINTS_PER_CELL = 60, 8


def draw_function_of_state(
    axes: Any, quantity: Quantity, ensemble: Ensemble, problem: Problem, solution: FokkerPlanck
) -> None:
    """Its mean in the last cycle. Theory has the velocities only at the end, and then gives only that one point."""
    history, equation = ensemble.history, equation_name(bool(problem.surroundings.mass))
    shown = last_cycle(problem, history.time)
    time, mean = history.time[shown], history.state_means[quantity.name][shown]
    every = 1 + len(time) // _MOST_MARKERS
    axes.plot(time[::-every], mean[::-every], "o", color=BLUE, markersize=2.5, label="ensemble")
    if not solution.doubt:
        if (curve := _over_time(quantity, problem, solution)) is None:
            axes.plot(solution.time[-1], value_at(solution, quantity.name), "k+", markersize=8, label=equation)
        else:
            shown = last_cycle(problem, solution.time)
            axes.plot(solution.time[shown], curve[shown], color=BLUE, label=equation)
    axes.set(ylabel=literal(quantity.label))
    axes.legend()


def _over_time(quantity: Quantity, problem: Problem, solution: FokkerPlanck) -> np.ndarray | None:
    assert quantity.of_state
    faces = subdivide(solution.faces, _POINTS_PER_CELL)
    # A column of two velocities shows, by the shape of the result, whether they matter.
    state = {"position": 0.5 * (faces[1:] + faces[:-1]), "velocity": np.zeros((2, 1))}
    means = []
    for density, row in zip(solution.density, rows_at(problem, solution.time)):
        if (values := quantity.of_state(state, row)).ndim == 2:
            return None
        weights = np.repeat(density, _POINTS_PER_CELL) * np.diff(faces)
        means.append(np.sum(weights * np.where(np.isfinite(values), values, 0)))
    return np.array(means)
