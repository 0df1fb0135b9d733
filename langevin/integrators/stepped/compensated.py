"""The resolvent step, with a ledger whose whole distribution is right.

The plain sum charges a whole step to where the particle landed, though a visit to an unlikely compartment is usually
brief. This integrator corrects that with a control variate: a term of zero mean, taken from work and heat alike.
"""

import dataclasses

import numpy as np

from ...densities.untouched import moving_edges
from ...protocols.schedule import Schedule
from ..driver import Launch
from . import resolvent_single
from .compartments import FEW
from .compensation import add_weights
from .control_variate import COMPENSATE_ALL, COMPENSATE_TOUCHED, PLAIN
from .ledger import NO_ENTROPY
from .resolvent import Resolvent
from .resolvent_table import COMPENSATED_ROWS, DRIFT, WEIGHT, ResolventConstants
from .stretch import Stretch
from .touching import add_clearances

# Entering a stretch costs as much as a few steps, and this integrator takes few.
_STRETCHES = 24


class Compensated(Resolvent):
    name = "compensated"
    charges_the_path = False

    def schedule(self, steps: int) -> Schedule:
        # No step leads to the start, so nothing compensates its charge. Short first steps keep that charge small.
        pace = self.problem.pace
        early = np.interp(np.array([1 / 25, 1 / 5]) * pace.progress[-1] / steps, pace.progress, pace.time)
        pace = dataclasses.replace(pace, marks=tuple(early))
        return self.clock.evened(Schedule.build(self.protocol, steps, pace, _STRETCHES))

    def prepare(self, schedule: Schedule, nodes: slice, dt: float) -> Launch:
        stretch = self.stretch(schedule, nodes, dt)
        table, entropy = self._weighted_table(stretch, schedule, nodes), self._entropy_table(stretch, schedule, nodes)
        widths = self._widths(stretch.step)
        if not table[:, WEIGHT].any():
            return self._in_double_precision(stretch, table, entropy, PLAIN)
        if self.has_atoms:
            add_clearances(table, stretch.thermal_levels, widths, moving_edges(stretch.levels))
            return self._in_double_precision(stretch, table, entropy, COMPENSATE_TOUCHED)
        if len(widths) > FEW or not resolvent_single.suffices(table, widths):
            return self._in_double_precision(stretch, table, entropy, COMPENSATE_ALL)
        tables = resolvent_single.narrowed(table, widths), resolvent_single.narrowed_entropy(entropy, widths)
        return self._launch(resolvent_single.advance_single, stretch, *tables, self._constants(stretch, COMPENSATE_ALL))

    def _constants(self, stretch: Stretch, whom: int) -> ResolventConstants:
        return super()._constants(stretch, whom)._replace(has_atoms=self.has_atoms or None)

    def _weighted_table(self, stretch: Stretch, schedule: Schedule, nodes: slice, thermal: bool = False) -> np.ndarray:
        table = self._table(stretch, COMPENSATED_ROWS)
        charged = self.potential.thermal_levels_at if thermal else self.potential.levels_at
        add_weights(table, self._widths(stretch.step), stretch.thermal_levels, charged, schedule, nodes)
        return table

    def _entropy_table(self, stretch: Stretch, schedule: Schedule, nodes: slice) -> np.ndarray:
        if not stretch.ramps:
            return NO_ENTROPY
        steps = self._weighted_table(stretch, schedule, nodes, thermal=True)[1:]
        return np.hstack([stretch.plain_entropy() + steps[:, WEIGHT], steps[:, DRIFT], steps[:, DRIFT + 1]])

    def weights(self, schedule: Schedule, thermal: bool = False) -> np.ndarray:
        """ψ in each compartment, for each step of a mesh; zero for a jump. `thermal` gives that of the entropy."""
        weights = np.zeros((len(schedule.time) - 1, len(self.potential.levels)))
        for nodes, dt in schedule.stretches():
            if dt:
                table = self._weighted_table(self.stretch(schedule, nodes, dt), schedule, nodes, thermal)
                weights[nodes.start : nodes.stop - 1] = table[1:, WEIGHT]
        return weights
