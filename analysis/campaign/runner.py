"""Running a study: check every point, then compute those that the folder does not have yet."""

import contextlib
import dataclasses
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from langevin.errors import SimulationError, whole
from langevin.running.plan import Plan
from langevin.running.progress import progress_bar

from ..studies.point import Point
from ..studies.study import Study, load_study
from .computing import Campaign, notify
from .folder import Folder, Manifest, StoredPoint
from .outcome import Outcome
from .shown import shown_as
from .text import campaign_blocks
from .workers import workers_at

# Checking a point builds its plan. So many are kept for the run; the rest are built again.
_PLANS_KEPT = 1000
# With so many repeats a point may exceed the limit on steps, so its steps are chosen while checking. With fewer, a
# sweep leaves that to its workers.
_MANY_REPEATS = 100


def run_study(
    study: Study | str | os.PathLike[str] | None,
    out: str | os.PathLike[str],
    *,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
    recompute: bool = False,
) -> list[dict[str, Any]]:
    """Run or resume a study in the folder `out`, and return what `--json` prints for each point.

    A point that failed has only `parameters` and `failure`. Points that other code finished are kept, with a warning;
    `recompute` computes them again, and moves their files into a folder named after that release.
    """
    study = study if isinstance(study, Study) else load_study(study)
    outcomes = run_points(
        study, Path(out), threads=threads, scheduler=scheduler, progress=progress, recompute=recompute
    )
    return shown_as([outcome.as_dict() for outcome in outcomes], lambda: campaign_blocks(outcomes))


def run_points(
    study: Study,
    out: Path,
    *,
    threads: int | None,
    scheduler: str | None,
    progress: bool | None,
    recompute: bool = False,
    before_computing: Callable[[], None] = lambda: None,
) -> list[Outcome]:
    """`run_study`, with a record for each point."""
    threads = None if threads is None else whole("threads", threads, 1, 4096)
    folder = Folder(out)
    points = list(study.points())
    plans = _check([point for point in points if recompute or not _has_ensemble(point, folder)], progress)
    with workers_at(scheduler, notify) as workers, folder.claimed(notify):
        if not recompute:
            keys = {point.key for point in points}
            points = [_as_stored(point, folder, keys) for point in points]
        campaign = Campaign(folder, workers, threads, plans, recompute)
        seeds = {point.key: point.seed for point in points}
        manifest = Manifest(study.sections, {point.key: point.parameters for point in points}, failures={}, seeds=seeds)
        folder.write_manifest(manifest, notify)
        waiting = [point for point in points if not campaign.recall(point)]
        if progress and len(waiting) < len(points):
            notify(_already_finished(list(campaign.results.values()), len(points), folder))
        if waiting:
            before_computing()
            campaign.run(waiting, progress)
        if campaign.failures:
            folder.write_manifest(dataclasses.replace(manifest, failures=campaign.failures), notify)
    return [campaign.outcome(point) for point in points]


def _has_ensemble(point: Point, folder: Folder) -> bool:
    return any(form and folder.ensemble(form.key).exists() for form in (point, point.as_first_released()))


def _as_stored(point: Point, folder: Folder, taken: set[str]) -> Point:
    """The point under the key that release 1.0.0 gave it, if the folder has its result there.

    `resolvent` was then the default, so a study that names it today has another key for the same computation.

    The old key may be `taken` by another point of the study, which asks for today's default.
    """
    earlier = point.as_first_released()
    if not earlier or earlier.key in taken or folder.ensemble(point.key).exists():
        return point
    method = folder.sound_method(folder.ensemble(earlier.key), notify)
    return earlier if method and method.integrator == point.run.integrator else point


def _already_finished(found: list[StoredPoint], total: int, folder: Folder) -> str:
    message = f"{len(found)} of {total} already finished in {folder.path}"
    others = [str(point.provenance.computed_by) for point in found if not point.provenance.up_to_date]
    if others:
        message += f", {len(others)} of them by other code: langevin {', '.join(sorted(set(others)))}"
    return f"{message}."


def _check(points: list[Point], progress: bool | None) -> dict[str, Plan]:
    """Returns some of their plans, by `key_without_seed`."""
    plans: dict[str, Plan] = {}
    points = list({point.key_without_seed: point for point in reversed(points)}.values())[::-1]
    label, show = ("Checking every point", progress) if len(points) > 1 else ("Checking", progress and None)
    with progress_bar(label, len(points), show) as advance:
        for point in points:
            plan = point.plan()
            if plan.problem.repeat >= (_MANY_REPEATS if point.parameters else 2):
                with point.blamed("run"), contextlib.suppress(SimulationError):  # that fails only this point, later
                    plan.check_steps()
            if len(plans) < _PLANS_KEPT:
                plans[point.key_without_seed] = plan
            advance(1)
    return plans
