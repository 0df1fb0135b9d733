"""The controls at each recorded sample: from the file's own columns, or from the study's protocol."""

from dataclasses import dataclass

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

    @property
    def ends(self) -> np.ndarray:
        return np.append(self.starts[1:], len(self.x)) - 1

    def own_time(self) -> np.ndarray:
        """Time since each trajectory's start."""
        return self.time - np.repeat(self.time[self.starts], self.ends - self.starts + 1)

    def follows(self, protocol: Protocol) -> bool:
        """Whether every trajectory goes through the whole of this protocol, to a hundredth of each control's range."""
        time = self.own_time()
        slack = 0.01 * np.ptp(protocol.values, axis=0) + 1e-6 * abs(protocol.values).max(axis=0)
        if np.any(abs(time[self.ends] - protocol.duration) > 1e-4 * protocol.duration):
            return False
        # The ends fix ΔF, so there a control may be noisy, but must be right on average.
        for miss in (self.rows[self.starts] - protocol.values[0], self.rows[self.ends] - protocol.values[-1]):
            noise = 5 * miss.std(axis=0) / len(miss) ** 0.5
            if np.any(abs(miss) > slack) or np.any(abs(miss.mean(axis=0)) > 0.01 * slack + noise):
                return False
        for first in range(0, len(time), 2**18):
            t, rows = time[first : first + 2**18], self.rows[first : first + 2**18]
            # Times are rounded when they are saved, so look a little to either side.
            later = np.minimum(t * (1 + 1e-5), protocol.duration)
            near = protocol.rows_at(np.minimum(t * (1 - 1e-5), later), "left"), protocol.rows_at(later, "right")
            if np.any((rows < np.minimum(*near) - slack) | (rows > np.maximum(*near) + slack)):
                return False
        return True


def drive(samples: Samples, potential: Potential, protocol: Protocol | None) -> Driven:
    missing = [name for name in potential.controls if name not in samples.controls]
    if not missing:
        rows = np.column_stack(
            [samples.controls[name] for name in potential.controls] or [np.empty((len(samples.x), 0))]
        )
        return Driven(samples.time, samples.x, rows, samples.starts, samples.notes)
    if protocol is None:
        raise InputError(f"there is no column for the control {missing[0]!r}; add one, or give the study a [protocol]")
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
    return Driven(time, samples.x[source], rows, np.searchsorted(source, samples.starts), samples.notes + notes)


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
        notes.append(
            f"Some trajectories cover only part of the protocol (from {first.max():g} to {last.min():g} of "
            f"{duration:g}). Nothing outside is counted, not even a jump at either end."
        )
    time = time.clip(0, duration)
    marks = np.union1d(protocol.jumps, [0, duration])
    nearest = marks[np.searchsorted(0.5 * (marks[1:] + marks[:-1]), time)]
    return np.where(abs(time - nearest) <= rounding, nearest, time), notes
