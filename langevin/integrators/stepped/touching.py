"""Which particles have touched a moving edge: one whose height changes in time.

Until it does, a particle's work and heat are known exactly, and they form the atoms of the distributions.
The compensated integrator must leave those alone. Equation 11 of docs/resolvent.md gives the chance of a touch.
"""

from itertools import pairwise

import numpy as np

from ...compiling.jit import kernel
from ...densities.grid import Grid
from ...densities.meshes import rough_schedule
from ...densities.surprises import Surprises
from ...densities.survival import survive
from ...densities.untouched import moving_edges
from ...problem import Problem
from ...protocols.schedule import Schedule
from .resolvent_table import ABSORBED, CLEARANCE, GROUP, LEFTWARD, REFLECTION, RIGHTWARD

# No run has particles enough to miss an atom lighter than this.
_LIGHTEST_ATOM = 3e-5


def _absorbing_faces(energies: np.ndarray) -> np.ndarray:
    """Whether the face to the right of each cell is a moving edge, for a stretch through these energies."""
    return np.append(moving_edges(energies), False)


def has_atoms(problem: Problem, cycles: int) -> bool:
    """Whether, over so many cycles, a share of the particles that matters never touches a moving edge."""
    grid, schedule = problem.grid, rough_schedule(problem.protocol, problem.pace)
    untouched = grid.initial(problem.start, schedule.rows[0])[:, None].copy()
    for nodes, dt in cycles * list(schedule.stretches()):
        if dt:
            energies = grid.energies(schedule.rows[nodes])
            temperature = problem.potential.temperature_at(schedule.rows[nodes][1:])
            thermal, diffused = energies[1:] / temperature[:, None], problem.surroundings.diffused(dt) * temperature
            survive(untouched, thermal, grid.widths, diffused, _absorbing_faces(energies), 0.0)
        if untouched.sum() < _LIGHTEST_ATOM:
            return False
    return True


def tilted_with_atoms(
    grid: Grid, schedule: Schedule, initial: np.ndarray, surprises: Surprises, cycles: int
) -> np.ndarray:
    """Each cell's final probability times its mean of e^(−W), when compensation begins after the first touch.

    The bath must be at kT.
    """
    touched, untouched, nowhere = np.zeros_like(initial), initial, np.zeros(len(initial), bool)
    for nodes, dt in cycles * list(schedule.stretches()):
        energies = grid.energies(schedule.rows[nodes])
        absorbing, diffused = _absorbing_faces(energies), np.array([grid.potential.surroundings.diffused(dt)])
        steps = slice(nodes.start, nodes.stop - 1)
        expected, landed = surprises.expected(steps), surprises.landed(steps)
        for step, (before, after) in enumerate(pairwise(energies)):
            half_charge = np.exp(0.5 * (before - after))
            moved = np.column_stack([touched * np.exp(-expected[step]), untouched]) * half_charge[:, None]
            kept = moved[:, 1:].copy()
            if dt:
                survive(moved, after[None], grid.widths, diffused, nowhere, 0.0)
                survive(kept, after[None], grid.widths, diffused, absorbing, 0.0)
            newly_touched = moved[:, 1] - kept[:, 0]
            touched = (moved[:, 0] * np.exp(landed[step]) + newly_touched) * half_charge
            untouched = kept[:, 0] * half_charge
    return touched + untouched


@kernel
def add_clearances(table: np.ndarray, levels: np.ndarray, widths: np.ndarray, moving: np.ndarray) -> None:
    """Fill in the rows of a stretch's table that give the chance to stay clear of the `moving` edges."""
    n = len(widths)
    decay_square = np.exp(-2 * widths)
    for node in range(len(table)):
        row = table[node]
        row[GROUP, 0] = 0
        for k in range(1, n):
            row[GROUP, k] = row[GROUP, k - 1] + moving[k - 1]
        for side in (LEFTWARD, RIGHTWARD):
            wall, inward = (0, 1) if side == LEFTWARD else (n - 1, -1)
            free, absorbed, clearance = row[REFLECTION + side], row[ABSORBED + side], row[CLEARANCE + side]
            absorbed[wall] = clearance[wall] = 1.0
            for k in range(wall, n - 1 - wall, inward):
                following = k + inward
                if moving[min(k, following)]:
                    absorbed[following], clearance[following] = -1.0, 1.0
                    continue
                echo, free_echo = absorbed[k] * decay_square[k], free[k] * decay_square[k]
                boltzmann = np.exp(min(max(levels[node, following] - levels[node, k], -300.0), 300.0))
                slope = boltzmann * (1 - echo) / (1 + echo)
                free_slope = boltzmann * (1 - free_echo) / (1 + free_echo)
                absorbed[following] = (1 - slope) / (1 + slope)
                clearance[following] = clearance[k] * (1 + echo) / (1 + free_echo) * (1 + slope) / (1 + free_slope)
        left, right = row[CLEARANCE + LEFTWARD], row[CLEARANCE + RIGHTWARD]
        for k in range(n):  # the ratio of the Wronskians goes into the left factor
            free_norm = 1 - row[REFLECTION + LEFTWARD, k] * row[REFLECTION + RIGHTWARD, k] * decay_square[k]
            norm = 1 - row[ABSORBED + LEFTWARD, k] * row[ABSORBED + RIGHTWARD, k] * decay_square[k]
            left[k] = free_norm / (norm * right[k])
