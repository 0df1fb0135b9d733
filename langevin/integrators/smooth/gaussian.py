"""What the integrators of smooth potentials share. Each supplies only its move."""

import functools
import math
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from ...compiling.jit import LANES, aligned_zeros, inline, kernel
from ...compiling.vectormath import select
from ...potentials.smooth import Smooth
from ...problem import Problem
from ...protocols.schedule import MAX_STEPS, Schedule
from ..base import Assessment, Integrator
from ..batch import HEAT, POSITION, WORK, Batch, watched_in
from ..ledger import heat_of_slide
from ..noise import fill_normals
from . import pilot
from .stability import stable_steps


class GaussianIntegrator(Integrator):
    suits = Smooth
    #: `build(load, feel, walled)` returns the kernel: see `stepper`.
    build: ClassVar[Callable[..., Any]]

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._stable_steps = stable_steps(problem)

    def check(self, steps: int | None) -> None:
        super().check(steps)
        if steps is None and 2 * self._stable_steps > MAX_STEPS:
            raise pilot.too_many_steps(self.name)

    def fewest_steps(self) -> int:
        return max(self._stable_steps, super().fewest_steps())

    def choose_steps(self, particles: int) -> int:
        return pilot.enough_steps(self, self.advance_paired, self._stable_steps, particles)

    def assess(self, schedule: Schedule, particles: int) -> Assessment:
        if schedule.steps >= self._stable_steps:
            return Assessment()
        warning = f"{schedule.steps:,} steps do not resolve this potential; it needs at least {self._stable_steps:,}."
        return Assessment((warning,))

    def prepare(self, schedule: Schedule, nodes: slice, dt: float) -> np.ndarray:
        rows = schedule.rows[nodes]
        earlier, later = np.concatenate([rows[:1], rows[:-1]]), np.concatenate([rows[1:], rows[-1:]])
        return self.potential.field.coefficients(earlier, rows, later, self.surroundings.kick(dt))

    def advance(self, batch: Batch, table: np.ndarray, dt: float, trail: np.ndarray) -> None:
        self._call_kernel(batch, table, dt, trail, paired=False)

    def advance_paired(self, batch: Batch, table: np.ndarray, dt: float, trail: np.ndarray) -> None:
        """The same, but each step takes the noise of two steps of a mesh twice as fine."""
        self._call_kernel(batch, table, dt, trail, paired=True)

    def _call_kernel(self, batch: Batch, table: np.ndarray, dt: float, trail: np.ndarray, paired: bool) -> None:
        settings = (self.surroundings.diffused(dt), *self.surroundings.walls, paired)
        self._kernel(batch.state, batch.streams, table, settings, batch.watched, trail)

    @functools.cached_property
    def _kernel(self) -> Any:
        return self.potential.field.kernel(type(self).build, self.surroundings.walled)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in self.__dict__.items() if key != "_kernel"}


@inline
def mirror(x: float, low: float, high: float) -> float:
    """Reflect in the walls. A move that would cross the whole box has blown up, and gives NaN."""
    x = select(x < low, 2 * low - x, select(x > high, 2 * high - x, x))
    return select((x < low) | (x > high), np.nan, x)


def stepper(load: Any, feel: Any, walled: bool, move: Any) -> Any:
    """The kernel that repeats `move(x, force, kick, mobility, c, low, high)` and keeps the ledger.

    `mobility` is D·dt, `kick` is the noise √(2D dt)·ξ, and `c` describes the field at the step's end.
    """

    @inline
    def step(x: float, force: float, kick: float, c: Any, settings: Any) -> tuple[float, float, float, float]:
        mobility, low, high, _ = settings
        moved = move(x, force, kick, mobility, c, low, high)
        if walled:
            moved = mirror(moved, low, high)
        new_force, work = feel(moved, c)
        return moved, new_force, work, heat_of_slide(force, new_force, moved - x)

    def advance(
        state: np.ndarray, streams: np.ndarray, table: np.ndarray, settings: Any, watched: np.ndarray, trail: np.ndarray
    ) -> None:
        spread, paired = math.sqrt(2 * settings[0]), settings[3]
        normals, forces = aligned_zeros(2 * LANES, np.float32), aligned_zeros(LANES, np.float64)
        for block in range(len(state)):
            particles, stream, observed = state[block], streams[block], watched_in(watched, block)
            c = load(table[0])
            for i in range(LANES):
                forces[i], work = feel(particles[POSITION + i], c)
                particles[WORK + i] += work
            for n in range(len(table) - 1):
                if paired or n % 2 == 0:
                    fill_normals(stream, normals)
                if paired:
                    for i in range(LANES):
                        normals[i] = normals[LANES + i] = (normals[i] + normals[LANES + i]) * math.sqrt(0.5)
                kicks, c = normals[n % 2 * LANES :], load(table[n + 1])
                for i in range(LANES):
                    x, forces[i], work, heat = step(particles[POSITION + i], forces[i], spread * kicks[i], c, settings)
                    particles[POSITION + i] = x
                    particles[WORK + i] += work
                    particles[HEAT + i] += heat
                for j in observed:
                    trail[n, j] = particles[POSITION + watched[j] - block * LANES]

    return kernel(advance, cache=False)
