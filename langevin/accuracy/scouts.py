"""A few particles sent ahead, to find which steps resolve the potential where they really go.

With a mass they overshoot, so no overdamped density can tell. Their shadow work shows what the steps fail to follow.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..compiling.jit import LANES
from ..integrators.base import Integrator
from ..integrators.inertial.parts import thermal_stride
from ..potentials.survey import require_continuity
from ..protocols.schedule import MAX_STEPS, Pace, Schedule, landmarks
from .trial import Run

_MOST_CYCLES = 16
# In a stretch of steps that resolve the potential, the shadow work spreads over less than this share of the bath's kT.
_LARGEST_SHADOW = 0.5
# On a coarser mesh, the scouts are seen too seldom.
_FEWEST_STEPS = 16


@dataclass(frozen=True)
class Sighting:
    """The scouts at the end of a stretch."""

    x: np.ndarray
    row: np.ndarray
    dt: float


@dataclass(frozen=True)
class Report:
    #: The fewest steps of a cycle, to a factor of two, that resolve the potential.
    steps: int
    #: At each sighting on that mesh: the time step, and the scouts' mean of U″/kT.
    dt: np.ndarray
    curvature: np.ndarray
    #: The `net_force` as the last stretch ends.
    final_force: float = 0.0


def scout(integrator: Integrator, longest: float) -> Report:
    """`longest` is how far a typical particle may fly in one step."""
    problem, protocol = integrator.problem, integrator.protocol
    steps = max(_FEWEST_STEPS, len(landmarks(protocol)) - 1)
    while steps * problem.repeat <= MAX_STEPS:
        sightings, is_resolved = _follow(integrator, Schedule.build(protocol, steps, Pace.even(protocol)), longest)
        if is_resolved:
            _require_continuity(integrator, sightings)
            curvature = [curvature_at(integrator, sighting) for sighting in sightings]
            dt = np.array([sighting.dt for sighting in sightings])
            return Report(steps, dt, np.array(curvature), net_force(integrator, sightings[-1]))
        steps *= 2
    return Report(steps, np.zeros(0), np.zeros(0))


def sightings_on(integrator: Integrator, schedule: Schedule) -> list[Sighting]:
    """For as long as its steps resolve the potential."""
    return _follow(integrator, schedule, math.inf)[0]


def _follow(integrator: Integrator, schedule: Schedule, longest: float) -> tuple[list[Sighting], bool]:
    """The sightings, and whether the steps were short enough to the end."""
    problem, surroundings = integrator.problem, integrator.surroundings
    run, shadow = Run(integrator, integrator.advance, schedule, LANES), np.zeros(LANES)
    sightings: list[Sighting] = []
    for _ in range(min(problem.repeat, _MOST_CYCLES)):
        for row, dt in run.cycle():
            earlier, shadow = shadow, run.column("shadow_work")
            with np.errstate(invalid="ignore", over="ignore"):  # a blow-up fails the comparisons
                error = np.sqrt(np.mean((shadow - earlier) ** 2))
                speed = np.sqrt(2 * surroundings.kinetic_energy(run.column("velocity")).mean())
            if not error <= _LARGEST_SHADOW * problem.temperatures[1]:
                return sightings, False
            if not speed * thermal_stride(surroundings, dt) <= longest:
                return sightings, False
            sightings.append(Sighting(problem.potential.wrapped(run.column("position")), row, dt))
    return sightings, True


def _require_continuity(integrator: Integrator, sightings: list[Sighting]) -> None:
    """A large run goes further than the scouts do."""
    x = np.array([sighting.x for sighting in sightings])
    margin = 3 * x.std(axis=1).max()
    low, high = integrator.surroundings.clipped(np.array([x.min() - margin, x.max() + margin]))
    faces = integrator.problem.grid.faces
    if not integrator.surroundings.period and (low < faces[0] or high > faces[-1]):
        integrator.potential.require_continuity(integrator.protocol.values, low, high)
        rows = np.array([sightings[0].row, sightings[len(sightings) // 2].row, sightings[-1].row])
        require_continuity(integrator.potential, rows, np.linspace(x.min(), x.max(), len(faces)))


def curvature_at(integrator: Integrator, sighting: Sighting) -> float:
    """The mean of U″/kT, by a difference over one stride, which feels a kink too."""
    (left, right), length = _forces_beside(integrator, sighting)
    with np.errstate(invalid="ignore"):
        return float(np.nan_to_num(left - right, posinf=0, neginf=0).mean() / length)


def force_at(integrator: Integrator, sighting: Sighting) -> np.ndarray:
    """The potential's force on each scout."""
    return np.nan_to_num(_forces_beside(integrator, sighting)[0].mean(axis=0), posinf=0, neginf=0)


def net_force(integrator: Integrator, sighting: Sighting) -> float:
    """The size of the mean force, with the drive and the walls' push, as far as it stands clear of the noise."""
    potential, x = integrator.potential, sighting.x
    (low, high), layer = integrator.surroundings.walls, x.std() / 4
    # A wall pushes with the bath's kT times the density beside it.
    push = ((x < low + layer) * 1.0 - (x > high - layer)) * potential.temperature_at(sighting.row) / layer
    force = force_at(integrator, sighting) + potential.drive_at(sighting.row) + push
    return max(abs(force.mean()) - 3 * force.std() / math.sqrt(len(force)), 0.0)


def _forces_beside(integrator: Integrator, sighting: Sighting) -> tuple[np.ndarray, float]:
    """Half a stride to the left of each scout and to its right; and the stride."""
    surroundings = integrator.surroundings
    length = thermal_stride(surroundings, sighting.dt) * math.sqrt(integrator.potential.temperature_at(sighting.row))
    near = surroundings.mirrored(sighting.x + 0.5 * length * np.array([[-1], [1]]))
    with np.errstate(invalid="ignore"):
        return integrator.potential.force_at(near, sighting.row, length), length
