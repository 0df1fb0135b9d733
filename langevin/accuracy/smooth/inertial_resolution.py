"""Which steps resolve the potential where particles with a mass really go.

They overshoot, so no overdamped density can tell. The shadow work of a small trial shows what the steps miss.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...compiling.jit import LANES
from ...integrators.base import Integrator
from ...integrators.inertial.parts import thermal_stride
from ...potentials.survey import require_continuity
from ...protocols.schedule import MAX_STEPS, Pace, Schedule, landmarks
from .trial import Trial

_MOST_CYCLES = 16
# In a stretch of steps that resolve the potential, the shadow work spreads over less than this share of the bath's kT.
_LARGEST_SHADOW = 0.5
# On a coarser mesh, the particles are seen too seldom.
_FEWEST_STEPS = 16


@dataclass(frozen=True)
class Snapshot:
    """The trial's particles at the end of a stretch."""

    x: np.ndarray
    row: np.ndarray
    dt: float


@dataclass(frozen=True)
class Resolution:
    #: The fewest steps of a cycle, to a factor of two, that resolve the potential.
    steps: int
    #: At each snapshot on that mesh: the time step, and the mean of U″/kT.
    dt: np.ndarray
    curvature: np.ndarray
    #: The `net_force` as the last stretch ends.
    final_force: float = 0.0


def resolution_of(integrator: Integrator, longest: float) -> Resolution:
    """`longest` is how far a typical particle may fly in one step."""
    problem, protocol = integrator.problem, integrator.protocol
    steps = max(_FEWEST_STEPS, len(landmarks(protocol)) - 1)
    while steps * problem.repeat <= MAX_STEPS:
        snapshots, is_resolved = _follow(integrator, Schedule.build(protocol, steps, Pace.even(protocol)), longest)
        if is_resolved:
            _require_continuity(integrator, snapshots)
            curvature = [curvature_at(integrator, snapshot) for snapshot in snapshots]
            dt = np.array([snapshot.dt for snapshot in snapshots])
            return Resolution(steps, dt, np.array(curvature), net_force(integrator, snapshots[-1]))
        steps *= 2
    return Resolution(steps, np.zeros(0), np.zeros(0))


def snapshots_on(integrator: Integrator, schedule: Schedule) -> list[Snapshot]:
    """For as long as its steps resolve the potential."""
    return _follow(integrator, schedule, math.inf)[0]


def _follow(integrator: Integrator, schedule: Schedule, longest: float) -> tuple[list[Snapshot], bool]:
    """The snapshots, and whether the steps were short enough to the end."""
    problem, surroundings = integrator.problem, integrator.surroundings
    run, shadow = Trial(integrator, schedule, LANES), np.zeros(LANES)
    snapshots: list[Snapshot] = []
    for _ in range(min(problem.repeat, _MOST_CYCLES)):
        for stretch in run.cycle():
            row, dt = schedule.rows[stretch.last], stretch.dt
            earlier, shadow = shadow, run.column("shadow_work")
            with np.errstate(invalid="ignore", over="ignore"):  # a blow-up fails the comparisons
                error = np.sqrt(np.mean((shadow - earlier) ** 2))
                speed = np.sqrt(2 * surroundings.kinetic_energy(run.column("velocity")).mean())
            if not error <= _LARGEST_SHADOW * problem.temperatures[1]:
                return snapshots, False
            if not speed * thermal_stride(surroundings, dt) <= longest:
                return snapshots, False
            snapshots.append(Snapshot(problem.potential.wrapped(run.column("position")), row, dt))
    return snapshots, True


def _require_continuity(integrator: Integrator, snapshots: list[Snapshot]) -> None:
    """A large run goes further than the trial does."""
    x = np.array([snapshot.x for snapshot in snapshots])
    margin = 3 * x.std(axis=1).max()
    low, high = integrator.surroundings.clipped(np.array([x.min() - margin, x.max() + margin]))
    faces = integrator.problem.grid.faces
    if not integrator.surroundings.period and (low < faces[0] or high > faces[-1]):
        integrator.potential.require_continuity(integrator.protocol.values, low, high)
        rows = np.array([snapshots[0].row, snapshots[len(snapshots) // 2].row, snapshots[-1].row])
        require_continuity(integrator.potential, rows, np.linspace(x.min(), x.max(), len(faces)))


def curvature_at(integrator: Integrator, snapshot: Snapshot) -> float:
    """The mean of U″/kT, by a difference over one stride, which feels a kink too."""
    (left, right), length = _forces_beside(integrator, snapshot)
    with np.errstate(invalid="ignore"):
        return float(np.nan_to_num(left - right, posinf=0, neginf=0).mean() / length)


def force_at(integrator: Integrator, snapshot: Snapshot) -> np.ndarray:
    """The potential's force on each particle."""
    return np.nan_to_num(_forces_beside(integrator, snapshot)[0].mean(axis=0), posinf=0, neginf=0)


def net_force(integrator: Integrator, snapshot: Snapshot) -> float:
    """The size of the mean force, with the drive and the walls' push, as far as it stands clear of the noise."""
    potential, x = integrator.potential, snapshot.x
    (low, high), layer = integrator.surroundings.walls, x.std() / 4
    # A wall pushes with the bath's kT times the density beside it.
    push = ((x < low + layer) * 1.0 - (x > high - layer)) * potential.temperature_at(snapshot.row) / layer
    force = force_at(integrator, snapshot) + potential.drive_at(snapshot.row) + push
    return max(abs(force.mean()) - 3 * force.std() / math.sqrt(len(force)), 0.0)


def _forces_beside(integrator: Integrator, snapshot: Snapshot) -> tuple[np.ndarray, float]:
    """Half a stride to the left of each particle and to its right; and the stride."""
    surroundings = integrator.surroundings
    length = thermal_stride(surroundings, snapshot.dt) * math.sqrt(integrator.potential.temperature_at(snapshot.row))
    near = surroundings.mirrored(snapshot.x + 0.5 * length * np.array([[-1], [1]]))
    with np.errstate(invalid="ignore"):
        return integrator.potential.force_at(near, snapshot.row, length), length
