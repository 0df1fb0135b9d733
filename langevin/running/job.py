"""Taking batches of particles through a mesh, on threads."""

import os
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from ..compiling.jit import LANES
from ..errors import SimulationError, whole
from ..integrators.base import Integrator
from ..integrators.batch import POSITION, Batch
from ..integrators.noise import uniforms
from ..protocols.schedule import Schedule
from .records import BatchRecorder, PathChoice, Records

_LARGEST_BATCH = 16384  # particles; their state stays in the processor's cache
_TABLE_BUDGET = 128e6  # bytes; beyond it each batch prepares its own tables
_STEPS_BETWEEN_REPORTS = 2000


def default_threads() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Job:
    """One run. Its batches share the integrator's tables, and all stop when one fails or is interrupted."""

    def __init__(
        self,
        integrator: Integrator,
        schedule: Schedule,
        seed: int,
        paths: PathChoice,
        progress: Callable[[float], None],
    ) -> None:
        self._integrator, self._problem, self._schedule = integrator, integrator.problem, schedule
        self._seed, self._paths, self._progress = seed, paths, progress
        self._steps = schedule.steps
        self._stretches = list(schedule.stretches())
        self._tables: dict[int, Any] = {}
        self._table_bytes = 0
        self._stopped = False

    def run(self, particles: range, threads: int | None) -> Records:
        threads = default_threads() if threads is None else whole("threads", threads, 1, 4096)
        records = Records(self._problem, self._schedule, particles, self._paths)
        batches = _batches(particles, threads)
        waiting = iter(batches)

        def work() -> None:
            for batch in waiting:
                if not self._stopped:
                    self._run_batch(batch, records)

        with ThreadPoolExecutor(threads) as pool:
            try:
                pending = {pool.submit(work) for _ in range(min(threads, len(batches)))}
                while pending:  # the timeout lets Ctrl-C in on every platform
                    finished, pending = wait(pending, 0.25, FIRST_EXCEPTION)
                    for future in finished:
                        future.result()
            finally:
                self._stopped = True
        return records

    def _run_batch(self, particles: range, records: Records) -> None:
        batch = Batch(self._seed, particles.start, len(particles), records.paths.particle)
        batch.place(self._problem.start.draw(batch.first, uniforms(batch.streams)[: batch.count]))
        recorder = BatchRecorder(records, batch)
        unreported = 0
        for index, (nodes, dt) in enumerate(self._stretches):
            if self._stopped:
                return
            if dt:
                trail = self._move(batch, index)
                unreported += len(trail)
            else:
                work = batch.jump(self._problem.potential, self._schedule.rows[nodes])
                recorder.note_jump(self._schedule.time[nodes.start], work)
                trail = batch.column(POSITION)[None, batch.watched]
            recorder.note_trail(nodes, trail)
            if not recorder.note_totals(index + 1):
                raise self._blown_up(self._schedule.time[nodes.stop - 1])
            if unreported > _STEPS_BETWEEN_REPORTS or index == len(self._stretches) - 1:
                self._progress(batch.count * unreported / self._steps)
                unreported = 0
        recorder.finish()

    def _move(self, batch: Batch, stretch: int) -> np.ndarray:
        """Take a stretch's steps, and return the watched positions after each."""
        nodes, dt = self._stretches[stretch]
        trail = np.empty((nodes.stop - nodes.start - 1, len(batch.watched)))
        self._integrator.advance(batch, self._table(stretch), dt, trail)
        return trail

    def _table(self, stretch: int) -> Any:
        if (table := self._tables.get(stretch)) is None:
            nodes, dt = self._stretches[stretch]
            table = self._integrator.prepare(self._schedule, nodes, dt)
            if self._table_bytes < _TABLE_BUDGET:
                self._tables[stretch] = table
                self._table_bytes += table.nbytes
        return table

    def _blown_up(self, time: float) -> SimulationError:
        return SimulationError(
            f"a trajectory blew up before time {time:g}, with {self._steps:,} {self._integrator.name} steps. Raise "
            "steps or leave it out; if the potential falls without limit or is undefined somewhere, add walls"
        )


def _batches(particles: range, threads: int) -> list[range]:
    """Whole blocks, as many as the cache allows, in batches that divide evenly among the threads."""
    rounds = -(-len(particles) // (_LARGEST_BATCH * threads))
    size = LANES * -(-len(particles) // (rounds * threads * LANES))
    return [particles[first : first + size] for first in range(0, len(particles), size)]
