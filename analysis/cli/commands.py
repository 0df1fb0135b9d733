"""The commands. Each imports what it needs when it runs, so that --help answers at once."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from langevin import __version__
from langevin.errors import InputError, SimulationError

if TYPE_CHECKING:
    from ..study import Study

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key of the study, as in run.seed=2.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")]
Threads = Annotated[int | None, typer.Option(min=1, help="Threads to simulate on.  [default: all cores]")]


def _version(asked: bool) -> None:
    if asked:
        print(f"langevin {__version__}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    """Work and heat of overdamped Langevin particles, held against theory."""


def _study(path: Path | None, settings: list[str] | None) -> "Study":
    from ..study import load_study, parse_changes

    return load_study(path, parse_changes(settings or ()))


def _print_json(contents: Any, warnings: list[str]) -> None:
    from ..campaign.folder import strict_json

    print(strict_json(contents), end="")
    for message in dict.fromkeys(warnings):
        print(f"Warning: {message}", file=sys.stderr)


def _saved(*paths: Path | str) -> None:
    sys.stdout.flush()
    print("\nSaved " + ", ".join(map(str, paths)), file=sys.stderr)


@app.command()
def run(
    study: Annotated[Path | None, typer.Argument(help="A study file.  [default: the paper's cycle]")] = None,
    settings: Settings = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder for results.  [default: results/STUDY]")
    ] = None,
    threads: Threads = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    json: Json = False,
) -> None:
    """Simulate, compare with theory, and save. Run again, it resumes."""
    from ..campaign.runner import run_study
    from ..summary_text import summary_text, sweep_text

    loaded = _study(study, settings)
    out = out or Path("results", loaded.path.stem)
    results = run_study(loaded, out, threads=threads, scheduler=scheduler, progress=True)
    failures = [result["failure"] for result in results if "failure" in result]
    if failures and not loaded.sweep:
        raise SimulationError(failures[0])
    if json:
        _print_json(
            results if loaded.sweep else results[0], [w for result in results for w in result.get("warnings", ())]
        )
    else:
        print(sweep_text(results) if loaded.sweep else summary_text(results[0]), flush=True)
    if not loaded.sweep:
        _saved(results[0]["file"], _summary_figure(Path(results[0]["file"])))
    elif failures:
        raise SimulationError(f"{len(failures)} of {len(results)} points failed; the others are saved in {out}")
    else:
        _saved(f"{out}. For a page and a CSV: langevin report {out}")


def _summary_figure(result: Path) -> Path:
    if not (path := result.with_suffix(".png")).exists():
        from langevin.storage import opened

        from ..plots.style import save_figure
        from ..plots.summary import plot_summary

        with opened(result) as ensemble:
            save_figure(plot_summary(ensemble), path, dpi=150)
    return path


@app.command()
def example(name: Annotated[str | None, typer.Argument(help="The study to write out, as NAME.toml.")] = None) -> None:
    """List the built-in studies, or write one out to edit."""
    from ..examples import examples, write_example
    from ..summary_text import aligned

    if name is None:
        print(aligned(list(examples().items())))
    else:
        written = write_example(name, Path())
        print(f"Wrote {', '.join(map(str, written))}")


@app.command()
def bench(
    study: Annotated[Path | None, typer.Argument(help="A study file.  [default: a built-in set]")] = None,
    settings: Settings = None,
    accuracy: Annotated[float, typer.Option(help="The error wanted in mean work and heat, in kT.")] = 0.01,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the plot.")] = Path("results"),
    json: Json = False,
) -> None:
    """Error against cost for each integrator."""
    import dataclasses

    from .. import integrator_bench
    from ..plots.style import save_figure
    from ..plots.work_precision import plot_bench

    if study is None and not settings:
        name, results = "built-in", list(integrator_bench.built_in_set(accuracy, progress=True))
    else:
        loaded = _study(study, settings)
        name, point = loaded.path.stem, loaded.point()
        run_keys = point.run.model_dump(include={"particles", "seed", "start"})
        with point.blamed():
            result = integrator_bench.bench(
                point.potential, point.protocol, accuracy=accuracy, progress=True, **run_keys
            )
        results = [dataclasses.replace(result, title=name)]
    if json:
        _print_json([result.as_dict() for result in results] if len(results) > 1 else results[0].as_dict(), [])
    else:
        print(*results, sep="\n\n")
    save_figure(plot_bench(results), path := out / f"bench-{name}.png")
    _saved(path)
