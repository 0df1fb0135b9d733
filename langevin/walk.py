"""Taking a batch of particles through the stretches of a cycle. Runs, trial runs and `bench` all do it this way."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .integrators.base import Integrator
from .integrators.batch import Batch
from .protocols.schedule import Schedule

# In bytes. Beyond this, a stretch's table is prepared again each time that it is needed.
_TABLE_BUDGET = 128e6


@dataclass(frozen=True)
class Stretch:
    """A jump, or a run of equal steps, between two nodes of a cycle."""

    first: int
    last: int
    #: Zero for a jump.
    dt: float
    #: False if U stays as it is, as when only the bath or the force jumps.
    changes_shape: bool

    @property
    def nodes(self) -> slice:
        return slice(self.first, self.last + 1)


class Walk:
    """One integrator on one mesh. All batches and cycles share its tables, if it `keeps_tables`."""

    def __init__(
        self, integrator: Integrator, schedule: Schedule, keeps_tables: bool = True, paired: bool = False
    ) -> None:
        """If `paired`, each step takes the noise of two steps of a mesh twice as fine."""
        self._integrator = integrator
        self._advance = getattr(integrator, "advance_paired" if paired else "advance")
        self._schedule, self._problem = schedule, integrator.problem
        self._tables: dict[tuple[int, int], Any] = {}
        self._bytes_left = _TABLE_BUDGET if keeps_tables else 0

    def stretches(self, bounds: np.ndarray) -> list[Stretch]:
        """Those between these nodes. Between two of them, the mesh must have one jump or equal steps."""
        schedule = Schedule(self._schedule.time, self._schedule.rows, bounds)
        shapes = schedule.rows[bounds, : len(self._problem.potential.shape_controls)]
        changes = (shapes[1:] != shapes[:-1]).any(axis=1).tolist()
        return [Stretch(at.start, at.stop - 1, dt, change) for (at, dt), change in zip(schedule.stretches(), changes)]

    def move(self, batch: Batch, stretch: Stretch) -> np.ndarray:
        """Take a stretch's steps, and return the watched states after each."""
        trail = np.empty((len(self._problem.variables), stretch.last - stretch.first, len(batch.watched)))
        self._advance(batch, self._table(stretch), stretch.dt, trail)
        return trail

    def jump(self, batch: Batch, stretch: Stretch) -> np.ndarray:
        """Charge a jump that `changes_shape`, and return each particle's work."""
        return batch.jump(self._problem.potential, self._schedule.rows[stretch.nodes])

    def _table(self, stretch: Stretch) -> Any:
        key = stretch.first, stretch.last
        if (table := self._tables.get(key)) is None:
            table = self._integrator.prepare(self._schedule, stretch.nodes, stretch.dt)
            if self._bytes_left > 0:
                self._tables[key] = table
                self._bytes_left -= table.nbytes
        return table
