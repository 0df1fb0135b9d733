"""Counting the turns in positions that were recorded on a ring."""

from dataclasses import replace

import numpy as np

from langevin.errors import InputError
from langevin.potentials.base import Potential

from .driving import Driven

# In periods: how far wrapped positions may spread, with their noise; and a step that could have gone either way round.
_ONE_TURN, _AMBIGUOUS = 1.05, 0.4
# If fewer steps than this share are ambiguous, far fewer still are misread.
_RARE = 1e-4


def unwrapped(potential: Potential, driven: Driven) -> Driven:
    """Positions that count whole turns. If they were wrapped, each step is taken the shorter way round."""
    if (period := potential.surroundings.period) is None:
        return driven
    x, starts = driven.x, driven.starts
    moves, intervals = np.diff(x), np.diff(driven.time)
    moves[starts[1:] - 1] = intervals[starts[1:] - 1] = 0  # from one trajectory to the next
    drifts = potential.surroundings.diffused(intervals) * abs(potential.drive_at(driven.rows[:-1]))
    _refuse_another_period(potential, driven, moves, intervals, drifts)
    spans = np.maximum.reduceat(x, starts) - np.minimum.reduceat(x, starts)
    turns = np.rint(moves / period)
    if spans.max() > _ONE_TURN * period or not turns.any():
        return driven

    # A steady drift of nearly a turn for each sample looks like a slow one backwards.
    ambiguous = np.count_nonzero(np.maximum(abs(moves - turns * period), drifts) > _AMBIGUOUS * period)
    if ambiguous > _RARE * len(moves):
        if np.ptp(x) > _ONE_TURN * period:
            return driven
        raise InputError(
            f"x seems wrapped into one turn, and {ambiguous:,} of its steps may be about half a turn or more, so the "
            "turns cannot be counted; record more often, or give positions that count whole turns"
        )
    notes = ["The positions are wrapped into one turn; each step is taken the shorter way round the ring."]
    if ambiguous:
        notes.append("A few steps are nearly half a turn, and may have gone the other way round.")
    counted = np.append(0, np.cumsum(turns))
    counted -= np.repeat(counted[starts], driven.lengths)
    return replace(driven, x=x - period * counted, notes=driven.notes + notes)


def _refuse_another_period(
    potential: Potential, driven: Driven, moves: np.ndarray, intervals: np.ndarray, drifts: np.ndarray
) -> None:
    """Positions that jump across their whole range were wrapped there, as degrees are at 360."""
    surroundings, span = potential.surroundings, float(np.ptp(driven.x))
    assert surroundings.period
    if abs(span / surroundings.period - 1) < 0.1:
        return
    jumps = np.flatnonzero(abs(moves) > max(0.9 * span, 10 * float(np.median(abs(moves[intervals > 0])))))
    diffusive_spread = np.sqrt(
        2 * surroundings.diffused(intervals[jumps]) * potential.temperature_at(driven.rows[jumps])
    )
    if np.any(abs(moves[jumps]) > drifts[jumps] + 6 * diffusive_spread):
        raise InputError(
            f"x leaps across its whole range, as if wrapped with a period of about {span:.3g}, but system.period is "
            f"{surroundings.period:g}; check the unit of x, which recording.scale converts"
        )
