"""The resolvent step: exact in space for any stepped potential and any step size, implicit Euler in time.

A step draws the position after an exponentially distributed time of mean dt. One uniform number picks
the direction, the compartment and the position. docs/resolvent.md has the derivation.
"""

import functools
import math

import numpy as np

from ...potentials.steps import Steps
from ...protocols.schedule import Schedule
from ..base import Assessment, Integrator
from ..batch import Batch
from .compartments import FEW, compartments_of
from .resolvent_any import advance_any
from .resolvent_bias import ResolventBias
from .resolvent_few import advance_few
from .resolvent_table import EXIT, UNSCALE, tabulate_steps


class Resolvent(Integrator):
    name = "resolvent"
    suits = Steps

    @functools.cached_property
    def _bias(self) -> ResolventBias:
        return ResolventBias(self.problem)

    def choose_steps(self, particles: int) -> int:
        return self._bias.enough_steps(particles)

    def schedule(self, steps: int) -> Schedule:
        return Schedule.build(self.protocol, steps, self.problem.pace)

    def assess(self, schedule: Schedule, particles: int) -> Assessment:
        return self._bias.assess(schedule.steps, particles)

    def prepare(self, rows: np.ndarray, dt: float) -> np.ndarray:
        return tabulate_steps(self.potential.levels_at(rows), self._kappa(dt) * np.diff(self.potential.edges))

    def advance(self, batch: Batch, table: np.ndarray, dt: float, trail: np.ndarray) -> None:
        edges, kappa = self.potential.edges, self._kappa(dt)
        # The faster kernel keeps e^(κx) and all fluxes on one scale, which must stay in floating-point range.
        span = kappa * (edges[-1] - edges[0])
        in_range = span < 600 and math.log(table[:, UNSCALE:EXIT].max()) + 0.5 * kappa * self._widest < 660
        advance = advance_few if in_range and len(edges) - 1 <= FEW else advance_any
        flat = table.reshape(len(table), -1)
        advance(batch.state, batch.streams, flat, compartments_of(edges), edges, kappa, batch.watched, trail)

    @functools.cached_property
    def _widest(self) -> float:
        return float(np.diff(self.potential.edges).max())

    def _kappa(self, dt: float) -> float:
        # A step a million times longer than the box already draws from equilibrium; more only loses digits.
        return max(1 / self.surroundings.reach(dt), 1e-6 / self.surroundings.width)
