"""The protocol that recorded trajectories have in common, if they have one."""

from dataclasses import dataclass

import numpy as np

from langevin.potentials.base import Potential
from langevin.protocols.protocol import Protocol

from .accounting import Ledger, joined
from .driving import Driven
from .following import Candidate, Followed, follow
from .smoothing import smoothed
from .symmetry import position_control

# Files wait until they hold so many samples, so that the protocol is an average over many trajectories.
_BATCH = 1_000_000
# A protocol taken from the columns of a longer trajectory than this is not worth a Fokker–Planck solution.
_LONGEST_PROTOCOL = 1_000_000
# A recorded protocol with more corners is smoothed. If the trajectories agree on it exactly, it may have more.
_FEW_CORNERS, _FEW_EXACT_CORNERS = 100, 1000
# The share of the trajectories whose duration may be off by more than a few samples.
_MOST_OUTLIERS = 0.1
_SAME_DURATION = 1e-4
# Of a control's range: a measured cycle that ends so near its beginning is closed.
_NEARLY_CLOSED = 2e-3


@dataclass(frozen=True)
class Repeats:
    """The trajectories that go through one protocol from end to end."""

    protocol: Protocol
    followed: Followed
    #: For each trajectory of the recording, whether it is among them.
    is_whole: np.ndarray


class Search:
    """Takes a file's trajectories at a time, and keeps the protocols that all so far have followed."""

    def __init__(self, potential: Potential, protocol: Protocol | None, hold: bool, is_periodic: bool) -> None:
        self._potential, self._study, self._hold = potential, protocol, hold
        self._should_close = is_periodic or potential.surroundings.bath is not None
        self._waiting: list[tuple[Driven, Ledger]] = []
        self._waiting_samples = 0
        self._candidates: list[tuple[Candidate, list[Followed]]] = []
        self._is_whole: list[np.ndarray] = []
        self._outliers = 0
        self._usual_times = np.empty(0)  # those of a typical trajectory
        self._planned: Protocol | None = None  # as much of the study's protocol as it covers

    def add(self, driven: Driven, ledger: Ledger) -> None:
        self._waiting.append((driven, ledger))
        self._waiting_samples += len(driven.x)
        if self._waiting_samples >= _BATCH:
            self._try_waiting()

    def result(self) -> tuple[Repeats | None, list[str]]:
        """The repeats, and notes on what was assumed."""
        if self._waiting:
            self._try_waiting()
        is_whole = np.concatenate(self._is_whole)
        if not self._candidates or self._outliers > _MOST_OUTLIERS * len(is_whole):
            return None, [
                "The trajectories do not all follow one known protocol from end to end, so there is no Fokker–Planck "
                "solution to compare."
            ]
        candidate, parts = self._candidates[0]
        protocol = _staircase(candidate.protocol, self._usual_times) if self._hold else candidate.protocol
        if self._should_close:
            protocol = _closed_if_nearly(protocol)
        repeats = Repeats(protocol, joined(parts), is_whole)
        return repeats, self._notes(candidate, repeats)

    def _try_waiting(self) -> None:
        driven = Driven.joined([driven for driven, _ in self._waiting])
        ledger = joined([ledger for _, ledger in self._waiting])
        self._waiting, self._waiting_samples = [], 0
        is_first_batch = not self._is_whole
        if is_first_batch:
            self._usual_times = _usual_times(driven)
        duration = self._usual_times[-1]
        difference = abs(driven.durations - duration)
        is_whole = difference <= _clock_jitter(len(self._usual_times)) * duration
        self._is_whole.append(is_whole)
        a_few_samples = min(2.5 / len(self._usual_times), 0.2)
        self._outliers += int(np.sum(difference > max(a_few_samples, 0.02) * duration))
        if not is_whole.any():
            return
        driven, work, heat = driven.only(is_whole), ledger.work[is_whole], ledger.heat[is_whole]
        if is_first_batch:
            self._candidates = [(candidate, []) for candidate in self._proposals(driven)]
        survivors = []
        for candidate, parts in self._candidates:
            if followed := follow(candidate, self._potential, driven, work, heat, self._hold):
                survivors.append((candidate, [*parts, followed]))
                if len(driven.x) >= _BATCH and len(survivors) == 1 + bool(self._study):
                    break  # trying every one on a large file would take long
        self._candidates = survivors

    def _proposals(self, driven: Driven) -> list[Candidate]:
        """In order of preference: the study's protocol, the recorded one, and both from other origins."""
        if self._study:
            self._planned = _beginning(self._study, self._usual_times[-1])
        movable = position_control(self._potential, driven.x, driven.rows)
        proposals = []
        for column in dict.fromkeys([None, movable]):
            if self._planned:
                proposals.append(Candidate(self._planned, column))
            if recorded := _mean_protocol(self._potential, driven, column):
                if len(recorded.corners) > (_FEW_EXACT_CORNERS if _are_identical(driven) else _FEW_CORNERS):
                    proposals.append(Candidate(smoothed(recorded), column, is_fit=True))
                proposals.append(Candidate(recorded, column))
        return proposals

    def _notes(self, candidate: Candidate, repeats: Repeats) -> list[str]:
        notes = []
        if self._study and candidate.protocol is not self._planned:
            notes.append("The recorded controls differ from the study's protocol; the recorded ones are used.")
        elif self._study and self._planned is not self._study:
            notes.append(f"Theory follows the protocol only as far as the samples go, to {self._usual_times[-1]:g}.")
        if candidate.movable is not None:
            notes.append(
                f"The trajectories follow one protocol from different origins of "
                f"{self._potential.controls[candidate.movable]}. For theory and the occupations, each is moved along x "
                "to the same origin, which changes neither work nor heat."
            )
        if (added := float(np.mean(repeats.followed.added_work**2) ** 0.5)) > 1e-3:
            notes.append(
                f"The recorded controls scatter about one protocol, which is taken as noise. It changes each work by "
                f"{added:.2g} kT (rms). Work and heat are given with it, and held against theory without it."
            )
        if others := np.count_nonzero(~repeats.is_whole):
            notes.append(
                f"The duration of {others:,} of the {len(repeats.is_whole):,} trajectories is not the usual "
                f"{self._usual_times[-1]:g}. They count in the means, but only the others are held against theory."
            )
        return notes


def _clock_jitter(samples: float) -> float:
    """The share by which equal durations may seem to differ: a third of a sampling interval, within limits."""
    return float(np.clip(1 / (3 * samples), _SAME_DURATION, 0.01))


def _usual_times(driven: Driven) -> np.ndarray:
    """The times of a trajectory of the commonest duration, or of the longer one in a tie."""
    durations, jitter = driven.durations, _clock_jitter(float(np.median(driven.lengths)))
    ordered = np.sort(durations)
    similar_count = np.searchsorted(ordered, ordered * (1 + jitter), "right") - np.searchsorted(
        ordered, ordered * (1 - jitter)
    )
    commonest = ordered[similar_count == similar_count.max()][-1]
    usual = np.median(durations[abs(durations - commonest) <= jitter * commonest])
    chosen = np.argmin(abs(durations - usual))
    time = driven.time[driven.starts[chosen] : driven.ends[chosen] + 1]
    return time - time[0]


def _are_identical(driven: Driven) -> bool:
    """Whether there are several trajectories, all with the very same controls."""
    count, length = len(driven.starts), driven.lengths[0]
    if count == 1 or np.any(driven.lengths != length):
        return False
    return bool(np.all(driven.rows.reshape(count, length, -1) == driven.rows[:length]))


def _beginning(protocol: Protocol, duration: float) -> Protocol | None:
    """The protocol up to this time, if it lasts so long."""
    if abs(duration - protocol.duration) <= _SAME_DURATION * protocol.duration:
        return protocol
    if duration > protocol.duration:
        return None
    kept = protocol.time < duration
    rows = np.vstack([protocol.values[kept], protocol.rows_at(duration, "left")])
    return Protocol(np.append(protocol.time[kept], duration), dict(zip(protocol.names, rows.T)))


def _mean_protocol(potential: Potential, driven: Driven, movable: int | None) -> Protocol | None:
    """The mean of the controls over the trajectories that are sampled like the best-sampled one."""
    length = driven.lengths.max()
    if length > _LONGEST_PROTOCOL:
        return None
    samples = driven.starts[driven.lengths == length][: 1 + _BATCH // length, None] + np.arange(length)
    times = driven.time[samples] - driven.time[samples[:, :1]]
    is_alike = abs(times - times[0]).max(axis=1) <= 0.7 * times[0, -1] / length
    rows, time = driven.rows[samples[is_alike]], times[0] + (times[is_alike] - times[0]).mean(axis=0)
    mean = rows[0] + (rows - rows[0]).mean(axis=0)  # exact if all are equal
    if movable is not None:
        mean[:, movable] += rows[0, :, movable].mean() - mean[:, movable].mean()  # from the first one's origin
    return Protocol(np.maximum.accumulate(time), dict(zip(potential.controls, mean.T)))


def _closed_if_nearly(protocol: Protocol) -> Protocol:
    if protocol.is_closed:
        return protocol
    rows = protocol.values
    if np.any(abs(rows[-1] - rows[0]) > _NEARLY_CLOSED * np.ptp(rows, axis=0)):
        return protocol
    return Protocol(protocol.time, dict(zip(protocol.names, np.vstack([rows[:-1], rows[0]]).T)))


def _staircase(protocol: Protocol, times: np.ndarray) -> Protocol:
    """The protocol, read at these times and held in between."""
    times = np.unique(times) * (protocol.duration / times[-1])
    rows = protocol.rows_at((times * (1 + 1e-9)).clip(max=protocol.duration))
    rows = np.vstack([protocol.values[0], np.repeat(rows, 2, axis=0)[:-1]])
    return Protocol(np.repeat(times, 2), dict(zip(protocol.names, rows.T)))
