"""Taking batches of particles through a mesh, on threads."""

import bisect
import os
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait

import numpy as np

from ..compiling.jit import LANES
from ..errors import SimulationError, whole
from ..integrators.base import Integrator
from ..integrators.batch import Batch
from ..protocols.schedule import landmarks
from ..walk import Stretch, Walk
from .inflow import Inflow
from .records import BatchRecorder, PathChoice, Records
from .timeline import Timeline

_LARGEST_BATCH = 16384  # particles; their state stays in the processor's cache
_STEPS_BETWEEN_REPORTS = 2000
# Fewer particle-steps take a few milliseconds, which is less than it costs to share them out.
_WORTH_A_THREAD = 2_000_000


def default_threads() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Job:
    """One run. Its batches share the integrator's tables, and all stop when one fails or is interrupted."""

    def __init__(
        self,
        integrator: Integrator,
        timeline: Timeline,
        seed: int,
        paths: PathChoice,
        progress: Callable[[float], None],
        inflow: Inflow | None = None,
    ) -> None:
        self._integrator, self._problem, self._timeline = integrator, integrator.problem, timeline
        self._seed, self._paths, self._progress, self._inflow = seed, paths, progress, inflow
        self._schedule = schedule = timeline.schedule
        self._steps = schedule.steps * timeline.repeat
        self._undetailed = schedule
        if timeline.is_thinned:  # entering a stretch costs several steps, which a cycle with no records can save
            corners = np.searchsorted(schedule.time, landmarks(self._problem.protocol))
            self._undetailed = integrator.joined(schedule, corners)
        self._walk = Walk(integrator, schedule)
        self._stretches: dict[tuple[bool, tuple[int, ...]], list[tuple[Stretch, bool]]] = {}
        self._stopped = False

    def run(self, particles: range, threads: int | None) -> Records:
        if threads is None:
            threads = min(default_threads(), 1 + len(particles) * self._steps // _WORTH_A_THREAD)
        threads = whole("threads", threads, 1, 4096)
        records = Records(self._problem, self._timeline, particles, self._paths, self._inflow is not None)
        batches = _batches(particles, threads)
        waiting = iter(batches)

        def work() -> None:
            for batch in waiting:
                if not self._stopped:
                    self._run_batch(batch, records)

        if len(particles) * self._steps < _WORTH_A_THREAD and threads == 1:
            work()
            return records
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
        start = self._problem.start
        batch = Batch(self._seed + (start.noise_key << 128), particles.start, len(particles), records.paths.particle)
        batch.place(start.draw(batch.uniforms, batch.first))
        recorder = BatchRecorder(records, batch)
        unreported = 0
        for cycle in range(self._timeline.repeat):
            cycle_start = cycle * self._timeline.nodes_per_cycle
            for stretch, absorbs in self._stretches_in(cycle):
                if self._stopped:
                    return
                node = cycle_start + stretch.last
                if stretch.dt:
                    recorder.count_heat_as_absorbed(absorbs)
                    recorder.note_trail(node, self._walk.move(batch, stretch))
                    unreported += stretch.last - stretch.first
                else:
                    if stretch.changes_shape:
                        recorder.note_jump(node, self._walk.jump(batch, stretch))
                    recorder.note_standstill(node)
                if not recorder.note_totals(node):
                    raise self._blown_up(self._timeline.time_at(np.array([node]))[0])
                if unreported > _STEPS_BETWEEN_REPORTS or node == self._timeline.last_node:
                    self._progress(batch.count * unreported / self._steps)
                    unreported = 0
        recorder.finish()

    def _stretches_in(self, cycle: int) -> list[tuple[Stretch, bool]]:
        """Each with whether its heat counts as absorbed. They are cut where the inflow of heat begins or ends."""
        in_detail = self._timeline.in_detail(cycle)
        switches = self._inflow.switches_in(cycle) if self._inflow else ()
        if (in_detail, switches) not in self._stretches:
            bounds = (self._schedule if in_detail else self._undetailed).bounds
            self._stretches[in_detail, switches] = [
                (stretch, bisect.bisect_right(switches, stretch.first) % 2 == 1)
                for stretch in self._walk.stretches(np.union1d(bounds, np.array(switches, int)))
            ]
        return self._stretches[in_detail, switches]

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
