"""Protocols: the values of the controls over time."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import listed, named, real_array, warn_if_shuffled
from ..error_state import default_error_state
from ..errors import InputError, finite, positive, whole
from ..functions.tabulation import PROBES
from .from_functions import follow, vectorise

MAX_REPEATS = 20_000_000  # each takes at least one step
_MOST_ROWS = 20_000_000


@default_error_state
class Protocol:
    """Controls as a table: linear between rows, and a repeated time is a jump.

    `Protocol([0, 0, 5], {"tilt": [0, 1, 3]})` jumps from 0 to 1 and then ramps to 3. The first row is
    the state that the particles start in, and time is counted from it.
    """

    #: How often `cycle` is played.
    repeat = 1

    def __init__(self, time: ArrayLike, controls: Mapping[str, ArrayLike]) -> None:
        controls = named("the protocol's controls", controls)
        warn_if_shuffled({"time": time} | controls)
        time = _times(time)
        if len(time) < 2 or time.max() == time.min():
            raise InputError("a protocol needs at least two different times")
        if (backwards := np.flatnonzero(np.diff(time) < 0)).size:
            row = backwards[0]
            raise InputError(
                f"time runs backwards from {time[row]:g} to {time[row + 1]:g} in row {row + 2} of the protocol; "
                "put the rows in order of time"
            )
        #: Plain data on how the protocol was designed, which is stored with results.
        self.origin: dict[str, Any] = {}
        self.names = tuple(controls)
        self.time = time - time[0]
        self.values = np.empty((len(time), len(controls)))
        for index, (name, column) in enumerate(controls.items()):
            self.values[:, index] = _column(name, column, len(time))
        self.time.flags.writeable = self.values.flags.writeable = False

    @classmethod
    def from_function(
        cls,
        controls: Mapping[str, Callable[[Any], Any] | str | float] | Callable[[Any], Mapping[str, Any]],
        duration: float,
        *,
        before: Mapping[str, float] | None = None,
        after: Mapping[str, float] | None = None,
        jumps: Sequence[float] = (),
        resolution: float | None = None,
    ) -> "Protocol":
        """Controls as functions of time, formulas in `t` or constants; or one function that returns them all.

        `before` and `after` add jumps at the ends. Jumps and pulses inside are found automatically,
        unless they come and go within `resolution`, by default the duration over 65,536. Lower it for
        briefer ones, or list their times in `jumps`.
        """
        duration = positive("duration", duration)
        resolution = duration / PROBES if resolution is None else positive("resolution", resolution)
        if resolution < 1e-8 * duration:
            raise InputError(
                "resolution must be at least 1e-8 of the duration; list the times of briefer pulses in jumps"
            )
        names, evaluate = vectorise(controls, duration)
        jumps = [finite("a jump's time", t) for t in listed("jumps", jumps, any_order=True)]
        if any(not 0 <= t <= duration for t in jumps):
            raise InputError(f"jumps must lie between 0 and the duration, {duration:g}")
        before, after = named("before", before), named("after", after)
        time, values = follow(evaluate, duration, np.array(jumps), resolution)
        if before:
            row = _changed_row("before", before, names, values[0])
            time, values = np.append(time[0], time), np.vstack([row, values])
        if after:
            row = _changed_row("after", after, names, values[-1])
            time, values = np.append(time, time[-1]), np.vstack([values, row])
        return cls(time, dict(zip(names, values.T)))

    @property
    def duration(self) -> float:
        return float(self.time[-1])

    @property
    def controls(self) -> dict[str, np.ndarray]:
        """The table's columns by name."""
        return dict(zip(self.names, self.values.T))

    def __call__(self, time: ArrayLike, side: Literal["left", "right"] = "right") -> dict[str, Any]:
        """The controls by name. At a jump, `side` picks the value just before or just after it."""
        time = real_array("time", time, booleans=False)
        if side not in ("left", "right"):
            raise InputError(f'side must be "left" or "right", not {side!r}')
        if not np.all((time >= 0) & (time <= self.duration)):
            raise InputError(f"the protocol runs from time 0 to {self.duration:g} only")
        return dict(zip(self.names, np.moveaxis(self.rows_at(time, side), -1, 0)))

    def rows_at(self, time: ArrayLike, side: Literal["left", "right"] = "right") -> np.ndarray:
        time = np.asarray(time, float)
        lower = self.time[1:-1].searchsorted(time, side)
        span = self.time[lower + 1] - self.time[lower]
        weight = np.where(span > 0, (time - self.time[lower]) / np.where(span > 0, span, 1), side == "right")
        low, high, weight = self.values.take(lower, axis=0), self.values.take(lower + 1, axis=0), weight[..., None]
        return np.where(weight == 1, high, low + weight * (high - low))

    def reversed(self) -> "Protocol":
        """The same controls, played backwards."""
        return Protocol(self.duration - self.time[::-1], dict(zip(self.names, self.values[::-1].T)))

    def repeated(self, times: int) -> "Protocol":
        """The protocol played so many times. If it does not end where it began, a jump closes each cycle."""
        repeat = self.repeat * whole("repeat", times, 1, MAX_REPEATS)
        cycle = self.cycle.closed()
        return cycle if repeat == 1 else Repeated(cycle, repeat)

    @property
    def cycle(self) -> "Protocol":
        """What is played `repeat` times."""
        return self

    @property
    def is_closed(self) -> bool:
        """Whether it ends where it began, up to rounding."""
        values = self.cycle.values
        return bool(np.all(abs(values[-1] - values[0]) <= 1e-12 * abs(values).max(axis=0)))

    def closed(self) -> "Protocol":
        """The same, ending exactly where it began: by a jump, unless the ends differ only by rounding."""
        if np.array_equal(self.cycle.values[-1], self.cycle.values[0]):
            return self
        kept = slice(-1) if self.is_closed else slice(None)
        values = np.vstack([self.values[kept], self.values[0]])
        closed = Protocol(np.append(self.time[kept], self.duration), dict(zip(self.names, values.T)))
        closed.origin = {key: value for key, value in self.origin.items() if key == "notes"}
        return closed

    def ordered(self, names: Sequence[str]) -> "Protocol":
        """The same protocol with its columns in a potential's order."""
        if missing := [name for name in names if name not in self.names]:
            raise InputError(
                f"the potential has the control {missing[0]!r}, which the protocol does not set "
                f"(it sets {', '.join(self.names) or 'nothing'})"
            )
        if extra := [name for name in self.names if name not in names]:
            raise InputError(
                f"the protocol sets {extra[0]!r}, which is not a control of the potential "
                f"(it has {', '.join(names) or 'none'})"
            )
        if tuple(names) == self.names:
            return self
        ordered = Protocol(self.time, {name: self.controls[name] for name in names})
        ordered.origin = self.origin
        return ordered

    @functools.cached_property
    def jumps(self) -> np.ndarray:
        """The times at which a control jumps."""
        times = np.unique(self.time[1:][np.diff(self.time) == 0])
        return times[np.any(self.rows_at(times, "left") != self.rows_at(times, "right"), axis=1)]

    @functools.cached_property
    def corners(self) -> np.ndarray:
        """The times at which a control's rate changes abruptly."""
        time, changes = ramps(self)
        rates = changes / np.diff(time)
        sizes = abs(rates)
        scale = np.maximum(sizes[:, 1:], sizes[:, :-1]) + abs(changes).sum(axis=1, keepdims=True) / self.duration
        return time[1:-1][np.any(abs(np.diff(rates)) > 0.1 * scale, axis=0)]

    def __repr__(self) -> str:
        return f"<Protocol of {', '.join(self.names)}: duration {self.duration:g}, {len(self.jumps)} jumps>"


@default_error_state
class Repeated(Protocol):
    """What `Protocol.repeated` returns. It holds one cycle, and writes out the whole table only if asked for it."""

    def __init__(self, cycle: Protocol, repeat: int) -> None:
        self._cycle, self.repeat = cycle, repeat
        self.names, self.origin = cycle.names, cycle.origin

    @property
    def cycle(self) -> Protocol:
        return self._cycle

    @functools.cached_property
    def time(self) -> np.ndarray:  # type: ignore[override]
        self._require_few_rows()
        # Counting in cycles makes each one's end the very same number as the next one's start.
        turns = np.arange(self.repeat)[:, None] + self.cycle.time[1:] / self.cycle.duration
        return np.append(0.0, turns * self.cycle.duration)

    @functools.cached_property
    def values(self) -> np.ndarray:  # type: ignore[override]
        self._require_few_rows()
        return np.vstack([self.cycle.values[:1], np.tile(self.cycle.values[1:], (self.repeat, 1))])

    def _require_few_rows(self) -> None:
        if (rows := self.repeat * len(self.cycle.time)) > _MOST_ROWS:
            raise InputError(f"{self.repeat:,} repeats of this protocol are too many to write out as {rows:,} rows")

    @property
    def duration(self) -> float:
        return self.repeat * self.cycle.duration

    def rows_at(self, time: ArrayLike, side: Literal["left", "right"] = "right") -> np.ndarray:
        time, length = np.asarray(time, float), self.cycle.duration
        rounding = 4 * np.spacing(abs(time))
        nudged = time + rounding if side == "right" else time - rounding
        turn = np.floor(nudged / length).clip(0, self.repeat - 1)
        within = (time - turn * length).clip(0, length)
        if len(jumps := self.cycle.jumps):  # rounding must not decide the side of a jump
            nearest = jumps[np.searchsorted(jumps, within - rounding).clip(max=len(jumps) - 1)]
            within = np.where(abs(within - nearest) <= rounding, nearest, within)
        return self.cycle.rows_at(within, side)

    def reversed(self) -> Protocol:
        return Repeated(self.cycle.reversed(), self.repeat)

    def ordered(self, names: Sequence[str]) -> Protocol:
        return Repeated(self.cycle.ordered(names), self.repeat)

    def __repr__(self) -> str:
        return f"{repr(self.cycle)[:-1]}, played {self.repeat:,} times>"


def ramps(protocol: Protocol) -> tuple[np.ndarray, np.ndarray]:
    """The table's distinct times, and a row for each control with its changes between them, leaving out jumps."""
    lasts = protocol.time[1:] > protocol.time[:-1]
    changes = np.empty((len(protocol.names), np.count_nonzero(lasts)))
    for change, column in zip(changes, protocol.values.T):  # NumPy is slow along a short last axis
        change[:] = (column[1:] - column[:-1])[lasts]
    return protocol.time[np.append(lasts, True)], changes


def _changed_row(label: str, given: Mapping[str, float], names: Sequence[str], row: np.ndarray) -> list[float]:
    """A row of controls, with the `given` ones replaced."""
    if unknown := set(given) - set(names):
        raise InputError(f"{label} sets {sorted(unknown)}, but the controls are {list(names)}")
    return [finite(f"{label}.{name}", given.get(name, old)) for name, old in zip(names, row)]


def _times(given: ArrayLike) -> np.ndarray:
    time = _column("time", given, None)
    ticks = np.asarray(given)
    if ticks.dtype.kind in "iu" and np.any(abs(time) > 2**53):  # a clock's ticks, with more digits than a float has
        return (ticks - ticks.min()).astype(float)
    return time


def _column(name: str, values: ArrayLike, rows: int | None) -> np.ndarray:
    # True and False may stand for a control's 1 and 0, but not for times.
    column = real_array(f"the protocol's {name}", values, booleans=rows is not None)
    if column.ndim == 0 and rows:
        column = np.full(rows, column)
    if column.ndim != 1 or rows not in (None, len(column)):
        raise InputError(f"the protocol's {name} must be a list with one number for each time")
    if (bad := np.flatnonzero(~np.isfinite(column))).size:
        raise InputError(f"the protocol's {name} is {column[bad[0]]} in row {bad[0] + 1}; it must be finite")
    return column
