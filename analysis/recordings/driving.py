"""The controls at each recorded sample: from the file's own columns, or from the study's protocol."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from langevin.errors import InputError
from langevin.potentials.base import Potential
from langevin.protocols.protocol import Protocol

from .trajectories import Samples


@dataclass(frozen=True)
class Driven:
    """Trajectories end to end, with a row of controls for each sample. A jump is two samples at one time."""

    time: np.ndarray
    x: np.ndarray
    rows: np.ndarray
    starts: np.ndarray
    notes: list[str]
    #: For each trajectory, or for all: whether it begins after the study's protocol has moved the controls.
    begins_late: np.ndarray | bool = False

    @classmethod
    def joined(cls, parts: Sequence["Driven"]) -> "Driven":
        if len(parts) == 1:
            return parts[0]
        lengths = np.concatenate([part.lengths for part in parts])
        time, x, rows = (np.concatenate([getattr(part, name) for part in parts]) for name in ("time", "x", "rows"))
        return cls(time, x, rows, np.cumsum(lengths) - lengths, [note for part in parts for note in part.notes])

    @property
    def ends(self) -> np.ndarray:
        return np.append(self.starts[1:], len(self.x)) - 1

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.starts, append=len(self.x))

    @property
    def durations(self) -> np.ndarray:
        return self.time[self.ends] - self.time[self.starts]

    def own_time(self) -> np.ndarray:
        """Time since each trajectory's start."""
        return self.time - np.repeat(self.time[self.starts], self.lengths)

    def only(self, chosen: np.ndarray) -> "Driven":
        """The trajectories for which `chosen` is true."""
        if chosen.all():
            return self
        kept, lengths = np.repeat(chosen, self.lengths), self.lengths[chosen]
        starts = np.cumsum(lengths) - lengths
        return replace(self, time=self.time[kept], x=self.x[kept], rows=self.rows[kept], starts=starts)

    def held(self) -> "Driven":
        """The same, with controls that jump at each sample and hold until the next."""
        is_reached = np.append(False, np.diff(self.time) > 0)  # from an earlier sample
        is_reached[self.starts] = False
        source = np.repeat(np.arange(len(self.x)), 1 + is_reached)
        # The first of each pair still has the controls of the sample before.
        rows = self.rows[source - np.append(source[1:] == source[:-1], False)]
        starts = np.searchsorted(source, self.starts)
        return replace(self, time=self.time[source], x=self.x[source], rows=rows, starts=starts)


def drive(samples: Samples, potential: Potential, protocol: Protocol | None) -> Driven:
    missing = [name for name in potential.controls if name not in samples.controls]
    if not missing:
        rows = np.column_stack(
            [samples.controls[name] for name in potential.controls] or [np.empty((len(samples.x), 0))]
        )
        return Driven(samples.time, samples.x, rows, samples.starts, samples.notes)
    if protocol is None:
        remedy = samples.hints.get(missing[0], "add one, or give the study a [protocol]")
        raise InputError(f"there is no column for the control {missing[0]!r}; {remedy}")
    time, notes = _on_the_protocols_clock(samples, protocol)
    # A lone sample at the time of a jump stands for both of its sides.
    as_before = np.append(False, time[1:] == time[:-1])
    as_before[samples.starts] = False
    lone = np.isin(time, protocol.jumps) & ~as_before & ~np.append(as_before[1:], False)
    source = np.repeat(np.arange(len(time)), 1 + lone)
    time, rows = time[source], np.empty((len(source), len(protocol.names)))
    for first in range(0, len(time), 2**18):
        rows[first : first + 2**18] = protocol.rows_at(time[first : first + 2**18], "left")
    after = np.flatnonzero(as_before[source] | np.append(False, source[1:] == source[:-1]))
    rows[after] = protocol.rows_at(time[after], "right")
    for name, column in samples.controls.items():
        rows[:, protocol.names.index(name)] = column[source]
    starts = np.searchsorted(source, samples.starts)
    has_moved = np.any(protocol.values != protocol.values[0], axis=1)
    begins_late = has_moved.any() & (time[starts] > protocol.time[has_moved.argmax() - 1])
    return Driven(time, samples.x[source], rows, starts, samples.notes + notes, begins_late)


def _on_the_protocols_clock(samples: Samples, protocol: Protocol) -> tuple[np.ndarray, list[str]]:
    time = samples.time - protocol.origin.get("first_time", 0.0)
    duration = protocol.duration
    notes = []
    first, last = time[samples.starts], time[samples.starts + samples.lengths - 1]
    gaps = np.diff(time)
    rounding = min(1e-5 * duration, 0.4 * gaps[gaps > 0].min())
    if np.any((first < -rounding) | (last > duration + rounding)):
        if np.any(abs(last - first - duration) > 1e-5 * duration):
            raise InputError(
                f"its times run from {samples.time.min():g} to {samples.time.max():g}, but the protocol lasts "
                f"{duration:g}; check the unit of time, count it from the protocol's start, and leave out samples "
                "that lie outside"
            )
        time = time - np.repeat(first, samples.lengths)
        notes.append("Each trajectory's first sample is taken as the protocol's start.")
    elif np.any((first > rounding) | (last < duration - rounding)):
        shortest = np.argmin(last - first)
        notes.append(
            f"Some trajectories cover only part of the protocol, which lasts {duration:g}: the shortest runs from "
            f"{first[shortest]:g} to {last[shortest]:g}. Nothing outside is counted, not even a jump at either end."
        )
    time = time.clip(0, duration)
    marks = np.union1d(protocol.jumps, [0, duration])
    nearest = marks[np.searchsorted(0.5 * (marks[1:] + marks[:-1]), time)]
    return np.where(abs(time - nearest) <= rounding, nearest, time), notes
