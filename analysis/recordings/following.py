"""Whether trajectories follow a given protocol, but for noise on the controls or another origin."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from langevin.error_state import default_error_state
from langevin.named_values import HasQuantities, with_fields
from langevin.potentials.base import Potential
from langevin.protocols.protocol import Protocol

from .accounting import STEP_SUMS, heat_of_steps, step_sums, work_and_heat
from .coarseness import spread
from .driving import Driven

_SLAB = 2**18
# The longest correlation, in samples, of what still counts as noise.
_LONGEST_NOISE = 30
_QUARTERS = 4


@default_error_state
@dataclass(frozen=True)
@with_fields(STEP_SUMS, np.ndarray)
class Followed(HasQuantities):
    """Trajectories as theory sees them: on the protocol's own controls and from its origin."""

    work: np.ndarray
    heat: np.ndarray
    initial_position: np.ndarray
    final_position: np.ndarray
    #: What the recorded controls' departures from the protocol add to each work.
    added_work: np.ndarray
    #: With a bath: every step's heat and the time of its middle, and how many steps each trajectory has.
    step_heat: np.ndarray | None = None
    step_time: np.ndarray | None = None
    step_counts: np.ndarray | None = None
    #: Known only once theory has said when heat flows inward.
    heat_absorbed: np.ndarray | None = None

    @property
    def displacement(self) -> np.ndarray:
        return self.final_position - self.initial_position


@dataclass(frozen=True)
class Candidate:
    protocol: Protocol
    #: The column of a control, such as a trap's centre, whose origin may differ between trajectories.
    movable: int | None = None
    #: A fit to the recorded controls need not pass through their ends.
    is_fit: bool = False


def follow(
    candidate: Candidate, potential: Potential, driven: Driven, work: np.ndarray, heat: np.ndarray, hold: bool
) -> Followed | None:
    """None if the trajectories, which last as long as the protocol, really differ from it."""
    protocol = candidate.protocol
    time = driven.own_time().clip(max=protocol.duration)
    if candidate.movable is not None:
        driven = _moved(driven, time, protocol, candidate.movable)
    miss = _miss(driven, time, protocol)
    positions = driven.x[driven.starts], driven.x[driven.ends]
    slack = 0.01 * np.ptp(protocol.values, axis=0) + 1e-6 * abs(protocol.values).max(axis=0)
    if np.all(abs(miss) <= 0.01 * slack):
        return _completed(Followed(work, heat, *positions, np.zeros(len(work))), potential, driven, hold)
    if not all(_is_noise(column, driven, room, candidate.is_fit) for column, room in zip(miss.T, slack)):
        return None

    exact = replace(driven, rows=driven.rows - miss)
    exact_work, exact_heat = work_and_heat(potential, exact.held() if hold else exact)
    added = work - exact_work
    # Feedback can look like noise, but it changes the mean work.
    sure_shift = abs(added.mean()) - 4 * spread(added) / len(added) ** 0.5
    if np.mean(added**2) ** 0.5 > 0.5 * max(spread(work), 1) or sure_shift > 0.1 * spread(work):
        return None
    return _completed(Followed(exact_work, exact_heat, *positions, added), potential, exact, hold)


def _completed(followed: Followed, potential: Potential, driven: Driven, hold: bool) -> Followed:
    """With what a ring or a bath adds."""
    if not (potential.surroundings.period or potential.surroundings.bath):
        return followed
    driven = driven.held() if hold else driven
    heat, time = heat_of_steps(potential, driven), driven.own_time()
    sums: dict[str, Any] = step_sums(potential, driven, heat)
    followed = replace(followed, **sums)
    if potential.surroundings.bath is None:
        return followed
    time[:-1] = 0.5 * (time[:-1] + time[1:])
    return replace(followed, step_heat=heat, step_time=time, step_counts=driven.lengths)


def _moved(driven: Driven, time: np.ndarray, protocol: Protocol, column: int) -> Driven:
    """Each trajectory, moved along x to the protocol's origin."""
    rows = driven.rows.copy()
    expected = np.interp(time, protocol.time, protocol.values[:, column])
    is_clear = ~np.isin(time, protocol.jumps)  # at a jump there are two values
    counts = np.add.reduceat(is_clear, driven.starts, dtype=int)
    offsets = np.add.reduceat((rows[:, column] - expected) * is_clear, driven.starts) / counts.clip(1)
    shift = np.repeat(offsets, driven.lengths)
    rows[:, column] -= shift
    return replace(driven, x=driven.x - shift, rows=rows)


def _miss(driven: Driven, time: np.ndarray, protocol: Protocol) -> np.ndarray:
    """The recorded controls less the protocol's."""
    miss = np.empty(driven.rows.shape)
    for first in range(0, len(time), _SLAB):
        span = slice(first, first + _SLAB)
        # Times are rounded when they are saved, so look a little to either side.
        later = np.minimum(time[span] * (1 + 1e-5), protocol.duration)
        near = protocol.rows_at(time[span] * (1 - 1e-5), "left"), protocol.rows_at(later, "right")
        low, high = np.minimum(*near), np.maximum(*near)
        if protocol.repeat > 1:  # after many cycles, the two sides would cut off the tip of a corner
            here = protocol.rows_at(time[span])
            low, high = np.minimum(low, here), np.maximum(high, here)
        miss[span] = driven.rows[span] - driven.rows[span].clip(low, high)
    miss[driven.starts] = driven.rows[driven.starts] - protocol.values[0]
    miss[driven.ends] = driven.rows[driven.ends] - protocol.values[-1]
    return miss


def _is_noise(miss: np.ndarray, driven: Driven, slack: float, is_fit: bool) -> bool:
    """Whether one control's departures, beyond the slack, are quick and average out."""
    lengths, count = driven.lengths, len(driven.starts)
    # Noise loses its memory within this many samples, over which a true difference hardly changes.
    lag = int(np.clip(lengths.min() // 16, 1, _LONGEST_NOISE))
    has_room = lengths.min() >= 2 * _QUARTERS
    noise = _scatter(miss, driven, lag) if has_room else 0.0
    if abs(miss).max() > slack + 7 * noise or np.mean(miss**2) > slack**2 + 2 * noise**2:
        return False
    if noise:
        correlation_time = np.clip(2 * (noise / _scatter(miss, driven, 1)) ** 2 - 1, 1, 2 * lag)  # in samples
        quarters = (driven.starts[:, None] + lengths[:, None] * np.arange(_QUARTERS) // _QUARTERS).ravel()
        sizes = np.diff(quarters, append=len(miss))
        means = (np.add.reduceat(miss, quarters) / sizes).reshape(count, _QUARTERS)
        error = noise * (correlation_time / sizes.min()) ** 0.5
        if abs(means).max() > slack + 5 * error or abs(means.mean(axis=0)).max() > slack + 5 * error / count**0.5:
            return False
    # The ends fix ΔF, so there a control must be right on average.
    return is_fit or all(
        abs(end.mean()) <= 0.01 * slack + 5 * max(end.std(), noise) / count**0.5
        for end in (miss[driven.starts], miss[driven.ends])
    )


def _scatter(miss: np.ndarray, driven: Driven, lag: int) -> float:
    """The standard deviation of the part that changes within `lag` samples."""
    changes = miss[lag:] - miss[:-lag]
    changes[(driven.starts[1:, None] - 1 - np.arange(lag)).ravel()] = 0  # from one trajectory to the next
    return float(0.5 * changes @ changes / (len(miss) - lag * len(driven.starts))) ** 0.5
