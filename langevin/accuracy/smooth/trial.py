"""A trial run: a few particles on one mesh, with none of a simulation's records."""

from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np

from ...integrators.base import Integrator
from ...integrators.batch import Batch
from ...protocols.schedule import Schedule
from ...quantities import Quantity
from ...walk import Stretch, Walk

# Fixed, so that the step count depends on the problem and not on the user's seed.
_SEED = 2**100
# Of a history, only so many particles are noted, which bounds the memory and the time.
_MOST_NOTED = 2**15


class Trial:
    """With the same seed, a `paired` trial has the noise of a plain one on the halved mesh."""

    def __init__(
        self,
        integrator: Integrator,
        schedule: Schedule,
        count: int,
        paired: bool = False,
        seed: int = _SEED,
        stops: tuple[float, ...] = (),
    ) -> None:
        """The history is noted at the times `stops` of the first cycle, which must be ends of stretches."""
        self._problem, self._schedule = integrator.problem, schedule
        self._walk = Walk(integrator, schedule, self._problem.repeat > 1, paired)
        self._stretches = self._walk.stretches(schedule.bounds)
        self._batch, self._played = Batch(seed, 0, count, np.empty(0, int)), 0
        self._batch.place(self._problem.start.draw(self._batch.uniforms))
        self._initial = self._state()
        self._stops = {time: index for index, time in enumerate(sorted(set(stops)))}
        self._noted = {each.name: each for each in self._problem.quantities if each.of_state}
        names = ["work", "heat", "position", *self._noted]
        #: The work, the heat, the position and each function of the state, by name, with a row for each stop.
        self.history = dict(zip(names, np.zeros((len(names), len(self._stops), min(count, _MOST_NOTED)))))

    def column(self, name: str) -> np.ndarray:
        return self._batch.column(name)

    @property
    def blew_up(self) -> bool:
        return not all(np.all(abs(self.column(name)) < 1e15) for name in ("work", "heat"))

    def cycle(self) -> Iterator[Stretch]:
        """Play one cycle, and yield each stretch of steps once it is taken."""
        for stretch in self._stretches:
            if stretch.dt:
                self._walk.move(self._batch, stretch)
                if (index := self._stops.pop(self._schedule.time[stretch.last], None)) is not None:
                    self._note(index, self._schedule.rows[stretch.last])
                yield stretch
            elif stretch.changes_shape:
                self._walk.jump(self._batch, stretch)
        self._played += 1

    def after(self, cycles: int) -> dict[str, np.ndarray] | None:
        """Play on until so many cycles are done. Gives each quantity that it can measure; None for a blow-up."""
        while self._played < cycles:
            if self._played.bit_count() == 1 and self.blew_up:
                return None
            for _ in self.cycle():
                pass
        if self.blew_up:
            return None
        values: dict[str, np.ndarray] = {}
        for each in self._problem.quantities:
            if each.column:
                values[each.name] = self._initial[each.column] if each.at_start else self.column(each.column)
            elif each.derived:
                values[each.name] = each.derived(SimpleNamespace(**values), self._problem.whole_protocol.duration)
            elif each.of_state:
                values[each.name] = _evaluated(each, self._state(), self._schedule.rows[-1])
        return values

    def _state(self, most: int | None = None) -> dict[str, np.ndarray]:
        return {variable.name: self.column(variable.name)[:most] for variable in self._problem.variables}

    def _note(self, index: int, row: np.ndarray) -> None:
        for name, notes in self.history.items():
            if name in self._noted:
                notes[index] = _evaluated(self._noted[name], self._state(_MOST_NOTED), row)
            else:
                notes[index] = self.column(name)[:_MOST_NOTED]


def _evaluated(quantity: Quantity, state: dict[str, np.ndarray], row: np.ndarray) -> np.ndarray:
    """A value that is not finite counts as zero here. The run itself refuses it, and says where it arose."""
    assert quantity.of_state
    with np.errstate(all="ignore"):
        values = np.broadcast_to(quantity.of_state(state, row), state["position"].shape)
    return np.where(abs(values) < 1e150, values, 0.0)
