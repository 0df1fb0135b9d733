"""Figures 1 to 3 of Zulkowski and DeWeese."""

from typing import Any

import numpy as np

from langevin.potentials.steps import DoubleSquareWell

from ..plots.style import BLUE, BROWN, GREEN, KT, ORANGE, PAGE, RED, panels, styled
from ..theory.geodesic import geodesic
from ..theory.master_equation import master_equation
from ..theory.optimum import exact_optimum
from ..theory.three_state import entropy_drop, hellinger
from .sheet import DURATION, WELL, Sheet, series

# The paper does not give the initial states of its Fig. 3 (b, c); the last two here are our choice.
INITIAL_LEFT = (0.5, 0.25, 0.05)


def _arrow(axes: Any, start: Any, end: Any, style: str = "<->", colour: str = "black", **options: Any) -> None:
    axes.annotate(
        "", end, start, arrowprops={"arrowstyle": style, "color": colour, "shrinkA": 0, "shrinkB": 0, **options}
    )


@styled
def memory() -> Sheet:
    """Fig. 1: the bit, and the controls that erase it. The barrier is drawn wide, to be seen."""
    figure, grid = panels(1, 3, PAGE, 2.2, sharey=True)
    drawn = DoubleSquareWell(barrier_half_width=0.15)
    protocol = exact_optimum(WELL, DURATION).protocol
    rows = []
    edges, w = drawn.edges, drawn.barrier_half_width
    states = {
        "(a) Memory value 1": (protocol.values[0], -0.65),
        "(b) Memory value 0": (protocol.values[0], 0.65),
        "(c) Erasure to 0": (protocol.rows_at(DURATION, "left"), 0.65),
    }
    for axes, (title, (row, particle)) in zip(grid, states.items()):
        x, energy = np.repeat(edges, 2), np.array([7, *np.repeat(drawn.levels_at(row), 2), 7])
        axes.plot(x, energy, color="black")
        axes.plot(particle, 0.38, "o", color="black", markersize=9)
        axes.set(title=title, xlabel="position, $x/l$", ylim=(-0.5, 7))
        rows += series(title[1], "potential", x=x, energy_kT=energy)
        rows += series(title[1], "particle", x=particle, energy_kT=0.0)
    grid[0].set_ylabel(f"potential ({KT})")
    top = protocol.values[0, 1]
    for axes in grid[:2]:
        for left, right, height, label in ((-w, w, top + 0.4, "$2w$ (drawn wide)"), (w, edges[-1], 2.5, "$l$")):
            _arrow(axes, (left, height), (right, height), mutation_scale=6)
            axes.text((left + right) / 2, height + 0.25, label, ha="center")
    tilt, barrier = protocol.rows_at(DURATION, "left")
    for span, level, colour, label, shift in (
        (edges[:2], tilt, ORANGE, "$V_l$", -0.3),
        (edges[1:3], barrier, BLUE, "$V_b$", -0.12),
    ):
        grid[2].plot(span, [level, level], color=colour, linewidth=3, solid_capstyle="butt")
        _arrow(grid[2], (span.mean(), 0), (span.mean(), level), "->", colour, mutation_scale=7)
        grid[2].text(span.mean() + shift, level / 2 if level > 2 else level + 0.35, label, color=colour)
    grid[2].axhline(0, color="grey", linewidth=0.5, linestyle=":")
    return Sheet(figure, rows)


@styled
def cycles() -> Sheet:
    """Fig. 2: the optimal cycle and its geodesic approximation in the plane of the controls."""
    figure, grid = panels(1, 2, PAGE, 3.1, sharey=True)
    protocols = {
        "(a) Exact optimum": exact_optimum(WELL, DURATION).protocol,
        "(b) Geodesic": geodesic(WELL, DURATION).protocol,
    }
    fine = DURATION * np.sin(np.linspace(0, np.pi / 2, 400)) ** 2
    rows = []
    for axes, (title, protocol) in zip(grid, protocols.items()):

        def points(time: np.ndarray, protocol: Any = protocol) -> np.ndarray:
            return np.vstack([protocol.rows_at(time[:-1]), protocol.rows_at(DURATION, "left")])[:, ::-1]

        ticks = np.linspace(0, DURATION, 26)
        rest, path, dots = protocol.values[0, ::-1], points(fine), points(ticks)
        axes.plot(*path.T, color=BLUE, label="erasure")
        axes.plot(*dots.T, ".", color=BLUE, markersize=5, label="equal times")
        inset = axes.inset_axes((0.3, 0.24, 0.24, 0.24))
        for view in (axes, inset):
            view.plot(*rest, "*", color=RED, markersize=9, label="at rest", zorder=4)
            view.plot(*path[0], "s", color=BROWN, markersize=5, label="after the opening jump")
        inset.plot(*path.T, color=BLUE)
        _arrow(inset, rest, path[0], "->", linestyle="--", shrinkA=5, shrinkB=4)
        inset.set(xlim=rest[0] + np.array([-0.05, 0.05]), ylim=(-0.02, 0.08), xticks=[5.36, 5.42], yticks=[0, 0.05])
        inset.tick_params(labelsize=6)
        inset.set_title("opening jump", size=7)
        axes.plot(*path[-1], "^", color=GREEN, markersize=6, label="end of the erasure")
        _arrow(axes, path[-1], rest, "->", linestyle="--", shrinkA=4, shrinkB=6)
        axes.text(*(0.6 * rest + 0.4 * path[-1] + [0.15, 0.1]), "reset")
        model = master_equation(WELL, protocol, "approximate")
        verdict = f"efficiency {100 * model.landauer / model.heat:.2f} %, $p_l$ = {model.occupation[-1, 0]:.5f}"
        axes.set(title=f"{title}: {verdict}", xlabel=f"barrier, $V_b$ ({KT})", ylim=(-0.3, 5.8))
        for name, time, values in (("at rest", 0.0, rest[None]), ("erasure", fine, path), ("equal times", ticks, dots)):
            rows += series(title[1], name, time=time, barrier_kT=values[:, 0], tilt_kT=values[:, 1])
    grid[0].set_ylabel(f"tilt, $V_l$ ({KT})")
    grid[0].legend(loc="upper right", borderaxespad=0)
    return Sheet(figure, rows)


@styled
def beyond_erasure() -> Sheet:
    """Fig. 3: Landauer's term and the Hellinger term against the final state, with an empty barrier."""
    figure, grid = panels(1, 3, PAGE, 2.4, sharey=True)
    final = np.sin(np.linspace(0, np.pi / 2, 201)) ** 2
    rows = []
    for axes, panel, left in zip(grid, "abc", INITIAL_LEFT):
        initial = [left, 0, 1 - left]
        drop = [entropy_drop(initial, [p, 0, 1 - p]) for p in final]
        distance = [hellinger(initial, [p, 0, 1 - p]) for p in final]
        axes.axhline(0, color="grey", linewidth=0.5)
        axes.plot(final, drop, "--", color=BLUE, label=r"Landauer, $-\Delta S/k_B$")
        axes.plot(final, distance, color=RED, label="Hellinger, $K$")
        axes.set(title=f"({panel}) $p_l(0)$ = {left}", xlabel="final probability, $p_l(t_f)$")
        rows += series(panel, f"initial p_left {left}", final_p_left=final, entropy_drop=drop, hellinger=distance)
    grid[0].set_ylabel(r"$-\Delta S/k_B$ and $K$ (no unit)")
    grid[0].legend(loc="upper center")
    return Sheet(figure, rows)
