"""Cutting long records into cycles."""

from dataclasses import dataclass, replace

import numpy as np

from langevin.errors import InputError
from langevin.potentials.base import Potential
from langevin.protocols.protocol import Protocol

from .coarseness import ABRUPT
from .driving import Driven, drive
from .trajectories import Samples

# A boundary this close to a sample, in sampling intervals, is at that sample: times are rounded when they are saved.
_ROUNDING = 0.02


@dataclass(frozen=True)
class _Record:
    time: np.ndarray
    x: np.ndarray
    rows: np.ndarray


def closed(protocol: Protocol, cycle: float) -> Protocol:
    """If the protocol is one cycle and does not end where it began, a jump closes it."""
    if _is_one_cycle(protocol.cycle, cycle):
        protocol = protocol.cycle  # the record says how often it was played
    if protocol.is_closed:
        return protocol
    first, last = protocol.values[[0, -1]]
    if not _is_one_cycle(protocol, cycle) or np.all(abs(last - first) <= 1e-9 * abs(protocol.values).max(axis=0)):
        return protocol
    result = protocol.closed()
    result.origin = protocol.origin
    return result


def drive_cycles(
    samples: Samples, potential: Potential, protocol: Protocol | None, cycle: float, hold: bool
) -> tuple[Driven, np.ndarray]:
    """Each whole cycle as a trajectory, and for each whether it is the first of an unbroken run of cycles."""
    if protocol is None or len(samples.controls) == len(potential.controls):
        return _cut(drive(samples, potential, protocol), cycle, hold, on_the_clock=False)
    if not _is_one_cycle(protocol, cycle):
        if protocol.duration < cycle:
            raise InputError(
                f"a cycle lasts {cycle:g}, but the protocol only {protocol.duration:g}; make the protocol last one "
                "cycle, or the whole record"
            )
        return _cut(drive(samples, potential, protocol), cycle, hold, on_the_clock=True)
    zero = protocol.origin.get("first_time", 0.0)
    columns = np.column_stack([np.empty((len(samples.x), 0)), *samples.controls.values()])
    whole = Driven(samples.time - zero, samples.x, columns, samples.starts, samples.notes)
    cut, is_first = _cut(whole, cycle, hold, on_the_clock=True)
    time = zero + cut.time * (protocol.duration / cycle)
    controls = dict(zip(samples.controls, cut.rows.T))
    notes = [*cut.notes, "The study's protocol is taken to repeat on the record's clock, from its time zero."]
    if protocol.duration in protocol.jumps:
        notes.append("Each cycle's work includes the jump that closes it.")
    cycles = replace(samples, time=time, x=cut.x, controls=controls, starts=cut.starts, notes=notes)
    return drive(cycles, potential, protocol), is_first


def _is_one_cycle(protocol: Protocol, cycle: float) -> bool:
    return abs(protocol.duration - cycle) <= 1e-5 * cycle


def _cut(driven: Driven, cycle: float, hold: bool, on_the_clock: bool) -> tuple[Driven, np.ndarray]:
    """Cycles begin at multiples of `cycle`, counted on the clock or else from each record's first sample."""
    parts, is_first, notes = [], [], list(driven.notes)
    recorded = 0.0
    for first, last in zip(driven.starts, driven.ends):
        span = slice(first, last + 1)
        time = driven.time[span] - (0 if on_the_clock else driven.time[first])
        recorded += time[-1] - time[0]
        if found := _cycles_of(_Record(time, driven.x[span], driven.rows[span]), cycle, hold):
            parts.append(found[0])
            is_first.append(found[1])
    if not parts:
        raise InputError(f"it holds no whole cycle of duration {cycle:g}; check recording.cycle and the unit of time")
    cut = Driven.joined(parts)
    if recorded - cycle * len(cut.starts) > 1e-3 * cycle:
        notes.append("Parts of cycles, at the ends of a record or beside a gap, are left out.")
    notes += cut.notes
    return replace(cut, notes=notes), np.concatenate(is_first)


def _cycles_of(record: _Record, cycle: float, hold: bool) -> tuple[Driven, np.ndarray] | None:
    steps = np.diff(record.time)
    interval = float(np.median(steps[steps > 0]))
    if cycle < 2 * interval:
        raise InputError(
            f"a cycle of {cycle:g} is shorter than two sampling intervals of {interval:g}; check recording.cycle and "
            "the unit of time"
        )
    rounding = _ROUNDING * interval
    # Only cycles that hold a sample, as a gap may span any number of them.
    numbers = np.unique(np.floor(record.time / cycle))
    bounds = cycle * np.union1d(numbers, numbers + 1)
    bounds = bounds[(bounds >= record.time[0] - rounding) & (bounds <= record.time[-1] + rounding)]
    if len(bounds) < 2:
        return None
    after = np.searchsorted(record.time, bounds - rounding)
    is_between = record.time[after] > bounds + rounding
    in_gap = is_between & (steps[after - 1] > max(3 * interval, 0.1 * cycle))
    is_whole = ~in_gap[:-1] & ~in_gap[1:] & (np.diff(bounds) < 1.5 * cycle)
    if not is_whole.any():
        return None
    notes = []
    if is_between.any():
        record = _with_samples_at(record, bounds[is_between], hold)
        notes.append("Where a cycle ends between two samples, the position there is taken from the nearer one.")

    # A jump on a boundary closes the cycle before it.
    edges = np.searchsorted(record.time, bounds + rounding, "right") - 1
    firsts, lengths = edges[:-1][is_whole], np.diff(edges)[is_whole] + 1
    if firsts[0] and record.time[0] == record.time[firsts[0]]:  # the record's own opening jump
        lengths[0] += firsts[0]
        firsts[0] = 0
    starts = np.cumsum(lengths) - lengths
    source = np.arange(lengths.sum()) + np.repeat(firsts - starts, lengths)
    time = record.time[source] - np.repeat(bounds[:-1][is_whole], lengths)
    time[time <= 1.001 * rounding] = 0
    time[time >= cycle - 1.001 * rounding] = cycle
    is_first = ~np.append(False, is_whole[:-1])[is_whole]
    return Driven(time, record.x[source], record.rows[source], starts, notes), is_first


def _with_samples_at(record: _Record, times: np.ndarray, hold: bool) -> _Record:
    """Adds a sample at each time, or two where the controls jump there."""
    time, rows = record.time, record.rows
    after = np.searchsorted(time, times)
    before = after - 1
    share = ((times - time[before]) / (time[after] - time[before]))[:, None]
    # A position between two samples would be less spread than a true one, and might lie on a barrier.
    x = record.x[np.where(share[:, 0] < 0.5, before, after)]
    left = right = rows[before]
    if not hold:
        change = rows[after] - rows[before]
        earlier = rows[before] - rows[np.maximum(before - 1, 0)]
        later = rows[np.minimum(after + 1, len(time) - 1)] - rows[after]
        jumps = abs(change) > ABRUPT * np.maximum(abs(earlier), abs(later))
        left = rows[before] + share * np.where(jumps, earlier, change)
        right = np.where(jumps, rows[after] - (1 - share) * later, left)
    twice = np.any(left != right, axis=1)
    places = np.append(after, after[twice])
    return _Record(
        np.insert(time, places, np.append(times, times[twice])),
        np.insert(record.x, places, np.append(x, x[twice])),
        np.insert(rows, places, np.vstack([left, right[twice]]), axis=0),
    )
