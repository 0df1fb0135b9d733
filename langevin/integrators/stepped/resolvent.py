"""The resolvent step: exact in space for any stepped potential and any step size, implicit Euler in time.

A step draws the position after an exponentially distributed time of mean dt. One uniform number picks
the direction, the compartment and the position. docs/resolvent.md has the derivation.
"""

import math

import numpy as np

from ...protocols.schedule import Schedule
from ..driver import Launch
from .compartments import FEW
from .control_variate import PLAIN
from .resolvent_any import advance_any
from .resolvent_few import advance_few
from .resolvent_table import EXIT, LEVEL, PLAIN_ROWS, UNSCALE, ResolventConstants, tabulate_steps
from .stretch import SteppedIntegrator, Stretch


class Resolvent(SteppedIntegrator):
    """Charges the plain Stratonovich sum, so that a path's work and heat follow from its positions alone."""

    name = "resolvent"

    def schedule(self, steps: int) -> Schedule:
        return self.clock.evened(Schedule.build(self.protocol, steps, self.problem.pace))

    def prepare(self, schedule: Schedule, nodes: slice, dt: float) -> Launch:
        stretch = self.stretch(schedule, nodes, dt)
        return self._in_double_precision(stretch, self._table(stretch, PLAIN_ROWS), stretch.plain_entropy(), PLAIN)

    def _table(self, stretch: Stretch, rows: int) -> np.ndarray:
        table = tabulate_steps(stretch.thermal_levels, self._widths(stretch.step), rows)
        table[:, LEVEL] = stretch.levels
        return table

    def _in_double_precision(self, stretch: Stretch, table: np.ndarray, entropy: np.ndarray, whom: int) -> Launch:
        widths = self._widths(stretch.step)
        # The faster move keeps e^(κx) and all fluxes on one scale, which must stay in floating-point range.
        in_range = widths.sum() < 600 and math.log(table[:, UNSCALE:EXIT].max()) + 0.5 * widths.max() < 660
        kernel = advance_few if in_range and len(widths) <= FEW else advance_any
        return self._launch(kernel, stretch, table, entropy, self._constants(stretch, whom))

    def _constants(self, stretch: Stretch, whom: int) -> ResolventConstants:
        widths = self._widths(stretch.step)
        # NumPy's own exp rounds differently from one processor to another.
        decay, half_decay = (np.array([math.exp(-share * width) for width in widths.tolist()]) for share in (1, 0.5))
        return ResolventConstants(self._kappa(stretch.step), decay, half_decay, stretch.levels[[0, -1]].ravel(), whom)

    def _widths(self, dt: float) -> np.ndarray:
        """Those of the compartments, in units of 1/κ."""
        edges = self.potential.edges
        return self._kappa(dt) * (edges[1:] - edges[:-1])

    def _kappa(self, dt: float) -> float:
        # A step a million times longer than the box already draws from equilibrium; more only loses digits.
        return max(1 / self.surroundings.reach(dt), 1e-6 / self.surroundings.width)
