"""`langevin optimize`."""

import warnings
from pathlib import Path
from typing import Annotated

import typer

from langevin.errors import InputError, SimulationError

from .shared import Json, Settings, Threads, print_json, saved, study_of


def optimize(
    study: Annotated[Path, typer.Argument(help="A study whose protocol is the first guess.")],
    out: Annotated[Path, typer.Option(metavar="FILE.csv", help="The table to write. The plot goes beside it.")],
    settings: Settings = None,
    threads: Threads = None,
    json: Json = False,
) -> None:
    """The cheapest protocol, as a table that `run` reads."""
    from langevin.results.printout import as_text

    from ..comparison.compare import compare
    from ..design.optimize import RoundedTargetWarning, require_designable
    from ..design.optimize import optimize as find
    from ..design.result import design_blocks, design_summary
    from ..files.protocol_file import refuse_foreign_files, write_protocol
    from ..plots.design import plot_design
    from ..plots.style import save_figure

    point = study_of(study, settings).point()
    if out.is_dir() or out.suffix in (".png", ".toml") or out.resolve() in (study.resolve(), point.table_path):
        raise InputError(f"--out {out} would overwrite the study, its table or a folder; name a new .csv file")
    refuse_foreign_files(out)
    guessed = point.plan().problem  # checks [run] before the search
    with point.blamed("optimize"), warnings.catch_warnings(action="ignore", category=RoundedTargetWarning):
        require_designable(guessed)
        out.parent.mkdir(parents=True, exist_ok=True)
        wishes = point.optimize.model_dump(exclude_none=True)
        design = find(point.potential, guessed.whole_protocol, start=point.run.start, progress=True, **wishes)
    failure = design.failure
    if failure and out.exists():
        failure += f". {out} is left as an earlier search wrote it"
    if not design.converged:
        out = out.with_suffix(".unconverged.csv")
    write_protocol(design.protocol, out)
    units = point.units.names if point.units else None
    save_figure(plot_design(design, guessed, units), out.with_suffix(".png"))
    ensemble = point.plan(design.protocol).run(threads=threads) if design.converged else None
    summary = design_summary(design, compare(ensemble).summary if ensemble else None)
    if json:
        print_json(summary.as_dict(), summary.warnings)
    else:
        print(as_text(design_blocks(summary)))
    saved(out, out.with_suffix(".png"))
    if failure:
        raise SimulationError(failure)
