"""Old names."""

from collections.abc import Iterator

import numpy as np

from ..protocols.schedule import Schedule
from .grid import Grid
from .propagator import Propagator
from .start import Start


def cycle_starts(grid: Grid, schedule: Schedule, start: Start, repeat: int) -> Iterator[Start]:  # ALIAS
    return Propagator(grid, schedule).cycle_starts(start, repeat)


def after_doubling_cycles(
    grid: Grid, schedule: Schedule, first: np.ndarray, last: int
) -> Iterator[np.ndarray]:  # ALIAS
    return Propagator(grid, schedule).doublings(first, last)
