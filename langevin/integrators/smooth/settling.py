"""After how many of a run's cycles the later ones hold nothing new, so that a trial may leave them out."""

import numpy as np

from ...densities.meshes import rough_schedule
from ...densities.propagator import Propagator
from ...problem import Problem
from ...protocols.schedule import Pace

# A density has settled when the cells' probabilities have, in all, this much left to change.
_SETTLED = 0.05


def settling_cycles(problem: Problem, fewest: int) -> int:
    """At least `fewest` cycles, in the first quarter of which the density comes to be as in the run's last.

    A disturbed density must do so too: where wells exchange slowly, the time step's bias builds up as slowly.
    """
    if fewest == problem.repeat:
        return fewest
    grid, schedule = problem.grid, rough_schedule(problem.protocol, Pace.even(problem.protocol, haste=1))
    cycle = Propagator(grid, schedule)
    if problem.start.kind == "periodic":
        first = last = cycle.fixed_point()
    else:
        first = grid.initial(problem.start, schedule.rows[0])
        last = cycle.power(first, problem.repeat - 1)
    left_half = np.where(np.cumsum(last) - last < 0.5, last, 0)
    starts = first, left_half / left_half.sum()
    cycles = fewest
    while cycles < problem.repeat:
        if all(abs(cycle.power(start, max(cycles // 4 - 1, 0)) - last).sum() < _SETTLED for start in starts):
            return cycles
        cycles *= 4
    return problem.repeat
