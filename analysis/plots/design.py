"""A designed protocol beside its first guess and its lower bounds."""

from matplotlib.figure import Figure

from langevin.problem import Problem

from ..design.result import Design, design_summary, sure_digits
from .labels import UnitNames, axis_label, control_label
from .style import BLUE, COLOURS, GREEN, GREY, KT, PAGE, RED, literal, panels, styled


@styled
def plot_design(design: Design, guessed: Problem, units: UnitNames) -> Figure:
    figure, (controls, costs) = panels(1, 2, PAGE, 2.8, width_ratios=(3, 2))
    found = "optimum" if design.converged else "not converged"
    guess, cycle = guessed.protocol, design.protocol.cycle
    for name, colour in zip(cycle.names, COLOURS * len(guess.names)):
        controls.plot(cycle.time, cycle.controls[name], color=colour, label=f"{literal(name)}, {found}")
        controls.plot(guess.time, guess.controls[name], ":", color=colour, label=f"{literal(name)}, first guess")
    label = control_label(guessed.potential, cycle.names, units)
    controls.set(xlabel=axis_label("time", "time", units), ylabel=label, title="(a) Protocol")
    controls.legend()
    if guessed.start.kind == "periodic":
        bars = {"first guess": -design.first_guess.work / guessed.repeat, found: -design.solution.work / guessed.repeat}
        costs.set(xlabel=f"mean work extracted ({KT})", title="(b) Work in one cycle")
    else:
        bars = {"first guess": design.first_guess.heat, found: design.solution.heat}
        costs.set(xlabel=f"mean heat ({KT})", title="(b) Heat")
    labels = [f"{value:.4f}" for value in bars.values()]
    known = design_summary(design, simulated=None).heat_bounds
    if known.optimal_transport is not None and known.landauer is not None:
        bars |= {"full control": known.optimal_transport, "Landauer": known.landauer}
        labels.append(sure_digits(known.optimal_transport, known.optimal_transport_error, most=4))
        labels.append(sure_digits(known.landauer, known.landauer_error, most=4))
        costs.set(title="(b) Heat and its lower bounds")
    costs.bar_label(costs.barh(list(bars), list(bars.values()), color=(GREY, BLUE, GREEN, RED)), labels, padding=2)
    costs.invert_yaxis()
    costs.margins(x=0.25)
    return figure
