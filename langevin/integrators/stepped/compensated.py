"""The resolvent step, with a ledger whose whole distribution is right.

The plain sum charges a whole step to where the particle landed, though a surprising landing is usually a brief
one. This integrator takes that surprise back. The term has zero mean, and is taken from work and heat alike.
"""

import dataclasses
import functools

import numpy as np

from ...protocols.schedule import Schedule
from ..base import Assessment
from . import resolvent_single
from .compartments import FEW, compartments_of
from .compensation import add_weights
from .distribution_bias import DistributionBias
from .resolvent import Launch, Resolvent
from .resolvent_bias import ResolventBias
from .resolvent_table import COMPENSATED_ROWS, LEVEL, WEIGHT, tabulate_steps
from .surprise import COMPENSATE_ALL, COMPENSATE_TOUCHED, PLAIN
from .touching import add_clearances, moving_edges

# Entering a stretch costs as much as a few steps, and this integrator takes few.
_STRETCHES = 24


class Compensated(Resolvent):
    name = "compensated"
    charges_the_path = False

    @functools.cached_property
    def _bias(self) -> ResolventBias:
        return ResolventBias(self.problem, self.schedule, judge_spread=False)

    @functools.cached_property
    def _distribution(self) -> DistributionBias:
        return DistributionBias(self.problem, self.schedule, self.weights)

    def choose_steps(self, particles: int) -> int:
        return self._distribution.enough_steps(particles, least=self._bias.enough_steps(particles))

    def schedule(self, steps: int) -> Schedule:
        # No step leads to the start, so nothing compensates its charge. Short first steps keep that charge small.
        pace = self.problem.pace
        early = np.interp(np.array([1 / 25, 1 / 5]) * pace.progress[-1] / steps, pace.progress, pace.time)
        return Schedule.build(self.protocol, steps, dataclasses.replace(pace, marks=tuple(early)), _STRETCHES)

    def assess(self, schedule: Schedule, particles: int) -> Assessment:
        steps = schedule.steps
        warnings = self._bias.assess(steps, particles).warnings + self._distribution.warnings(steps, particles)
        return Assessment(warnings, self._distribution.exponential_bias(steps))

    def prepare(self, schedule: Schedule, nodes: slice, dt: float) -> Launch:
        table = self._weighted_table(schedule, nodes, dt)
        edges, widths = self.potential.edges, self._widths(dt)
        if not table[:, WEIGHT].any():
            return self._launch(table, dt, PLAIN)
        if self._distribution.has_atoms:
            levels = self.potential.levels_at(schedule.rows[nodes])
            add_clearances(table, levels, widths, moving_edges(levels))
            return self._launch(table, dt, COMPENSATE_TOUCHED)
        if len(widths) > FEW or not resolvent_single.suffices(table, widths):
            return self._launch(table, dt, COMPENSATE_ALL)
        arguments = table[[0, -1], LEVEL].ravel(), compartments_of(edges), edges, self._kappa(dt)
        return Launch(resolvent_single.advance_single, resolvent_single.narrowed(table, widths), arguments)

    def _weighted_table(self, schedule: Schedule, nodes: slice, dt: float) -> np.ndarray:
        widths = self._widths(dt)
        table = tabulate_steps(self.potential.levels_at(schedule.rows[nodes]), widths, COMPENSATED_ROWS)
        add_weights(table, widths, self.potential, schedule, nodes)
        return table

    def weights(self, schedule: Schedule) -> np.ndarray:
        """ψ in each compartment, for each step of a mesh; zero for a jump."""
        weights = np.zeros((len(schedule.time) - 1, len(self.potential.levels)))
        for nodes, dt in schedule.stretches():
            if dt:
                weights[nodes.start : nodes.stop - 1] = self._weighted_table(schedule, nodes, dt)[1:, WEIGHT]
        return weights
