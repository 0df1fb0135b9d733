"""A quadratic potential as the matrices of a linear Langevin equation."""

import math
from dataclasses import dataclass

import numpy as np

from ...potentials.smooth import Smooth
from ...protocols.protocol import Protocol
from ...protocols.schedule import Schedule
from ..start import Start
from .transitions import Transition

X, U = 1, 2


@dataclass(frozen=True)
class LinearSystem:
    """Its state is z = (1, (x − origin)/length), and with a mass the velocity u in thermal speeds too."""

    potential: Smooth
    origin: float
    length: float
    #: The fastest rate at which a position relaxes, swings or runs away.
    rate: float

    @classmethod
    def of(cls, potential: Smooth, protocol: Protocol, start: Start) -> "LinearSystem":
        """The origin and the length are near the particles' own, which keeps the digits."""
        surroundings = potential.surroundings
        reach = surroundings.reach(protocol.duration)
        origin = float(start.sample(np.array([0.5]))[0]) if start.kind != "periodic" else 0.0
        energy = cls(potential, origin, reach, 0.0).energy(protocol.values)
        firmest = energy[abs(energy[:, X, X]).argmax()]
        if start.kind == "periodic" and firmest[X, X]:
            origin -= reach * firmest[0, X] / firmest[X, X]
        stiffness = abs(firmest[X, X]) / reach**2
        rate = surroundings.diffusion * stiffness
        if surroundings.mass:
            rate = min(rate, surroundings.thermal_speed * math.sqrt(stiffness))
        return cls(potential, origin, reach / math.sqrt(max(abs(firmest[X, X]), 1)), rate)

    @property
    def size(self) -> int:
        return 3 if self.potential.surroundings.mass else 2

    def energy(self, rows: np.ndarray) -> np.ndarray:
        """For each row of controls, the matrix K for which the whole energy is z·K·z/2."""
        x = self.origin + self.length * np.array([[-1.0], [1.0]])
        left, right = np.broadcast_to(self.length * self.potential.force_at(x, rows, self.length), (2, len(rows)))
        matrices = np.zeros((len(rows), self.size, self.size))
        matrices[:, 0, 0] = 2 * self.potential.energy_at(np.array(self.origin), rows)
        matrices[:, 0, X] = matrices[:, X, 0] = -0.5 * (left + right)
        matrices[:, X, X] = 0.5 * (left - right)
        matrices[:, U:, U:] = 1
        return matrices

    def steps(self, schedule: Schedule, energy: np.ndarray) -> Transition:
        """Each step is exact for the mean of the potentials, and of the temperatures, at its two ends."""
        surroundings, dt = self.potential.surroundings, np.diff(schedule.time)
        temperature = self.potential.temperature_at(schedule.rows)
        temperature = 0.5 * (temperature[1:] + temperature[:-1])
        force = -0.5 * (energy[1:, X] + energy[:-1, X])
        drift, noise = np.zeros((2, len(dt), self.size, self.size))
        if surroundings.mass:
            flown, damped = dt * surroundings.thermal_speed / self.length, dt * surroundings.damping_rate
            drift[:, X, U], drift[:, U] = flown, flown[:, None] * force
            drift[:, U, U], noise[:, U, U] = -damped, 2 * temperature * damped
        else:
            diffused = surroundings.diffused(dt) / self.length**2
            drift[:, X], noise[:, X, X] = diffused[:, None] * force, 2 * temperature * diffused
        return Transition.exact(drift, noise)
