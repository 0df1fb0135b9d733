"""Computing the points that a folder lacks, a chunk at a time, and saving each as it is finished."""

import contextlib
import dataclasses
import errno
import functools
import sys
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

import numpy as np

from langevin.compiling.jit import LANES
from langevin.errors import InputError, SimulationError
from langevin.named_values import as_fields
from langevin.results import storage
from langevin.results.ensemble import Ensemble
from langevin.results.release import Release
from langevin.running.job import default_threads
from langevin.running.plan import Plan
from langevin.running.progress import progress_bar
from langevin.stages import stage

from ..comparison.prediction import Prediction
from ..comparison.simulated import compare_ensemble, compare_with
from ..comparison.summary import Summary
from ..studies.point import Point
from . import tasks
from .folder import Chunk, Folder, StoredPoint
from .outcome import Failed, Finished, Outcome
from .provenance import Provenance, campaign_release
from .workers import Workers

# Particles are simulated and saved in chunks, so a run that is killed loses only some seconds of work, and memory
# stays bounded. The cost of a step varies a hundredfold between problems, so a point's first chunk is small, and the
# time that each chunk takes sets the size of the next.
_CHUNK_SECONDS = 3.0
_CHUNK_PARTICLE_STEPS = 5e7  # until a chunk has been timed
_MOST_CHUNK_PARTICLES = {"local": 2**21, "remote": 2**18}


def notify(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


@dataclasses.dataclass
class _Unfinished:
    """A point whose steps are chosen and whose theory is solved, and the particles that it still lacks."""

    point: Point
    plan: Plan
    prediction: Prediction
    method: storage.Method
    #: The chunks that are finished or handed out, and the gaps from which further ones are cut.
    chunks: list[Chunk]
    gaps: deque[Chunk]
    #: How many particles are not finished.
    missing: int
    #: How many the next chunk should have.
    size: float
    #: A first chunk that was too quick to be worth a file of its own.
    held: Ensemble | None = None

    def cut(self, fewest: int, most: int) -> Chunk:
        """The next chunk. Its size changes no result, as each particle has its own noise."""
        gap = self.gaps.popleft()
        size = LANES * (int(min(max(self.size, fewest), most)) // LANES)
        chunk = Chunk(gap.first, min(size, gap.count))
        if size < gap.count:
            self.gaps.appendleft(Chunk(gap.first + size, gap.count - size))
        self.chunks.append(chunk)
        return chunk


@dataclasses.dataclass(frozen=True)
class _Task:
    """Work that has been handed out, and what to do with its result for each point."""

    points: list[Point]
    then: Callable[[Point, Any], None]


class Campaign:
    def __init__(
        self, folder: Folder, workers: Workers, threads: int | None, plans: dict[str, Plan], recompute: bool
    ) -> None:
        self.folder, self.workers, self.plans = folder, workers, plans
        self.threads = threads if workers.local else threads or 1  # a worker already runs a task on each thread
        self.recompute = recompute
        self.results: dict[str, StoredPoint] = {}
        #: The points whose ensemble is kept, and lacks only its summary.
        self.unjudged: set[str] = set()
        #: The release of the files that a point's new result will displace.
        self.displaced: dict[str, Release] = {}
        self.failures: dict[str, str] = {}
        self.lone_prediction: Prediction | None = None
        self.ready: deque[_Unfinished] = deque()
        self.advance: Callable[..., None]

    def recall(self, point: Point) -> bool:
        """Take a finished point's result from the folder, or note what there is of it."""
        method = self.folder.sound_method(self.folder.ensemble(point.key), notify)
        stored = self.folder.sound_point(point.key, method, notify)
        if method is None:
            if stored and not stored.provenance.up_to_date:
                self.displaced[point.key] = stored.provenance.computed_by
            return False
        up_to_date = stored.provenance.up_to_date if stored else method.computed_by == campaign_release()
        # A study that names today's default integrator has the key under which 1.0.0 stored its own default.
        other_integrator = point.run.integrator not in (None, method.integrator)
        if other_integrator or (self.recompute and not up_to_date):
            self.displaced[point.key] = method.computed_by
            return False
        if stored is None:
            self.unjudged.add(point.key)
            return False
        self._accept(point, stored)
        return True

    def outcome(self, point: Point) -> Outcome:
        if stored := self.results.get(point.key):
            summary, file = stored.provenance.noted_in(stored.summary), self.folder.ensemble(point.key)
            return Finished(point.parameters, summary, stored.provenance, file, self.lone_prediction)
        return Failed(point.parameters, self.failures[point.key])

    def run(self, points: list[Point], progress: bool | None) -> None:
        alike: dict[str, list[Point]] = {}
        for point in points:
            alike.setdefault(point.key_without_seed, []).append(point)
        queue, total = deque(alike.values()), len(self.results) + len(points)
        running: dict[Future[Any], _Task] = {}

        def label() -> str:
            return f"{len(self.results) + len(self.failures)} of {total} points done" if total > 1 else "Running"

        with progress_bar(label(), len(points), progress) as self.advance:
            while queue or self.ready or running:
                capacity = self.workers.capacity()
                while len(running) < capacity and (self.ready or queue):
                    running |= self._next_chunk() if self.ready else self._next_points(queue.popleft())
                finished = wait(running, 1, FIRST_COMPLETED).done
                if not self.workers.alive():
                    raise SimulationError("the connection to the scheduler was lost; run the same command to resume")
                for future in finished:
                    task = running.pop(future)
                    for point in task.points:
                        self._collect(point, future, task)
                self.advance(0, label())

    def _next_points(self, points: list[Point]) -> dict[Future[Any], _Task]:
        """They differ only in their seeds."""
        plan = self.plans.pop(points[0].key_without_seed, None) or points[0].plan()
        return {self.workers.executor.submit(tasks.settle, plan): _Task(points, self._settled)}

    def _next_chunk(self) -> dict[Future[Any], _Task]:
        entry = self.ready.popleft()
        if entry.point.key in self.failures:
            return {}
        fewest = LANES * (self.threads or default_threads())  # a block for each thread takes no longer than one block
        chunk = entry.cut(fewest, _MOST_CHUNK_PARTICLES["local" if self.workers.local else "remote"])
        if entry.gaps:
            self.ready.appendleft(entry)
        progress = (lambda particles: self.advance(particles / entry.plan.particles)) if self.workers.local else None
        future = self.workers.executor.submit(
            tasks.simulate_chunk, entry.plan, chunk.first, chunk.count, self.threads, progress
        )
        return {future: _Task([entry.point], lambda _, outcome: self._simulated(entry, chunk, outcome))}

    def _collect(self, point: Point, future: Future[Any], task: _Task) -> None:
        try:
            if point.key not in self.failures:
                task.then(point, future.result())
        except Exception as error:
            if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise  # no other point could be saved either
            expected = isinstance(error, InputError | SimulationError)
            self.failures[point.key] = str(error) if expected else f"{type(error).__name__}: {error}"
            if point.label:
                notify(f"Failed at {point.label}: {self.failures[point.key]}")

    def _settled(self, point: Point, outcome: tuple[Plan, Prediction]) -> None:
        plan, prediction = outcome[0].with_seed(point.seed), outcome[1]
        if not point.parameters:
            self.lone_prediction = prediction
        if point.key in self.unjudged:
            self.advance(1)
            return self._summarise_stored(point, prediction)
        method = storage.Method(campaign_release(), plan.integrator.name, plan.steps, plan.seed)
        chunks = self.folder.chunks(point.key, method, plan.particles, notify)
        finished = [chunk for chunk in chunks if self.folder.chunk_file(point.key, method, chunk).exists()]
        gaps = deque(sorted(set(chunks) - set(finished)))
        missing = sum(gap.count for gap in gaps)
        entry = _Unfinished(
            point, plan, prediction, method, finished, gaps, missing, _CHUNK_PARTICLE_STEPS / plan.steps
        )
        self.advance(1 - missing / plan.particles)
        if missing:
            self.ready.append(entry)
        else:
            self._finish(entry, {})

    def _file_of(self, entry: _Unfinished, chunk: Chunk) -> Path:
        return self.folder.chunk_file(entry.point.key, entry.method, chunk)

    def _simulated(self, entry: _Unfinished, chunk: Chunk, outcome: tuple[Ensemble, float]) -> None:
        part, seconds = outcome
        entry.size = chunk.count * _CHUNK_SECONDS / seconds
        study = entry.point.resolved
        as_run = study["run"] | {"seed": part.seed, "steps": part.steps}
        part = dataclasses.replace(part, study=study | {"run": as_run}, computed_by=campaign_release())
        entry.missing -= chunk.count
        if not self.workers.local:
            self.advance(part.particles / entry.plan.particles)
        if entry.held:
            part, chunk = _joined(entry.held, part), Chunk(0, entry.plan.particles)
            entry.held, entry.chunks = None, [chunk]
        if not entry.missing:
            self._finish(entry, {chunk: part})
        elif self._next_is_last(entry) and len(entry.chunks) == 1 and seconds < _CHUNK_SECONDS / 4:
            entry.held = part
        else:
            storage.save(part, self._file_of(entry, chunk))

    def _next_is_last(self, entry: _Unfinished) -> bool:
        return self.workers.local and entry.missing + LANES <= min(entry.size, _MOST_CHUNK_PARTICLES["local"] / 2)

    def _finish(self, entry: _Unfinished, held: dict[Chunk, Ensemble]) -> None:
        """Join the chunks. The last one to arrive goes straight from memory into the result."""
        parts: list[Any] = [
            functools.partial(contextlib.nullcontext, held[chunk])
            if chunk in held
            else functools.partial(storage.opened, self._file_of(entry, chunk))
            for chunk in sorted(entry.chunks)
        ]
        save = functools.partial(
            storage.save_joined, parts, entry.plan.particles, self.folder.ensemble(entry.point.key)
        )
        self._make_room(entry.point)
        if entire := held.get(Chunk(0, entry.plan.particles)):
            with ThreadPoolExecutor(1) as helper, stage("saving and judging"):  # compare while the disk is busy
                comparing = helper.submit(compare_with, entire, entry.prediction)
                save()
            self._record(entry.point, comparing.result().summary, entire.computed_by)
        else:
            with stage("saving"):
                save()
            self._summarise_stored(entry.point, entry.prediction)

    def _make_room(self, point: Point) -> None:
        """An earlier result stays in its place until all of the new one has been computed."""
        if release := self.displaced.pop(point.key, None):
            home = self.folder.keep_earlier(point.key, release)
            notify(f"The earlier files of run-{point.key} are kept in {home}.")
        self.folder.figure(point.key).unlink(missing_ok=True)  # its ensemble is gone

    def _summarise_stored(self, point: Point, prediction: Prediction) -> None:
        # This run has written or checked the file.
        with storage.opened(self.folder.ensemble(point.key), verify=False) as ensemble, stage("judging"):
            if ensemble.computed_by == campaign_release():
                comparison = compare_with(ensemble, prediction)
            else:  # other code may have built another protocol from the same study
                comparison = compare_ensemble(ensemble)
            self._record(point, comparison.summary, ensemble.computed_by)

    def _record(self, point: Point, summary: Summary, computed_by: Release) -> None:
        as_run = point.resolved["run"] | {"integrator": summary.run.integrator}  # an old ensemble had another default
        stored = StoredPoint(point.resolved | {"run": as_run}, summary, Provenance(computed_by, campaign_release()))
        self.folder.write_point(point.key, stored)
        self._accept(point, stored)

    def _accept(self, point: Point, stored: StoredPoint) -> None:
        if stored.provenance.up_to_date:  # otherwise any chunks are from an interrupted --recompute, and are kept
            self.folder.drop_chunks(point.key)
        self.results[point.key] = stored


def _joined(first: Ensemble, rest: Ensemble) -> Ensemble:
    columns = {name: np.concatenate([values, rest.columns[name]]) for name, values in first.columns.items()}
    return dataclasses.replace(
        first, history=first.history + rest.history, paths=first.paths + rest.paths, **as_fields(columns)
    )
