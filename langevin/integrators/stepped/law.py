"""Old names. The product no longer needs the two functions, since a `Law` follows all repeats."""  # ALIAS

from typing import Any

import numpy as np

from ...accuracy.stepped.law import Law  # noqa: F401  # ALIAS
from ...densities.meshes import rough_schedule
from ...densities.propagator import Propagator

BATH_ENTROPY = 2  # ALIAS


def cycles_to_forget(problem: Any) -> int:  # ALIAS
    difference = np.zeros(len(problem.grid.widths))
    difference[[0, -1]] = 1, -1
    cycle = Propagator(problem.grid, rough_schedule(problem.protocol, problem.pace))
    return cycle.cycles_to_forget(difference, 1e-3, problem.repeat)


def over_all_repeats(after: Any, repeat: int, memory: int) -> Any:  # ALIAS
    early, late = after(memory), after(2 * memory)
    return late + (late - early) * (repeat / memory - 2)
