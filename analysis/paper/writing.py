"""Writing the whole set of figures."""

import os
from collections.abc import Callable
from pathlib import Path

from langevin.errors import whole
from langevin.running.progress import progress_bar

from ..files.write_csv import write_csv
from ..plots.style import save_figure
from . import animation, particle, published
from .sheet import Sheet


def write_figures(out: str | os.PathLike[str], *, particles: int = 500_000, progress: bool | None = None) -> list[Path]:
    """Write each figure as PNG and PDF with its numbers as CSV, and the animation as a GIF. Returns the files."""
    particles = whole("particles", particles, 100, 10**8)
    folder = Path(out)
    written = []
    folder.mkdir(parents=True, exist_ok=True)
    makers: dict[str, Callable[[], Sheet]] = {
        "fig1-memory": published.memory,
        "fig2-cycles": published.cycles,
        "fig3-beyond-erasure": published.beyond_erasure,
        "heat-against-duration": lambda: particle.heat_against_duration(particles),
        "protocols": particle.protocols_side_by_side,
        "heat-distribution": lambda: particle.heat_distribution(particles),
        "least-excess-heat": particle.least_excess,
    }
    with progress_bar("Drawing", len(makers) + 1, progress) as advance:
        for name, make in makers.items():
            advance(0, name)
            sheet = make()
            png, pdf, csv = (folder / f"{name}.{suffix}" for suffix in ("png", "pdf", "csv"))
            save_figure(sheet.figure, png, dpi=300)
            save_figure(sheet.figure, pdf, dpi=300)
            write_csv(csv, sheet.rows)
            written += [png, pdf, csv]
            advance(1)
        advance(0, "cycle")
        write_csv(folder / "cycle.csv", animation.write_cycle(folder / "cycle.gif"))
    return [*written, folder / "cycle.gif", folder / "cycle.csv"]
