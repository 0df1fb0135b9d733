"""How wrong the velocities are that a run records on its way, where steps outlast the velocity's memory.

Such steps move a particle rightly, but not at its true mean velocity. Trials see only the final velocities, so the
errors before the end are computed from the forces that a few scouts feel on the run's own mesh.
"""

import math
from collections.abc import Callable

import numpy as np

from ..integrators.base import Integrator
from ..integrators.inertial.parts import flight_time, thermal_stride
from ..potentials.surroundings import Surroundings
from ..protocols.schedule import Schedule
from .base import roughly
from .scouts import Sighting, curvature_at, force_at, net_force, sightings_on

# Steps of fewer damping times follow the velocity, and the trials vouch for it.
_FOLLOWED = 0.25


def velocity_shift(surroundings: Surroundings, flow_gain: Callable[[float], float], dt: float, force: float) -> float:
    """The error of the mean velocity under a steady force, in thermal speeds at kT."""
    gain = flow_gain(0.5 * surroundings.damping_rate * dt)
    return abs(gain - 1) * surroundings.diffusion * force / surroundings.thermal_speed


class VelocityErrors:
    def __init__(
        self, integrator: Integrator, schedule: Schedule, coldness: float, flow_gain: Callable[[float], float]
    ) -> None:
        """`coldness` and `flow_gain` are the method's: see `Splitting`."""
        self._integrator, self._surroundings, self._schedule = integrator, integrator.surroundings, schedule
        self._coldness, self._flow_gain = coldness, flow_gain
        self._damping = self._surroundings.damping_rate * np.diff(schedule.time)

    def warnings(self, particles: int, path_samples: int) -> tuple[str, ...]:
        """`path_samples` is the number of the paths' velocities that a user may average."""
        if self._damping.max() < _FOLLOWED:
            return ()
        sightings = sightings_on(self._integrator, self._schedule)
        shift = max(map(self._shift, sightings), default=0.0)
        warming = max([self._lag(), *map(self._warming, sightings)])
        faults = []
        if shift * math.sqrt(path_samples) > 1:
            faults.append(f"the mean of the paths' velocities may be off by {shift:.2g} of their spread")
        if warming > 2 * math.sqrt(2 / particles):
            faults.append(f"the history's kinetic temperature may be off by {100 * warming:.2g} %")
        if not faults:
            return ()
        following = self._integrator.problem.whole_protocol.duration * self._surroundings.damping_rate / _FOLLOWED
        return (
            f"Steps are long beside the damping time m/γ, so before the end {', and '.join(faults)}. This does not "
            f"touch work, heat or positions. More steps reduce it, and about {roughly(following)} would remove it.",
        )

    def _shift(self, sighting: Sighting) -> float:
        """The error of the mean velocity, in the bath's thermal speeds."""
        shift = velocity_shift(self._surroundings, self._flow_gain, sighting.dt, net_force(self._integrator, sighting))
        return shift / math.sqrt(self._integrator.potential.temperature_at(sighting.row))

    def _warming(self, sighting: Sighting) -> float:
        """The share by which the kinetic temperature is off because the density is out of equilibrium.

        A long step's last push goes undamped, so the spread of the force adds to that of the velocity.
        """
        surroundings, dt = self._surroundings, sighting.dt
        temperature = float(self._integrator.potential.temperature_at(sighting.row))
        imbalance = force_at(self._integrator, sighting).var() / temperature - curvature_at(self._integrator, sighting)
        undamped = 1 - (flight_time(surroundings, dt) / dt) ** 2
        return self._coldness * thermal_stride(surroundings, dt) ** 2 * undamped * abs(imbalance)

    def _lag(self) -> float:
        """The same share because the bath changes: a step's velocities have the temperature of its middle."""
        temperature = self._integrator.potential.temperature_at(self._schedule.rows)
        is_long = self._damping >= _FOLLOWED
        change, damping = (abs(np.diff(temperature)) / temperature[1:])[is_long], self._damping[is_long]
        return float((0.5 * change * (1 / np.tanh(damping) - 1 / damping)).max())
