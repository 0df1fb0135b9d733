"""The summary figure of one run."""

import string
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from langevin.problem import Problem
from langevin.results.ensemble import Ensemble
from langevin.running.progress import notebook_wait

from ..comparison.simulated import problem_of
from ..comparison.summary import equation_name
from ..theory.fokker_planck import FokkerPlanck, solve
from ..theory.three_state import Well
from .cycles import draw_ledger, draw_loop, has_loop, last_cycle
from .functions_of_state import draw_function_of_state
from .histograms import draw_displacement, draw_histogram, rough_heat
from .inertia import PHASE_PLANE_CONTOURS, draw_kinetic_temperature, draw_phase_plane
from .labels import axis_label
from .style import COLOURS, MARKERS, literal, quick_panels, styled
from .time_courses import draw_paths, draw_protocol, protocol_title

_MOST_FUNCTIONS = 6


def plot_summary(ensemble: Ensemble) -> Figure:
    """The protocol, the occupations against theory, sample paths and the distribution of heat.

    An engine adds its loop, and a ring the distribution of the displacement. A mass adds the phase plane and the
    kinetic temperature. Each of the first six observables adds its mean over time.
    """
    problem = problem_of(ensemble)
    with notebook_wait("Solving and drawing"):
        return summary_figure(ensemble, problem, solve(problem))


@styled
def summary_figure(ensemble: Ensemble, problem: Problem, solution: FokkerPlanck) -> Figure:
    """The same, given the ensemble's problem and its solution."""
    is_engine, is_ring = has_loop(problem, solution), problem.surroundings.period is not None
    has_mass = bool(problem.surroundings.mass)
    equation = equation_name(has_mass)
    functions_of_state = [quantity for quantity in problem.quantities if quantity.of_state][:_MOST_FUNCTIONS]
    figure, grid = quick_panels(rows=2 + has_mass + (is_engine + is_ring + len(functions_of_state) + 1) // 2)
    controls, occupations, paths, heats, *spare = grid.flat
    units = (ensemble.study or {}).get("units")
    draw_protocol(controls, problem.potential, ensemble.protocol, units)
    _draw_occupations(occupations, ensemble, problem, solution)
    occupations.set_xlabel(axis_label("time", "time", units))
    draw_paths(paths, problem.potential, [(ensemble.paths.time, path) for path in ensemble.paths.position[:3]], units)
    most_cost = 0.3 * ensemble.particles * ensemble.steps  # a longer run can afford a better outline
    curve, mean = (None, None) if solution.doubt else (rough_heat(problem, most_cost), solution.heat)
    draw_histogram(heats, ensemble.heat, "heat", ensemble.history.heat[-1], mean, curve, equation)
    when = ", last cycle" if problem.repeat > 1 else ""
    lines = "" if solution.doubt else " (lines: theory)" if when else f" (lines: {equation})"
    outline = " (outline: theory)" if when else " (outline: Fokker–Planck)"
    whole = ", all cycles" if when else ""
    titles = {
        controls: protocol_title(problem.potential, ensemble.protocol),
        occupations: f"Occupation{when}{lines}",
        paths: "Sample paths",
        heats: f"Heat{whole}{outline if curve else ''}",
    }
    if has_mass:
        draw_phase_plane(axes := spare.pop(0), ensemble, problem, solution, units)
        titles[axes] = "Final states" if solution.doubt else f"Final states (Kramers: {PHASE_PLANE_CONTOURS})"
        draw_kinetic_temperature(axes := spare.pop(0), ensemble, problem, solution, units)
        titles[axes] = f"Kinetic temperature{when}"
    if is_engine:
        draw_loop(axes := spare.pop(0), problem, solution, units)
        titles[axes] = f"The loop{when} ({equation})"
    if is_ring:
        draw_displacement(axes := spare.pop(0), ensemble, None if solution.doubt else solution.displacement)
        titles[axes] = f"Displacement{whole}"
    for quantity in functions_of_state:
        draw_function_of_state(axes := spare.pop(0), quantity, ensemble, problem, solution)
        axes.set_xlabel(axis_label("time", "time", units))
        titles[axes] = f"Mean {literal(quantity.label)}{when}"
    if spare:
        draw_ledger(axes := spare.pop(), ensemble, problem, solution)
        axes.set_xlabel(axis_label("time", "time", units))
        titles[axes] = f"Work and heat{when}{lines}"
    for letter, (axes, title) in zip(string.ascii_lowercase, titles.items()):
        # A fixed height spares measuring every label, and clears a "1e-6".
        axes.set_title(f"({letter}) {title}", y=1, pad=12)
    return figure


def _draw_occupations(axes: Any, ensemble: Ensemble, problem: Problem, solution: FokkerPlanck) -> None:
    history, potential = ensemble.history, problem.potential
    measured, predicted = last_cycle(problem, history.time), last_cycle(problem, solution.time)
    time, occupation = history.time[measured], history.occupation[measured]
    count, every = history.counts.shape[1], 1 + len(time) // 100
    names = (
        ("left", "barrier", "right") if isinstance(potential, Well) else [f"compartment {k + 1}" for k in range(count)]
    )
    fullest_first = np.argsort(-history.counts.max(axis=0))
    shown = np.sort(fullest_first[: len(COLOURS)])
    for k, colour, marker in zip(shown, COLOURS, MARKERS):
        if not solution.doubt:
            axes.plot(solution.time[predicted], solution.occupations[predicted, k], color=colour)
        axes.plot(time[::every], occupation[::every, k], marker, color=colour, markersize=2.5, label=names[k])
    axes.update_datalim([(time[0], 0)])  # show zero, or steady occupations would be magnified into noise
    axes.set(ylabel="probability")
    axes.legend()
