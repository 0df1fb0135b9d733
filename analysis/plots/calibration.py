"""A trap's calibration: the fit, and what would show it wrong."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..laboratory.calibration import Calibration
from ..laboratory.spectrum import spectrum_of
from ..laboratory.trap_fit import Fit
from .style import BLUE, GREY, PAGE, RED, literal, panels, styled

_BLOCKS = 100


@styled
def plot_calibration(calibration: Calibration) -> Figure:
    """The spectrum against the fit, their ratio, the distribution of positions, and their running mean."""
    figure, grid = panels(2, 2, PAGE, 4.8)
    fit, units = calibration._fit, calibration.units
    length, time = (literal(units.length), literal(units.time)) if units else ("length", "time")
    spectrum = spectrum_of(fit)
    spectra, ratios = grid[:, 0]
    spectra.loglog(spectrum.frequency, spectrum.measured, "o", color=BLUE, label="recorded")
    spectra.loglog(spectrum.frequency, spectrum.fitted, color=RED, label="fit, with blur and noise")
    spectra.set(title="(a) Power spectrum", ylabel=f"density ({length}²·{time})")
    spectra.legend()
    ratios.errorbar(spectrum.frequency, spectrum.measured / spectrum.fitted, spectrum.relative_error, fmt="o")
    ratios.axhline(1, color=RED)
    ratios.set(xscale="log", xlim=spectra.get_xlim())
    ratios.set(title="(c) Recorded over fitted", xlabel=f"frequency (1/{time})", ylabel="ratio")
    _draw_positions(grid[0, 1], fit)
    grid[0, 1].set(title="(b) Positions", xlabel=f"x − mean ({length})", ylabel=f"probability density (1/{length})")
    _draw_course(grid[1, 1], fit.record.x)
    grid[1, 1].set(title="(d) Along the record", xlabel="sample", ylabel=f"x − mean ({length})")
    if not calibration.stiffness.reliable:
        figure.suptitle("This fit is unreliable", color=RED)
    return figure


def _draw_positions(axes: Axes, fit: Fit) -> None:
    density, edges = np.histogram(fit.record.x, 50, density=True)
    middles = (edges[1:] + edges[:-1]) / 2
    variance = fit.model.amplitude * (1 + fit.model.white_share)
    axes.semilogy(middles[density > 0], density[density > 0], "o", color=BLUE)
    axes.set_ylim(density[density > 0].min() / 2, density.max() * 2)
    axes.plot(middles, np.exp(-(middles**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance), color=RED)


def _draw_course(axes: Axes, x: np.ndarray) -> None:
    blocks = np.array_split(x, min(_BLOCKS, len(x) // 5))
    middles = (np.arange(len(blocks)) + 0.5) * len(x) / len(blocks)
    means, spreads = np.transpose([(block.mean(), block.std()) for block in blocks])
    axes.fill_between(middles, means - spreads, means + spreads, color=BLUE, alpha=0.2, linewidth=0, label="± spread")
    axes.plot(middles, means, color=BLUE, label="local mean")
    axes.axhline(0, color=GREY, linewidth=0.6)
    axes.margins(y=0.25)
    axes.legend(ncols=2, loc="upper right")
