"""What the stepped integrators share: the bath's clock, and how a stretch is launched."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...compiling.jit import LANES
from ...potentials.steps import Steps
from ...protocols.schedule import Schedule
from ..base import Integrator
from ..batch import BATH_ENTROPY, HEAT, Batch
from ..driver import Launch, Shared
from .bath import Clock
from .compartments import Constants, compartments_of
from .ledger import NO_ENTROPY
from .touching import has_atoms

# An atom is looked for after at most so many cycles.
_CYCLES_FOR_ATOMS = 4


@dataclass(frozen=True)
class Stretch:
    """A run of steps that are equal by the bath's clock. Arrays have a row for each node."""

    #: The length of a step by that clock.
    step: float
    #: U, in kT, which the ledger charges; and U/θ, which the particles feel.
    levels: np.ndarray
    thermal_levels: np.ndarray
    #: Whether θ changes; and its value, if it does not and the potential has a bath, or else zero.
    ramps: bool
    temperature: float

    def plain_entropy(self) -> np.ndarray:
        """The entropy table with no compensation: a row for each step."""
        return 0.5 * (self.thermal_levels[1:] + self.thermal_levels[:-1]) if self.ramps else NO_ENTROPY


class SteppedIntegrator(Integrator):
    suits = Steps
    order = 1

    @functools.cached_property
    def has_atoms(self) -> bool:
        """Whether many particles never touch a moving edge. Each is then compensated only once it has."""
        return has_atoms(self.problem, min(self.problem.repeat, _CYCLES_FOR_ATOMS))

    @functools.cached_property
    def clock(self) -> Clock:
        return Clock(self.problem)

    def refined(self, schedule: Schedule, factor: int) -> Schedule:
        return self.clock.evened(schedule.refined(self.protocol, factor))

    def joined(self, schedule: Schedule, kept: np.ndarray) -> Schedule:
        # Where θ ramps, steps that are equal in time are not so by the bath's clock.
        ramps = np.diff(self.potential.temperature_at(schedule.rows[schedule.bounds])) != 0
        return schedule.joined(np.concatenate([kept, schedule.bounds[:-1][ramps], schedule.bounds[1:][ramps]]))

    def stretch(self, schedule: Schedule, nodes: slice, dt: float) -> Stretch:
        rows = schedule.rows[nodes]
        levels = self.potential.levels_at(rows)
        if not self.surroundings.bath:
            return Stretch(dt, levels, levels, ramps=False, temperature=0.0)
        temperatures = self.potential.temperature_at(rows)
        ramps = bool(np.ptp(temperatures))
        step, thermal_levels = self.clock.step(schedule, nodes, dt), self.potential.thermal_levels_at(rows)
        return Stretch(step, levels, thermal_levels, ramps, 0.0 if ramps else float(temperatures[0]))

    def _launch(self, kernel: Any, stretch: Stretch, table: np.ndarray, entropy: np.ndarray, own: Any) -> Launch:
        edges = self.potential.edges
        inside = np.nextafter(edges[1:], -np.inf)
        if_bath = entropy if self.surroundings.bath else None
        constants = Constants(compartments_of(edges), edges, inside, if_bath, stretch.temperature, own)
        return Launch(kernel, Shared(table.reshape(len(table), -1), constants))

    def advance(self, batch: Batch, launch: Launch, dt: float, trail: np.ndarray) -> None:
        heat, temperature = batch.state[:, HEAT : HEAT + LANES], launch.shared.constants.temperature
        earlier = heat.copy() if temperature else heat
        super().advance(batch, launch, dt, trail)
        if temperature:
            batch.state[:, BATH_ENTROPY : BATH_ENTROPY + LANES] += (heat - earlier) / temperature
