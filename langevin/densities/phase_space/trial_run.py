"""A first box and a first time mesh, from a small trial run. No result depends on them but through these."""

import math
from dataclasses import dataclass

import numpy as np

from ...errors import SimulationError
from ...potentials.base import Potential
from ...protocols.protocol import Protocol
from ...protocols.schedule import Pace, Schedule, landmarks
from ..confinement import first_extent, require_confining_cycle
from ..meshes import doubt_about_steps
from ..resolution import steps_to_follow
from ..start import Start
from .box import Box
from .motion import stride

# Half of the trial particles are so many times hotter than the bath, and so go where only one particle in 10⁹ would.
_PARTICLES, _HOTTER = 512, 3.0
_FEWEST_STEPS, _MOST_STEPS = 96, 12_000
# Cycles after the first are followed for at most so many steps.
_STEPS_OF_REPEATS = 1500
# The phase by which the quickest oscillation may advance in a step.
_LARGEST_PHASE = 0.9
# Points lie so many thermal widths apart.
_SPACING = 0.7


@dataclass(frozen=True)
class _Reached:
    x: np.ndarray
    u: np.ndarray
    #: The greatest typical curvature that the trial particles felt, and the phase that it gave a step.
    stiffness: float
    phase: float


def first_box_and_mesh(potential: Potential, protocol: Protocol, start: Start, repeat: int) -> tuple[Box, Schedule]:
    """The coarsest box and mesh that are worth trying."""
    if doubt := doubt_about_steps(protocol):
        raise SimulationError(doubt)
    steps, pace = max(_FEWEST_STEPS, steps_to_follow(protocol)) + len(landmarks(protocol)), Pace.even(protocol)
    schedule = Schedule.build(protocol, steps, pace)
    x, u = _first_states(potential, schedule, start)
    while True:
        cycles = 1 + _STEPS_OF_REPEATS // steps
        with np.errstate(all="ignore"):
            found = _follow(potential, schedule, x, u, cycles if start.kind == "periodic" else min(cycles, repeat))
        if found.phase <= _LARGEST_PHASE:
            break
        steps = math.ceil(steps * min(1.2 * found.phase / _LARGEST_PHASE, 4))
        if steps > _MOST_STEPS:
            raise SimulationError(
                f"even its coarsest mesh needs over {_MOST_STEPS:,} steps a cycle, which would take too long: the "
                "protocol lasts very long beside the quickest motion, or the particles run away"
            )
        schedule = Schedule.build(protocol, steps, pace)
    width = _SPACING * math.sqrt(potential.temperature_at(protocol.values).min())
    span = potential.surroundings.period or np.ptp(found.x)
    dx = min(width / math.sqrt(found.stiffness + 1e-300), span / 32)
    if start.equilibrium:
        dx = min(dx, _SPACING * np.ptp(start.equilibrium.quantile(np.array([0.16, 0.84]))) / 2)
    margin = np.array([-1, 1]) * (4 if start.kind in ("equilibrium", "periodic") else 10)
    in_u = np.array([-2, 2]) if start.velocities is None else margin
    return Box.covering(potential, found.x + margin * dx, found.u + in_u * width, dx, width), schedule


def _first_states(potential: Potential, schedule: Schedule, start: Start) -> tuple[np.ndarray, np.ndarray | None]:
    """Positions, and velocities in thermal speeds unless they are Maxwell's."""
    if start.velocities is None:
        return _first_positions(potential, schedule, start), None
    ranks = np.linspace(0, len(start.positions) - 1, _PARTICLES // 2).astype(int)
    chosen = np.tile(np.concatenate([start.positions.argsort()[ranks], start.velocities.argsort()[ranks]]), 2)
    return start.positions[chosen], start.velocities[chosen] / potential.surroundings.thermal_speed


def _first_positions(potential: Potential, schedule: Schedule, start: Start) -> np.ndarray:
    shares = (np.arange(_PARTICLES) + 0.5) / _PARTICLES
    if start.kind == "periodic":
        if potential.surroundings.period:
            return np.tile(np.interp(shares, [0, 1], potential.extent), 2)
        require_confining_cycle(potential, schedule)
        return np.tile(np.interp(shares, [0, 1], first_extent(potential, schedule)), 2)
    if start.equilibrium:
        tails = np.geomspace(1e-8, 0.5, _PARTICLES // 2)
        return start.sample(np.concatenate([shares, tails, 1 - tails]))
    return np.tile(np.quantile(start.positions, np.linspace(0, 1, _PARTICLES), method="nearest"), 2)


def _follow(potential: Potential, schedule: Schedule, x: np.ndarray, u: np.ndarray | None, cycles: int) -> _Reached:
    """By the same splitting as the density. It stops as soon as a step is far too long."""
    surroundings, random = potential.surroundings, np.random.default_rng(0)
    spreads = np.sqrt(np.repeat([1, _HOTTER], _PARTICLES))
    speeds, drive = np.sqrt(potential.temperature_at(schedule.rows)), potential.drive_at(schedule.rows)
    if u is None:
        u = speeds[0] * spreads * random.standard_normal(len(x))
    reached = np.array([[x.min(), x.max()], [u.min(), u.max()]])
    intervals, stiffness, phase = np.diff(schedule.time), 0.0, 0.0
    # A formula's corner can leave a sliver of a step, over which the change in the force is all rounding.
    for node in np.tile(np.flatnonzero(intervals > 1e-3 * intervals.mean()), cycles):
        length = stride(surroundings, intervals[node])
        kept = math.exp(-surroundings.damping_rate * intervals[node])
        kick = u + length / 2 * (drive[node] + _forces(potential, x, schedule.rows[node], length))
        u = kept * kick + math.sqrt(1 - kept**2) * speeds[node] * spreads * random.standard_normal(len(x))
        moved = x + length / 2 * (kick + u)
        u = np.where(surroundings.beyond(moved), -u, u)
        moved = surroundings.clipped(surroundings.mirrored(moved))
        before, after = _forces(potential, np.array([x, moved]), schedule.rows[node + 1], length)
        felt = np.linalg.norm((after - before)[:_PARTICLES]) / (np.linalg.norm((moved - x)[:_PARTICLES]) + 1e-300)
        x, u = moved, u + length / 2 * (drive[node + 1] + after)
        stiffness, phase = max(stiffness, felt), max(phase, length * math.sqrt(felt))
        if not np.isfinite(u).all() or phase > 3 * _LARGEST_PHASE:
            return _Reached(reached[0], reached[1], stiffness, math.inf)
        reached[:, 0] = np.minimum(reached[:, 0], [x.min(), kick.min()])
        reached[:, 1] = np.maximum(reached[:, 1], [x.max(), kick.max()])
    return _Reached(reached[0], reached[1], stiffness, phase)


def _forces(potential: Potential, x: np.ndarray, row: np.ndarray, length: float) -> np.ndarray:
    nudge = 1e-2 * length
    behind, ahead = potential.energy_at(potential.surroundings.mirrored(np.array([x - nudge, x + nudge])), row)
    return (behind - ahead) / (2 * nudge)
