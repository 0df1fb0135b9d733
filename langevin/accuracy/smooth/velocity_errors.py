"""How wrong the velocities are that a run records on its way, where steps outlast the velocity's memory.

Such steps move a particle rightly, but not at its true mean velocity. Paired trials see only the final velocities, so
the errors before the end are computed from the forces that a few particles feel on the run's own mesh.
"""

import math

import numpy as np

from ...integrators.inertial.parts import flight_time, thermal_stride
from ...integrators.inertial.splitting import Splitting
from ...protocols.schedule import Schedule
from ..findings import Finding, WrongVelocities
from .inertial_resolution import Snapshot, curvature_at, force_at, net_force, snapshots_on

# Steps shorter than so many damping times follow the velocity, and the paired trials vouch for it.
_FOLLOWED = 0.25


def velocity_shift(integrator: Splitting, dt: float, force: float) -> float:
    """The error of the mean velocity under a steady force, in thermal speeds at kT."""
    surroundings = integrator.surroundings
    gain = integrator.flow_gain(0.5 * surroundings.damping_rate * dt)
    return abs(gain - 1) * surroundings.diffusion * force / surroundings.thermal_speed


def wrong_velocities(integrator: Splitting, schedule: Schedule, particles: int, path_samples: int) -> list[Finding]:
    """`path_samples` is the number of the paths' velocities that a user may average."""
    rate = integrator.surroundings.damping_rate
    if rate * np.diff(schedule.time).max() < _FOLLOWED:
        return []
    snapshots = snapshots_on(integrator, schedule)
    shift = max((_shift(integrator, each) for each in snapshots), default=0.0)
    warming = max([_lag(integrator, schedule), *(_warming(integrator, each) for each in snapshots)])
    shift *= shift * math.sqrt(path_samples) > 1
    warming *= warming > 2 * math.sqrt(2 / particles)
    needed = integrator.protocol.duration * rate / _FOLLOWED
    return [WrongVelocities(float(shift), float(warming), needed)] if shift or warming else []


def _shift(integrator: Splitting, snapshot: Snapshot) -> float:
    """The error of the mean velocity, in the bath's thermal speeds."""
    shift = velocity_shift(integrator, snapshot.dt, net_force(integrator, snapshot))
    return float(shift / math.sqrt(integrator.potential.temperature_at(snapshot.row)))


def _warming(integrator: Splitting, snapshot: Snapshot) -> float:
    """The share by which the kinetic temperature is off because the density is out of equilibrium.

    A long step's last push goes undamped, so the spread of the force adds to that of the velocity.
    """
    surroundings, dt = integrator.surroundings, snapshot.dt
    temperature = float(integrator.potential.temperature_at(snapshot.row))
    imbalance = force_at(integrator, snapshot).var() / temperature - curvature_at(integrator, snapshot)
    undamped = 1 - (flight_time(surroundings, dt) / dt) ** 2
    return float(integrator.coldness * thermal_stride(surroundings, dt) ** 2 * undamped * abs(imbalance))


def _lag(integrator: Splitting, schedule: Schedule) -> float:
    """The same share because the bath changes: a step's velocities have the temperature of its middle."""
    temperature = integrator.potential.temperature_at(schedule.rows)
    damping = integrator.surroundings.damping_rate * np.diff(schedule.time)
    is_long = damping >= _FOLLOWED
    change, damping = (abs(np.diff(temperature)) / temperature[1:])[is_long], damping[is_long]
    return float((0.5 * change * (1 / np.tanh(damping) - 1 / damping)).max())
