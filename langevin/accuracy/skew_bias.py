"""The skew step's time-step bias, computed without noise.

The step is exact at fixed controls. So a run is that of a staircase protocol, which holds the controls of each step's
middle, and its bias is the staircase's.
"""

import numpy as np

from ..protocols.schedule import Schedule
from .resolvent_bias import ResolventBias

# The density crosses a step in so many parts. A mesh and its halving share them, and so their error.
_PARTS = 8


class SkewBias(ResolventBias):
    finest_probe = 1024
    judges_history = False

    def _mesh_and_halving(self, steps: int) -> tuple[Schedule, Schedule]:
        mesh, halving = super()._mesh_and_halving(steps)
        return _staircase(mesh, _PARTS), _staircase(halving, _PARTS // 2)


def _staircase(schedule: Schedule, parts: int) -> Schedule:
    """Each step becomes a jump and a stretch of so many `parts` at rest. A last jump leads to the final controls."""
    moving = np.flatnonzero(np.diff(schedule.time) > 0)
    time = np.linspace(schedule.time[moving], schedule.time[moving + 1], parts + 1, axis=1).ravel()
    held = np.repeat(0.5 * (schedule.rows[moving] + schedule.rows[moving + 1]), parts + 1, axis=0)
    time, rows = np.pad(time, 1, "edge"), np.vstack([schedule.rows[0], held, schedule.rows[-1]])
    before_jumps = np.flatnonzero(np.diff(time) == 0)
    return Schedule(time, rows, np.union1d(before_jumps, before_jumps + 1))
