"""A designed protocol beside its first guess and its lower bounds."""

from matplotlib.figure import Figure

from langevin.potentials.base import Potential
from langevin.protocols.protocol import Protocol

from ..design.optimize import Design
from ..files.column_units import control_dimension
from .labels import UnitNames, axis_label
from .style import BLUE, COLOURS, GREEN, GREY, KT, PAGE, RED, literal, panels, styled


@styled
def plot_design(design: Design, guess: Protocol, potential: Potential, units: UnitNames) -> Figure:
    figure, (controls, heats) = panels(1, 2, PAGE, 2.8, width_ratios=(3, 2))
    found = "optimum" if design.converged else "not converged"
    for name, colour in zip(design.protocol.names, COLOURS * len(guess.names)):
        controls.plot(
            design.protocol.time, design.protocol.controls[name], color=colour, label=f"{literal(name)}, {found}"
        )
        controls.plot(guess.time, guess.controls[name], ":", color=colour, label=f"{literal(name)}, first guess")
    control_label = axis_label("control", control_dimension(potential), units)
    controls.set(xlabel=axis_label("time", "time", units), ylabel=control_label, title="(a) Protocol")
    controls.legend()
    bars = {"first guess": design.first_guess.heat, found: design.solution.heat}
    if design.transport_bound is not None and design.landauer_bound is not None:
        bars |= {"full control": design.transport_bound, "Landauer": design.landauer_bound}
    heats.bar_label(heats.barh(list(bars), list(bars.values()), color=(GREY, BLUE, GREEN, RED)), fmt="%.4f", padding=2)
    heats.invert_yaxis()
    heats.margins(x=0.25)
    heats.set(xlabel=f"mean heat ({KT})", title="(b) Heat and its lower bounds")
    return figure
