"""How many steps a smooth potential's stiffness asks for, whatever accuracy is wanted."""

import math

import numpy as np

from ...potentials.smooth import Smooth
from ...problem import Problem
from ...protocols.schedule import MAX_STEPS, Pace
from .whereabouts import Whereabouts, moments

#: As a share of the distance between the walls, or of the wavelength of a ring's potential.
LONGEST_KICK = 1 / 8
# A potential that spreads over fewer kT is flat.
_FLAT = 1e-6


def stable_steps(problem: Problem, seen: Whereabouts) -> int:
    """The fewest steps with which, wherever particles go, the drift changes by less than one kick over one kick."""
    potential, protocol, surroundings, grid = problem.potential, problem.protocol, problem.surroundings, seen.grid
    assert isinstance(potential, Smooth)
    node, cell = np.nonzero(seen.visits > 1e-6)
    x, rows = grid.centres[cell], seen.rows[node]
    if not potential.force_at(x, rows, grid.widths.min()).any():  # free diffusion is exact in steps of any length
        return 1
    temperature, drive = potential.temperature_at(rows), abs(potential.drive_at(rows)).max()
    longest, coldest = longest_kick(problem), temperature.min()

    def resolves_at(dt: float, some: slice) -> bool:
        kick = surroundings.kick(dt) * np.sqrt(temperature[some])
        if max(kick.max(), surroundings.diffused(dt) * drive) > longest:
            return False
        near = x[some] + kick * np.array([[0], [-1], [1]])
        inside = surroundings.mirrored(near) if surroundings.walled else near
        forces = potential.force_at(inside, rows[some], surroundings.kick(dt) * math.sqrt(coldest))
        if surroundings.walled:
            forces = np.where(surroundings.beyond(near), -forces, forces)
        return bool(np.all(abs(forces[1:] - forces[0]) * kick <= 2 * temperature[some]))

    def resolves(steps: float) -> bool:
        """A few of the places mostly show a failure."""
        return all(resolves_at(protocol.duration / steps, some) for some in (slice(None, None, 37), slice(None)))

    steps = 2.0
    while steps < 1e4 * MAX_STEPS and not resolves(steps):
        steps *= 2
    for factor in (2**-0.5, 2**-0.25):  # close in on the limit
        if resolves(steps * factor):
            steps *= factor
    return math.ceil(steps * Pace.even(protocol).progress[-1] * (1 - 1e-9))


def longest_kick(problem: Problem) -> float:
    if not problem.surroundings.period:
        return LONGEST_KICK * problem.surroundings.width
    schedule, nodes = moments(problem)
    return LONGEST_KICK * _wavelength(problem, schedule.rows[nodes])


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
