"""How many steps a smooth potential's stiffness asks for, whatever accuracy is wanted."""

import math

import numpy as np

from ...densities.evolution import evolve
from ...densities.meshes import rough_schedule
from ...potentials.smooth import Smooth
from ...potentials.survey import require_continuity
from ...problem import Problem
from ...protocols.schedule import MAX_STEPS, Pace

#: As a share of the distance between the walls.
LONGEST_KICK = 1 / 8


def stable_steps(problem: Problem) -> int:
    """The fewest steps with which, wherever particles go, the drift changes by less than one kick over one kick."""
    potential, protocol, surroundings, grid = problem.potential, problem.protocol, problem.surroundings, problem.grid
    assert isinstance(potential, Smooth)
    schedule = rough_schedule(protocol, Pace.even(protocol, haste=1))
    require_continuity(potential, schedule.rows[[0, 1, len(schedule.rows) // 2, -2]], grid.faces)
    nodes = np.flatnonzero(np.diff(schedule.time) > 0)
    nodes = nodes[:: 1 + len(nodes) // 200]
    node, cell = np.nonzero(evolve(grid, schedule, problem.start, nodes).snapshots > 1e-6)
    x, rows = grid.centres[cell], schedule.rows[nodes[node]]
    if not potential.force_at(x, rows, grid.widths.min()).any():  # free diffusion is exact in steps of any length
        return 1

    def resolves(steps: float) -> bool:
        kick = surroundings.kick(protocol.duration / steps)
        if kick > LONGEST_KICK * surroundings.width:
            return False
        near = x + kick * np.array([[0], [-1], [1]])
        direction = np.where(surroundings.beyond(near), -1, 1)
        forces = direction * potential.force_at(surroundings.mirrored(near), rows, kick)
        return bool(np.all(abs(forces[1:] - forces[0]) * kick <= 2))

    steps = 2.0
    while steps < 1e4 * MAX_STEPS and not resolves(steps):
        steps *= 2
    for factor in (2**-0.5, 2**-0.25):  # close in on the limit
        if resolves(steps * factor):
            steps *= factor
    return math.ceil(steps * Pace.even(protocol).progress[-1] * (1 - 1e-9))
