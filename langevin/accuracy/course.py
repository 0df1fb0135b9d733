"""What a trial notes of its particles on the way, so that the history's means can be judged too."""

import numpy as np

from ..integrators.batch import Batch
from ..protocols.schedule import Schedule

# These bound the memory and the time that the notes take.
_EVEN_STOPS, _STOPS_AFTER_JUMPS, _MOST_PARTICLES = 12, 12, 2**15


def stops_of(coarse: Schedule, fine: Schedule) -> np.ndarray:
    """Times inside the cycle at which a stretch ends on both meshes. Errors peak soon after the start and a jump."""
    shared = np.intersect1d(coarse.time[coarse.bounds], fine.time[fine.bounds])[1:-1]
    shocks = np.append(0.0, coarse.time[np.flatnonzero(np.diff(coarse.time) == 0)])
    following = np.searchsorted(shared, shocks, "right")
    soon = np.union1d(following, following + 1)
    return np.union1d(thinned(shared[soon[soon < len(shared)]], _STOPS_AFTER_JUMPS), thinned(shared, _EVEN_STOPS))


def thinned(values: np.ndarray, most: int) -> np.ndarray:
    """At most so many of them, evenly picked."""
    return values[:: max(-(-len(values) // most), 1)]


class Course:
    """The particles' work, heat and position, with a row for each stop. Only the first visit to a stop is noted."""

    def __init__(self, stops: np.ndarray, count: int) -> None:
        self._rows = {time: row for row, time in enumerate(stops.tolist())}
        self.work, self.heat, self.position = np.zeros((3, len(stops), min(count, _MOST_PARTICLES)))

    def note(self, time: float, batch: Batch) -> None:
        if (row := self._rows.pop(time, None)) is not None:
            for notes, column in ((self.work, "work"), (self.heat, "heat"), (self.position, "position")):
                notes[row] = batch.column(column)[: notes.shape[1]]
