"""The time mesh of a run. It lands on every jump and ends exactly at the duration."""

import bisect
import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..functions.tabulation import running_sum, subdivide
from .protocol import Protocol, ramps

MAX_STEPS = 20_000_000
# One kernel call takes a stretch, so this bounds the wait for Ctrl-C.
LONGEST_STRETCH = 1024


@dataclass(frozen=True)
class Pace:
    """Where the steps go: equally many for each equal gain in `progress` over `time`."""

    time: np.ndarray
    progress: np.ndarray
    #: Times at which the pace changes so abruptly that a stretch should end there.
    marks: tuple[float, ...] = ()

    @classmethod
    @functools.lru_cache(maxsize=2)  # a plan asks several times
    def even(cls, protocol: Protocol, haste: float = 0.25) -> "Pace":
        """Equal steps, except where the controls move more than 1/haste times as fast as on average."""
        time, changes = ramps(protocol)
        changes = abs(changes)
        # Added up in the order that fixed the meshes of stored runs, to the last bit.
        totals = changes.cumsum(axis=1)[:, -1:] if len(changes) > 1 else changes.sum(axis=1, keepdims=True)
        travel = (changes / np.maximum(totals, 1e-300)).max(axis=0, initial=0)
        return cls(time, running_sum(np.maximum(np.diff(time) / protocol.duration, haste * travel)))

    def with_fine_ending(self, rates: dict[float, float]) -> "Pace":
        """From each of these times on, progress grows at least at the rate given for it."""
        time = np.union1d(self.time, list(rates))
        gains = np.diff(np.interp(time, self.time, self.progress))
        for mark, rate in rates.items():
            gains = np.where(time[:-1] >= mark, np.maximum(gains, rate * np.diff(time)), gains)
        return Pace(time, running_sum(gains), tuple(rates))


@dataclass(frozen=True)
class Schedule:
    """The controls (`rows`) at each node of the mesh; a jump is two nodes at one `time`.

    The nodes `bounds` cut the mesh into stretches, each one jump or a run of equal steps.
    """

    time: np.ndarray
    rows: np.ndarray
    bounds: np.ndarray

    @classmethod
    def build(cls, protocol: Protocol, steps: int, pace: Pace, stretches: int = 40) -> "Schedule":
        marks = np.union1d(landmarks(protocol), pace.marks) if pace.marks else landmarks(protocol)
        if steps < len(marks) - 1:
            marks = jumps_and_ends(protocol)
        reached = np.interp(marks, pace.time, pace.progress)
        counts = _apportion(steps, reached)
        # Stretches end at the landmarks, and at every so many steps between them.
        length = min(max(round(steps / stretches), 1), LONGEST_STRETCH)
        marked = running_sum(counts)
        ends = np.arange(marked[-1] + 1) if length == 1 else subdivide(marked, -(-counts // length)).round().astype(int)
        times = np.interp(np.interp(ends, marked, reached), pace.progress, pace.time)
        times[np.searchsorted(ends, marked)] = marks
        return cls._from_stretches(protocol, np.maximum.accumulate(times), ends[1:] - ends[:-1])

    @classmethod
    def _from_stretches(cls, protocol: Protocol, times: np.ndarray, counts: np.ndarray) -> "Schedule":
        time = times if counts.max() == 1 else subdivide(times, counts)
        jumps, bounds = time.searchsorted(protocol.jumps), running_sum(counts)
        before_jumps = jumps + np.arange(len(jumps))
        if len(jumps):
            time = time.repeat(1 + np.bincount(jumps, minlength=len(time)))
            bounds = np.sort(np.concatenate([bounds + jumps.searchsorted(bounds, "right"), before_jumps]))
        rows = np.empty((len(time), len(protocol.names)))
        slab = 2**19 // max(len(protocol.names), 2) + 1  # keeps the temporaries small
        for first in range(0, len(time), slab):
            rows[first : first + slab] = protocol.rows_at(time[first : first + slab])
        if len(jumps):
            rows[before_jumps] = protocol.rows_at(protocol.jumps, "left")
        return cls(time, rows, bounds)

    def refined(self, protocol: Protocol, factor: int) -> "Schedule":
        """The same stretches, with every step cut into `factor`."""
        moving = np.diff(self.time[self.bounds]) > 0
        return self._from_stretches(protocol, np.unique(self.time[self.bounds]), factor * np.diff(self.bounds)[moving])

    def joined(self, kept: np.ndarray) -> "Schedule":
        """The same nodes in fewer stretches: neighbours with equal steps are one, unless they meet at a `kept` node."""
        bounds, step, fixed = [0], 0.0, set(kept.tolist())
        for nodes, dt in self.stretches():
            continues = dt > 0 and abs(dt - step) < 1e-9 * dt and nodes.start not in fixed
            if continues and nodes.stop - 1 - bounds[-2] <= LONGEST_STRETCH:
                bounds[-1] = nodes.stop - 1
            else:
                bounds.append(nodes.stop - 1)
                step = dt
        return Schedule(self.time, self.rows, np.array(bounds))

    @functools.cached_property
    def steps(self) -> int:
        return int(np.count_nonzero(np.diff(self.time)))

    def between_jumps(self, node: int) -> tuple[int, int]:
        """The first and the last node that can be reached from this one with no jump."""
        breaks = self._breaks
        following = bisect.bisect_left(breaks, node)
        return breaks[following - 1] + 1, breaks[following]

    @functools.cached_property
    def _breaks(self) -> list[int]:
        return [-1, *np.flatnonzero(np.diff(self.time) == 0).tolist(), len(self.time) - 1]

    def stretches(self) -> Iterator[tuple[slice, float]]:
        """Each stretch's nodes, both ends included, and its time step, which is zero for a jump."""
        ends = zip(self.bounds.tolist(), self.time[self.bounds].tolist())
        for (first, start), (last, end) in itertools.pairwise(ends):
            yield slice(first, last + 1), (end - start) / (last - first)


@functools.lru_cache(maxsize=2)
def jumps_and_ends(protocol: Protocol) -> np.ndarray:
    """The times that a mesh must land on."""
    return np.union1d(protocol.jumps, [0, protocol.duration])


@functools.lru_cache(maxsize=2)
def landmarks(protocol: Protocol) -> np.ndarray:
    """The times that a mesh should land on."""
    return np.unique(np.concatenate([[0, protocol.duration], protocol.jumps, protocol.corners]))


def _apportion(total: int, reached: np.ndarray) -> np.ndarray:
    """Whole numbers, at least one each, that add up to `total` in proportion to the gains in `reached`."""
    counts = np.diff(np.round(total * reached / reached[-1])).astype(int)
    if counts.min() < 1:
        counts = 1 + np.diff(np.round((total - len(counts)) * reached / reached[-1])).astype(int)
    return counts
