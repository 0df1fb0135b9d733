"""A checked request for a simulation, and running it on threads."""

import functools
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..compiling.jit import LANES
from ..densities.start import Start
from ..errors import InputError, SimulationError, whole
from ..integrators import integrator_for
from ..integrators.base import Assessment
from ..integrators.batch import HEAT, POSITION, WORK, Batch, tally
from ..integrators.noise import uniforms
from ..potentials.base import Potential
from ..protocols.protocol import Protocol
from ..protocols.schedule import MAX_STEPS, Schedule
from ..results.ensemble import COLUMNS, Ensemble, History, Paths

MAX_PARTICLES = 10**9
MAX_SEED = 2**63 - 1
MAX_PATH_SAMPLES = 50_000_000
_TABLE_BUDGET = 128e6  # bytes; beyond it each batch prepares its own tables


def default_threads() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Plan:
    """All that fixes a simulation's result. Any range of its particles can be run on its own, anywhere."""

    def __init__(
        self,
        potential: Potential,
        protocol: Protocol,
        *,
        particles: int,
        seed: int,
        integrator: str | None = None,
        steps: int | None = None,
        start: str | ArrayLike = "equilibrium",
        paths: int | Sequence[int] = 8,
        path_every: int | None = None,
    ) -> None:
        if not isinstance(potential, Potential) or not isinstance(protocol, Protocol):
            raise InputError("give a potential, such as langevin.DoubleSquareWell(), and then a langevin.Protocol")
        self.potential = potential
        self.protocol = protocol.ordered(potential.controls)
        self.particles = whole("particles", particles, 1, MAX_PARTICLES)
        self.seed = whole("seed", seed, 0, MAX_SEED)
        self.start = Start(potential, self.protocol.values[0], start)
        if self.start.kind == "positions" and (given := np.size(start)) != self.particles:
            raise InputError(f"start holds {given:,} positions, but there are {self.particles:,} particles")
        if isinstance(paths, Sequence | np.ndarray):
            self.watched = np.unique([whole("each of paths", p, 0, self.particles - 1) for p in paths]).astype(int)
        else:
            self.watched = np.arange(min(whole("paths", paths, 0, 100_000), self.particles))
        self._given_steps = None if steps is None else whole("steps", steps, 1, MAX_STEPS)
        self._path_every = None if path_every is None else whole("path_every", path_every, 1, MAX_STEPS)
        self.integrator = integrator_for(potential, integrator)(potential, self.protocol, self.start)
        self.integrator.check(self._given_steps)
        if self._given_steps or self._path_every:
            self.path_every  # noqa: B018 (refuses now paths that would be too large)

    @functools.cached_property
    def steps(self) -> int:
        return self._given_steps or min(self.integrator.choose_steps(self.particles), MAX_STEPS)

    @functools.cached_property
    def path_every(self) -> int:
        every = self._path_every or -(-self.steps // 2000)
        if len(self.watched) * (self.steps // every) > MAX_PATH_SAMPLES:
            raise InputError(
                f"the paths would hold over {MAX_PATH_SAMPLES:,} positions; lower paths or raise path_every"
            )
        return every

    @functools.cached_property
    def assessment(self) -> Assessment:
        return self.integrator.assess(self.schedule, self.particles)

    @functools.cached_property
    def schedule(self) -> Schedule:
        return self.integrator.schedule(self.steps)

    def __getstate__(self) -> dict[str, Any]:
        """The mesh can be large, and is quick to build again."""
        return {key: value for key, value in self.__dict__.items() if key != "schedule"}

    def run(
        self,
        first: int = 0,
        count: int | None = None,
        threads: int | None = None,
        progress: Callable[[float], None] = lambda particles: None,
    ) -> Ensemble:
        """Simulate `count` particles from `first`, a multiple of LANES. `progress` hears of each gain, in particles."""
        count = self.particles - first if count is None else count
        threads = default_threads() if threads is None else whole("threads", threads, 1, 4096)
        job = _Job(self, first, count, progress)
        # Batches are as large as the cache allows, and divide evenly among the threads.
        rounds = -(-count // (16384 * threads))
        size = LANES * -(-count // (rounds * threads * LANES))
        with ThreadPoolExecutor(threads) as pool:
            try:
                pending = [pool.submit(job.work_through, size) for _ in range(min(threads, -(-count // size)))]
                while pending:  # the timeout lets Ctrl-C in on every platform
                    finished, waiting = wait(pending, 0.25, FIRST_EXCEPTION)
                    pending = list(waiting)
                    for future in finished:
                        future.result()
            finally:
                job.stopped = True
        return job.ensemble()


class _Job:
    """One call of `Plan.run`: the threads take batches from it and leave their results in it."""

    def __init__(self, plan: Plan, first: int, count: int, progress: Callable[[float], None]) -> None:
        self.plan, self.first, self.count, self.progress = plan, first, count, progress
        self.stopped = False
        schedule = plan.schedule
        self.stretches = list(schedule.stretches())
        self.columns = {name: np.zeros(count) for name in COLUMNS}
        self.history = self._empty_history()
        jumps = np.flatnonzero(np.diff(schedule.time) == 0)
        last = len(schedule.time) - 1
        self.path_nodes = np.unique(np.concatenate([np.arange(0, last, plan.path_every), jumps, jumps + 1, [last]]))
        self.watched = plan.watched[(plan.watched >= first) & (plan.watched < first + count)]
        self.paths = np.empty((len(self.watched), len(self.path_nodes)))
        self._tables: dict[int, np.ndarray] = {}
        self._table_bytes = 0
        self._taken = 0
        self._lock = threading.Lock()

    def work_through(self, size: int) -> None:
        while not self.stopped:
            with self._lock:
                offset, self._taken = self._taken, self._taken + size
            if offset >= self.count:
                return
            self._run_batch(offset, min(size, self.count - offset))

    def _run_batch(self, offset: int, count: int) -> None:
        plan, schedule, first = self.plan, self.plan.schedule, self.first + offset
        columns = {name: column[offset : offset + count] for name, column in self.columns.items()}
        batch, history = Batch(plan.seed, first, count, self.watched), self._empty_history()
        paths = self.paths[np.searchsorted(self.watched, first) :][: len(batch.watched)]
        batch.place(plan.start.draw(first, uniforms(batch.streams)[:count]))
        columns["initial_position"][:] = batch.column(POSITION)
        paths[:, 0] = columns["initial_position"][batch.watched]
        tally(batch.state, count, plan.potential.dividers, history.sums[0], history.counts[0])
        unreported = 0
        for index, (nodes, dt) in enumerate(self.stretches):
            if self.stopped:
                return
            steps = nodes.stop - nodes.start - 1
            trail = np.empty((steps, len(batch.watched)))
            if dt:
                plan.integrator.advance(batch, self._table(index), dt, trail)
                unreported += steps
            else:
                kind = {0: "opening", plan.protocol.duration: "reset"}.get(schedule.time[nodes.start], "inner")
                columns[f"{kind}_work"] += batch.jump(plan.potential, schedule.rows[nodes])
                trail[:] = batch.column(POSITION)[batch.watched]
            if len(paths):
                kept = slice(*np.searchsorted(self.path_nodes, [nodes.start + 1, nodes.stop]))
                paths[:, kept] = trail[self.path_nodes[kept] - nodes.start - 1].T
            if not tally(
                batch.state, count, plan.potential.dividers, history.sums[index + 1], history.counts[index + 1]
            ):
                raise SimulationError(
                    f"a trajectory blew up before time {schedule.time[nodes.stop - 1]:g}, with {plan.steps:,} "
                    f"{plan.integrator.name} steps. Raise steps or leave it out; if the potential falls without "
                    "limit or is undefined somewhere, add walls"
                )
            if unreported > 2000 or index == len(self.stretches) - 1:
                self.progress(count * unreported / plan.steps)
                unreported = 0
        for name, column in (("work", WORK), ("heat", HEAT), ("final_position", POSITION)):
            columns[name][:] = batch.column(column)
        with self._lock:
            self.history += history

    def _table(self, index: int) -> np.ndarray:
        if (table := self._tables.get(index)) is None:
            nodes, dt = self.stretches[index]
            table = self.plan.integrator.prepare(self.plan.schedule.rows[nodes], dt)
            if self._table_bytes < _TABLE_BUDGET:
                self._tables[index] = table
                self._table_bytes += table.nbytes
        return table

    def _empty_history(self) -> History:
        time = self.plan.schedule.time[self.plan.schedule.bounds]
        compartments = len(self.plan.potential.dividers) + 1
        return History(time, np.zeros((len(time), compartments), np.int64), np.zeros((len(time), 2, 2)))

    def ensemble(self) -> Ensemble:
        plan, schedule = self.plan, self.plan.schedule
        controls = dict(zip(plan.protocol.names, schedule.rows[self.path_nodes].T))
        return Ensemble(
            potential=plan.potential,
            protocol=plan.protocol,
            start=plan.start.kind,
            integrator=plan.integrator.name,
            steps=plan.steps,
            seed=plan.seed,
            history=self.history,
            paths=Paths(schedule.time[self.path_nodes], controls, self.watched, self.paths),
            exponential_bias=plan.assessment.exponential_bias,
            warnings=plan.assessment.warnings,
            **self.columns,  # type: ignore[arg-type]
        )
