"""The work–precision diagram of integrators."""

from collections.abc import Sequence

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from ..benchmarking.ladders import Bench
from .style import COLOURS, COLUMN, GREY, KT, MARKERS, literal, panels, styled


@styled
def plot_bench(benches: Sequence[Bench]) -> Figure:
    """The larger of the errors in work and heat. An open triangle is an upper bound on an error lost in noise."""
    figure, grid = panels(1, len(benches), COLUMN * len(benches) + 0.6, 3.8, squeeze=False)
    for axes, result in zip(grid[0], benches):
        for ladder, colour, marker in zip(result.ladders, COLOURS, MARKERS.replace("v", "")):
            seen = [rung for rung in ladder.rungs if rung.resolved(rung.worst)]
            lost = [rung for rung in ladder.rungs if rung not in seen]
            order = ladder.order()
            worst = [rung.errors[rung.worst] for rung in seen]
            axes.errorbar(
                [1e6 * rung.cost for rung in seen],
                [abs(error) for error, _ in worst],
                [noise for _, noise in worst],
                marker=marker,
                color=colour,
                label=ladder.integrator + ("" if order is None else f", order {order:.1f}"),
            )
            axes.plot(
                [1e6 * rung.cost for rung in lost], [rung.bound for rung in lost], "v", color=colour, fillstyle="none"
            )
        axes.plot([], [], "v", color=GREY, fillstyle="none", label="bound: lost in noise")
        axes.axhline(result.accuracy, color=GREY, linestyle=":", label="wanted")
        axes.set(
            xscale="log", yscale="log", xlabel="cost of a trajectory (µs)", ylabel=f"error in mean work or heat ({KT})"
        )
        axes.set_title(literal(result.title[:60]))
        for axis in (axes.xaxis, axes.yaxis):
            low, high = axis.get_view_interval()
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=2)
    return figure
