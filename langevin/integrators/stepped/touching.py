"""Which particles have touched a moving edge: one whose height changes in time.

Until it does, a particle's work and heat are known exactly, and they form the atoms of the distributions.
The compensated integrator must leave those alone. Equation 11 of docs/resolvent.md gives the chance of a touch.
"""

import numpy as np

from ...compiling.jit import scalar_kernel
from ...densities.meshes import rough_schedule
from ...densities.untouched import stays_untouched
from ...problem import Problem
from .resolvent_table import ABSORBED, CLEARANCE, GROUP, LEFTWARD, REFLECTION, RIGHTWARD

# No run has particles enough to miss an atom lighter than this.
_LIGHTEST_ATOM = 3e-5


def has_atoms(problem: Problem, cycles: int) -> bool:
    """Whether, over so many cycles, a share of the particles that matters never touches a moving edge."""
    grid, schedule = problem.grid, rough_schedule(problem.protocol, problem.pace)
    return stays_untouched(grid, schedule, grid.initial(problem.start, schedule.rows[0]), cycles, _LIGHTEST_ATOM)


@scalar_kernel
def add_clearances(table: np.ndarray, levels: np.ndarray, widths: np.ndarray, moving: np.ndarray) -> None:
    """Fill in the rows of a stretch's table that give the chance to stay clear of the `moving` edges."""
    n = len(widths)
    decay_square = np.empty(n)
    for k in range(n):
        decay_square[k] = np.exp(-2 * widths[k])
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
