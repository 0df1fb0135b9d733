"""Running a study: check every point, then compute those that the folder does not have yet."""

import contextlib
import dataclasses
import errno
import functools
import os
import sys
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

from langevin.compiling.jit import LANES
from langevin.errors import InputError, SimulationError, whole
from langevin.results import storage
from langevin.results.ensemble import Ensemble
from langevin.running.plan import Plan
from langevin.running.progress import progress_bar

from ..comparison.prediction import Prediction
from ..comparison.result import Comparison
from ..comparison.simulated import compare_with
from ..studies.point import Point
from ..studies.study import Study, load_study
from . import tasks
from .folder import Folder
from .workers import Workers, workers_at

# A chunk is what a kill can cost: some seconds of work, and few enough particles to hold in memory.
_CHUNK_PARTICLE_STEPS = 4e9
_MOST_CHUNK_PARTICLES = {"local": 2**21, "remote": 2**18}
# Checking a point builds its plan. So many are kept for the run; the rest are built again.
_PLANS_KEPT = 1000


def _notify(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def run_study(
    study: Study | str | os.PathLike[str] | None,
    out: str | os.PathLike[str],
    *,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> list[dict[str, Any]]:
    """Run or resume a study in the folder `out`, and return what `--json` prints for each point.

    A point that failed has only `parameters` and `failure`.
    """
    study = study if isinstance(study, Study) else load_study(study)
    threads = None if threads is None else whole("threads", threads, 1, 4096)
    points, folder = study.points(), Folder(Path(out))
    plans = _check([point for point in points if not folder.ensemble(point.key).exists()], progress)
    with workers_at(scheduler, _notify) as workers, folder.claimed(_notify):
        folder.manifest()  # refuses to overwrite a file of that name that is not ours
        campaign = _Campaign(folder, workers, threads, plans)
        manifest = {"study": study.sections, "points": {point.key: point.parameters for point in points}}
        folder.write_manifest(manifest | {"failures": {}})
        waiting = [point for point in points if not campaign.recall(point)]
        if progress and len(waiting) < len(points):
            _notify(f"{len(points) - len(waiting)} of {len(points)} already finished in {folder.path}.")
        if waiting:
            campaign.run(waiting, progress)
        if campaign.failures:
            folder.write_manifest(manifest | {"failures": campaign.failures})
    return [
        {
            "parameters": point.parameters,
            **(campaign.results.get(point.key) or {"failure": campaign.failures[point.key]}),
        }
        for point in points
    ]


def _check(points: list[Point], progress: bool | None) -> dict[str, Plan]:
    plans: dict[str, Plan] = {}
    with progress_bar("Checking every point", len(points), progress if len(points) > 1 else False) as advance:
        for point in points:
            plan = point.plan()
            if len(plans) < _PLANS_KEPT:
                plans[point.key] = plan
            advance(1)
    return plans


@dataclasses.dataclass
class _Open:
    """A point that has been settled, and the chunks that it still lacks."""

    point: Point
    plan: Plan
    prediction: Prediction
    chunks: dict[tuple[int, int], Path]
    missing: set[tuple[int, int]]


class _Campaign:
    def __init__(self, folder: Folder, workers: Workers, threads: int | None, plans: dict[str, Plan]) -> None:
        self.folder, self.workers, self.plans = folder, workers, plans
        self.threads = threads if workers.local else threads or 1  # a worker already runs a task on each thread
        self.results: dict[str, dict[str, Any]] = {}
        self.failures: dict[str, str] = {}
        self.ready: deque[tuple[_Open, tuple[int, int]]] = deque()
        self.advance: Callable[..., None]

    def recall(self, point: Point) -> bool:
        """Take a finished point's result from the folder."""
        path = self.folder.ensemble(point.key)
        if summary := self.folder.usable(path, _notify) and self.folder.summary(point.key):
            self.results[point.key] = summary["result"] | {"file": str(path)}
            self.folder.drop_chunks(point.key)
        return bool(summary)

    def run(self, points: list[Point], progress: bool | None) -> None:
        queue, total = deque(points), len(self.results) + len(points)
        running: dict[Future[Any], tuple[Point, Callable[[Any], None]]] = {}

        def label() -> str:
            return f"{len(self.results) + len(self.failures)} of {total} points done" if total > 1 else "Simulating"

        with progress_bar(label(), len(points), progress) as self.advance:
            while queue or self.ready or running:
                capacity = self.workers.capacity()
                while len(running) < capacity and (self.ready or queue):
                    running |= self._next_chunk() if self.ready else self._next_point(queue.popleft())
                finished = wait(running, 1, FIRST_COMPLETED).done
                if not self.workers.alive():
                    raise SimulationError("the connection to the scheduler was lost; run the same command to resume")
                for future in finished:
                    self._collect(future, *running.pop(future))
                self.advance(0, label())

    def _next_point(self, point: Point) -> dict[Future[Any], Any]:
        plan = self.plans.pop(point.key, None) or point.plan()
        return {self.workers.executor.submit(tasks.settle, plan): (point, functools.partial(self._settled, point))}

    def _next_chunk(self) -> dict[Future[Any], Any]:
        entry, chunk = self.ready.popleft()
        if entry.point.key in self.failures:
            return {}
        progress = (lambda particles: self.advance(particles / entry.plan.particles)) if self.workers.local else None
        future = self.workers.executor.submit(tasks.simulate_chunk, entry.plan, *chunk, self.threads, progress)
        return {future: (entry.point, functools.partial(self._simulated, entry, chunk))}

    def _collect(self, future: Future[Any], point: Point, then: Callable[[Any], None]) -> None:
        try:
            if point.key not in self.failures:
                then(future.result())
        except Exception as error:
            if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise  # no other point could be saved either
            expected = isinstance(error, InputError | SimulationError)
            self.failures[point.key] = str(error) if expected else f"{type(error).__name__}: {error}"
            if point.label:
                _notify(f"Failed at {point.label}: {self.failures[point.key]}")

    def _settled(self, point: Point, outcome: tuple[Plan, Prediction]) -> None:
        plan, prediction = outcome
        if self.folder.ensemble(point.key).exists():
            self.advance(1)
            return self._summarise_stored(point, prediction)
        most = _MOST_CHUNK_PARTICLES["local" if self.workers.local else "remote"]
        size = LANES * max(4, int(min(_CHUNK_PARTICLE_STEPS / plan.steps, most)) // LANES)
        chunks = self.folder.chunks(point.key, plan.steps, plan.particles, size, _notify)
        entry = _Open(point, plan, prediction, chunks, {chunk for chunk, path in chunks.items() if not path.exists()})
        self.advance(1 - sum(count for _, count in entry.missing) / plan.particles)
        self.ready.extend((entry, chunk) for chunk in sorted(entry.missing))
        if not entry.missing:
            self._finish(entry, {})

    def _simulated(self, entry: _Open, chunk: tuple[int, int], part: Ensemble) -> None:
        study = entry.point.resolved
        part = dataclasses.replace(part, study=study | {"run": study["run"] | {"seed": part.seed, "steps": part.steps}})
        entry.missing.remove(chunk)
        if not self.workers.local:
            self.advance(part.particles / entry.plan.particles)
        if entry.missing:
            storage.save(part, entry.chunks[chunk])
        else:
            self._finish(entry, {chunk: part})

    def _finish(self, entry: _Open, held: dict[tuple[int, int], Ensemble]) -> None:
        """Join the chunks. The last one to arrive goes straight from memory into the result."""
        parts: list[Any] = [
            functools.partial(contextlib.nullcontext, held[chunk])
            if chunk in held
            else functools.partial(storage.opened, path)
            for chunk, path in entry.chunks.items()
        ]
        save = functools.partial(
            storage.save_joined, parts, entry.plan.particles, self.folder.ensemble(entry.point.key)
        )
        if entire := held.get((0, entry.plan.particles)):
            with ThreadPoolExecutor(1) as helper:  # compare while the disk is busy
                comparing = helper.submit(compare_with, entire, entry.prediction)
                save()
            self._record(entry.point, comparing.result())
        else:
            save()
            self._summarise_stored(entry.point, entry.prediction)

    def _summarise_stored(self, point: Point, prediction: Prediction) -> None:
        with storage.opened(self.folder.ensemble(point.key)) as ensemble:
            self._record(point, compare_with(ensemble, prediction))

    def _record(self, point: Point, comparison: Comparison) -> None:
        result = comparison.as_dict()
        self.folder.write_summary(point.key, point.resolved, result)
        self.folder.drop_chunks(point.key)
        self.results[point.key] = result | {"file": str(self.folder.ensemble(point.key))}
