"""How many steps a smooth potential's stiffness asks for, whatever accuracy is wanted."""

import math

import numpy as np

from ...densities.meshes import rough_schedule
from ...potentials.smooth import Smooth
from ...potentials.survey import require_continuity
from ...problem import Problem
from ...protocols.schedule import MAX_STEPS, Pace, Schedule

#: As a share of the distance between the walls, or of the wavelength of a ring's potential.
LONGEST_KICK = 1 / 8
# A potential that spreads over fewer kT is flat.
_FLAT = 1e-6


def stable_steps(problem: Problem) -> int:
    """The fewest steps with which, wherever particles go, the drift changes by less than one kick over one kick."""
    potential, protocol, surroundings, grid = problem.potential, problem.protocol, problem.surroundings, problem.grid
    assert isinstance(potential, Smooth)
    refuse_jumps(problem)
    schedule, nodes = _moments(problem)
    node, cell = np.nonzero(problem.visits(schedule, nodes) > 1e-6)
    x, rows = grid.centres[cell], schedule.rows[nodes[node]]
    if not potential.force_at(x, rows, grid.widths.min()).any():  # free diffusion is exact in steps of any length
        return 1
    temperature, drive = potential.temperature_at(rows), abs(potential.drive_at(rows)).max()
    longest = longest_kick(problem)

    def resolves(steps: float) -> bool:
        dt = protocol.duration / steps
        kick, push = surroundings.kick(dt) * np.sqrt(temperature), surroundings.diffused(dt) * drive
        if max(kick.max(), push) > longest:
            return False
        near = x + kick * np.array([[0], [-1], [1]])
        direction = np.where(surroundings.beyond(near), -1, 1)
        forces = direction * potential.force_at(surroundings.mirrored(near), rows, kick.min())
        return bool(np.all(abs(forces[1:] - forces[0]) * kick <= 2 * temperature))

    steps = 2.0
    while steps < 1e4 * MAX_STEPS and not resolves(steps):
        steps *= 2
    for factor in (2**-0.5, 2**-0.25):  # close in on the limit
        if resolves(steps * factor):
            steps *= factor
    return math.ceil(steps * Pace.even(protocol).progress[-1] * (1 - 1e-9))


def refuse_jumps(problem: Problem) -> None:
    """A jump of the potential has no force, so particles would pass it unfelt."""
    rows = _moments(problem)[0].rows
    require_continuity(problem.potential, rows[[0, 1, len(rows) // 2, -2]], problem.grid.faces)


def longest_kick(problem: Problem) -> float:
    if not problem.surroundings.period:
        return LONGEST_KICK * problem.surroundings.width
    schedule, nodes = _moments(problem)
    return LONGEST_KICK * _wavelength(problem, schedule.rows[nodes])


def _moments(problem: Problem) -> tuple[Schedule, np.ndarray]:
    """A rough mesh, and the nodes of it at which the potential is looked at."""
    schedule = rough_schedule(problem.protocol, Pace.even(problem.protocol, haste=1))
    nodes = np.flatnonzero(np.diff(schedule.time) > 0)
    return schedule, nodes[:: 1 + len(nodes) // 200]


def _wavelength(problem: Problem, rows: np.ndarray) -> float:
    """The shortest over `rows` of 2π times the spread of U over that of the force, which is exact for a cosine.

    Longer steps would pass over a weak potential unfelt, on a mesh and on its halving alike.
    """
    potential, grid = problem.potential, problem.grid
    assert isinstance(potential, Smooth) and problem.surroundings.period
    weights = grid.widths / grid.widths.sum()
    energy = potential.energy_at(grid.centres, rows[:, None])
    force = potential.force_at(grid.centres, rows[:, None], grid.widths.min())
    spread = np.sqrt((energy - (energy @ weights)[:, None]) ** 2 @ weights)
    is_felt = (spread > _FLAT) & force.any(axis=1)
    wavelengths = 2 * math.pi * spread[is_felt] / np.sqrt(force[is_felt] ** 2 @ weights)
    return float(wavelengths.min(initial=problem.surroundings.period))
