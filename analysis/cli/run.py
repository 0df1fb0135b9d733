"""`langevin run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from langevin.errors import SimulationError

from .shared import Json, Settings, Threads, print_json, saved, study_of
from .starting import import_meanwhile, importing

if TYPE_CHECKING:
    from ..campaign.outcome import Finished, Outcome


def run(
    study: Annotated[Path | None, typer.Argument(help="A study file.  [default: the paper's cycle]")] = None,
    settings: Settings = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder for results.  [default: results/STUDY]")
    ] = None,
    threads: Threads = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    json: Json = False,
    recompute: Annotated[
        bool, typer.Option("--recompute", help="Compute again what other code computed, and keep its files.")
    ] = False,
) -> None:
    """Simulate, compare with theory, and save. Run again, it resumes."""
    with importing():
        from ..campaign.runner import run_points

    loaded = study_of(study, settings)
    out = out or Path("results", loaded.path.stem)
    outcomes = run_points(
        loaded,
        out,
        threads=threads,
        scheduler=scheduler,
        progress=True,
        recompute=recompute,
        before_computing=lambda: None if loaded.sweep else import_meanwhile("analysis.plots.summary"),
    )
    if loaded.sweep:
        _show_sweep(outcomes, out, json)
    else:
        _show_point(outcomes[0], json)


def _show_point(outcome: "Outcome", json: bool) -> None:
    from ..campaign.outcome import Failed
    from ..campaign.text import point_text

    if isinstance(outcome, Failed):
        raise SimulationError(outcome.failure)
    if json:
        print_json(outcome.as_dict(), outcome.summary.warnings)
    else:
        print(point_text(outcome), flush=True)
    saved(outcome.file, _summary_figure(outcome))


def _show_sweep(outcomes: list["Outcome"], out: Path, json: bool) -> None:
    from ..campaign.outcome import Finished
    from ..campaign.text import sweep_text

    finished = [outcome for outcome in outcomes if isinstance(outcome, Finished)]
    if json:
        warnings = [message for outcome in finished for message in outcome.summary.warnings]
        print_json([outcome.as_dict() for outcome in outcomes], warnings)
    else:
        print(sweep_text(outcomes), flush=True)
    failed = len(outcomes) - len(finished)
    if failed:
        raise SimulationError(f"{failed} of {len(outcomes)} points failed; the others are saved in {out}")
    saved(f"{out}. For a page and a CSV: langevin report {out}")


def _summary_figure(outcome: "Finished") -> Path:
    path = outcome.file.with_suffix(".png")
    if not path.exists():
        from langevin.results.storage import opened

        from ..plots.style import save_figure
        from ..plots.summary import plot_summary, summary_figure

        with opened(outcome.file, verify=False) as ensemble:  # the run has just written or checked it
            if known := outcome.prediction:
                figure = summary_figure(ensemble, known.problem, known.fokker_planck)
            else:
                figure = plot_summary(ensemble)
            save_figure(figure, path, dpi=150)
    return path
