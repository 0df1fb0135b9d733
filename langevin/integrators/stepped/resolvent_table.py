"""What all particles share in a resolvent step. The symbols are those of docs/resolvent.md."""

import math
from typing import NamedTuple

import numpy as np

from ...compiling.jit import scalar_kernel
from ...compiling.vectormath import clamp

# A step's table has these rows, with one entry for each compartment. Most come in pairs:
# for a move to the left, and then for a move to the right.
LEVEL, REFLECTION, ECHO, SCALE, UNSCALE, EXIT = 0, 1, 3, 5, 7, 9
PLAIN_ROWS = 11
# The compensated integrator adds these, in compensation.py and touching.py.
WEIGHT, DRIFT, GROUP, ABSORBED, CLEARANCE = 11, 12, 14, 15, 17
COMPENSATED_ROWS = 19
LEFTWARD, RIGHTWARD = 0, 1


class ResolventConstants(NamedTuple):
    """What the resolvent moves read beside the table."""

    #: 1/√(D dt)
    kappa: float
    #: e^(−w) and e^(−w/2), for each compartment's width w in units of 1/κ.
    decay: np.ndarray
    half_decay: np.ndarray
    #: The levels as the stretch begins, and then as it ends.
    end_levels: np.ndarray
    #: Whose ledger gets the control variate: see control_variate.py.
    whom: int
    #: True if `whom` can be COMPENSATE_TOUCHED in this run. Otherwise None, which compiles to no code at all.
    has_atoms: bool | None = None


def tabulate_steps(levels: np.ndarray, widths: np.ndarray, rows: int) -> np.ndarray:
    """The table of each node, for compartments whose `widths` are in units of 1/κ. The caller fills in LEVEL."""
    table = np.zeros((len(levels), rows, len(widths)))
    _fill_table(table, levels, widths, *np.empty((3, len(widths))))
    return table


@scalar_kernel
def _fill_table(
    table: np.ndarray, levels: np.ndarray, widths: np.ndarray, decay: np.ndarray, tanh: np.ndarray, slope: np.ndarray
) -> None:
    """The last three are scratch. The `slope` is s = u′/κu at the edge through which a particle would leave."""
    nodes, n = levels.shape
    for k in range(n):
        decay[k], tanh[k] = math.exp(-widths[k]), math.tanh(widths[k])
    for node in range(nodes):
        row = table[node]
        for side in range(2):
            wall, inward = (0, 1) if side == LEFTWARD else (n - 1, -1)
            far_wall = n - 1 - wall
            slope[wall] = 0.0
            for k in range(wall, far_wall, inward):  # equation 2
                rise = clamp(levels[node, k + inward] - levels[node, k], -300.0, 300.0)
                slope[k + inward] = (slope[k] + tanh[k]) / (1 + slope[k] * tanh[k]) * math.exp(rise)
            flux = 1.0  # J where the particle enters compartment k, and then where it leaves
            for k in range(far_wall, wall - inward, -inward):  # equations 3 and 4
                reflection = (1 - slope[k]) / (1 + slope[k])
                passing = (tanh[k] + slope[k]) * (1 + decay[k] ** 2)
                scale = 2 * flux * math.sqrt(decay[k]) * (1 + slope[k]) / passing
                flux *= 2 * decay[k] * slope[k] / passing
                row[REFLECTION + side, k] = reflection
                row[ECHO + side, k] = reflection * decay[k]
                row[SCALE + side, k] = scale
                row[UNSCALE + side, k] = 1 / scale
                row[EXIT + side, k] = flux
