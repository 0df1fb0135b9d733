"""A Gaussian's results in the limit of short steps, and the problems that have one."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ...errors import SimulationError
from ...functions.extrapolation import richardson
from ...potentials.base import Potential
from ...potentials.smooth import Smooth
from ...protocols.protocol import Protocol
from ...protocols.schedule import Pace, Schedule, landmarks
from ..resolution import steps_to_follow
from ..start import Start
from .cycle import GaussianCycle
from .system import LinearSystem

# The coarsest mesh has at least so many steps, and so many in a relaxation time.
_FEWEST_STEPS, _STEPS_PER_RELAXATION, _MOST_FIRST_STEPS = 128, 2, 50_000
_MOST_STEPS = 400_000
# A grid's implicit steps need not resolve the relaxation, so without a mass they are quicker for a slower cycle.
_MOST_OVERDAMPED_RELAXATIONS = 1000
# Beyond so many kT, a mean energy has run away, or will be lost in rounding.
_HIGHEST_ENERGY = 1e9


class GaussianTheory:
    """The same cycle on meshes that are halved again and again. Each is solved once."""

    def __init__(self, system: LinearSystem, protocol: Protocol, steps: int, start: Start, repeat: int) -> None:
        self.system, self._protocol, self._start, self._repeat = system, protocol, start, repeat
        self.schedule = Schedule.build(protocol, steps, Pace.even(protocol, haste=1), stretches=steps)
        self._cycles: dict[int, GaussianCycle] = {}
        # Where steps outlast the velocity's memory, it lags by half a step, and errors are of first order.
        surroundings = system.potential.surroundings
        self._order = 1 if surroundings.mass and surroundings.damping_rate * protocol.duration > steps else 2

    @classmethod
    def of(cls, potential: Potential, protocol: Protocol, start: Start, repeat: int) -> "GaussianTheory | None":
        """None unless the density is Gaussian, stays finite, and is quick to follow."""
        surroundings = potential.surroundings
        is_open = not surroundings.walled and not surroundings.period
        if not (isinstance(potential, Smooth) and is_open and potential.field.degree <= 2) or start.kind == "positions":
            return None
        with np.errstate(all="ignore"):
            system = LinearSystem.of(potential, protocol, start)
            relaxations = system.rate * protocol.duration
            if not (surroundings.mass or relaxations <= _MOST_OVERDAMPED_RELAXATIONS):
                return None
            steps = max(_STEPS_PER_RELAXATION * relaxations, steps_to_follow(protocol), _FEWEST_STEPS)
            steps += len(landmarks(protocol))
            if not steps <= _MOST_FIRST_STEPS:
                return None
            try:
                theory = cls(system, protocol, math.ceil(steps), start, repeat)
                energies = theory.cycle(0).energies(theory.cycle(0).last_cycle)
            except SimulationError:  # a grid will find that too, and say more
                return None
        potential.require_continuity(protocol.values, system.origin - system.length, system.origin + system.length)
        return theory if abs(energies).max() < _HIGHEST_ENERGY else None

    def cycle(self, halvings: int) -> GaussianCycle:
        if halvings not in self._cycles:
            schedule = self.schedule.refined(self._protocol, 2**halvings)
            self._cycles[halvings] = GaussianCycle(self.system, schedule, self._start, self._repeat)
        return self._cycles[halvings]

    def limits(self, measure: Callable[[GaussianCycle], np.ndarray]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Ever better values of a measure at a zero time step, each with its error, for as long as is affordable."""
        levels = 5 - self._order
        values: list[np.ndarray] = []
        while len(values) < levels or self.schedule.steps * 2 ** len(values) <= _MOST_STEPS:
            values.append(measure(self.cycle(len(values))))
            if len(values) >= levels:
                best = richardson(values[-levels:], self._order)[0]
                moved = abs(best - richardson(values[-levels:-1], self._order)[0])
                yield best, moved + self._unseen_lag(len(values) - 1)

    def _unseen_lag(self, halvings: int) -> float:
        """In kT. The kinetic energy trails a warming bath by the damping time, which longer steps never show."""
        surroundings, schedule = self.system.potential.surroundings, self.schedule
        intervals = np.diff(schedule.time)
        if not surroundings.mass:
            return 0.0
        is_long = intervals * surroundings.damping_rate > 2**halvings
        warming = np.diff(self.system.potential.temperature_at(schedule.rows))[is_long] / intervals[is_long]
        return float(abs(warming).max(initial=0)) / surroundings.damping_rate

    def limit(self, measure: Callable[[GaussianCycle], np.ndarray], allowed: float) -> tuple[np.ndarray, np.ndarray]:
        """The first of `limits` whose error is `allowed`, or else the last."""
        for best, error in self.limits(measure):  # noqa: B007
            if error.max() <= allowed:
                break
        return best, error

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_cycles": {}}
