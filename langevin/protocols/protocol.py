"""Protocols: the values of the controls over time."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import listed, named, real_array, warn_if_shuffled
from ..error_state import default_error_state
from ..errors import InputError, finite, positive
from ..functions.tabulation import PROBES
from .from_functions import follow, vectorise


@default_error_state
class Protocol:
    """Controls as a table: linear between rows, and a repeated time is a jump.

    `Protocol([0, 0, 5], {"tilt": [0, 1, 3]})` jumps from 0 to 1 and then ramps to 3. The first row is
    the state that the particles start in, and time is counted from it.
    """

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
        upper = np.clip(np.searchsorted(self.time, time, side), 1, len(self.time) - 1)
        span = self.time[upper] - self.time[upper - 1]
        weight = np.where(span > 0, (time - self.time[upper - 1]) / np.where(span > 0, span, 1), side == "right")
        low, high, weight = self.values[upper - 1], self.values[upper], weight[..., None]
        return np.where(weight == 1, high, low + weight * (high - low))

    def reversed(self) -> "Protocol":
        """The same controls, played backwards."""
        return Protocol(self.duration - self.time[::-1], dict(zip(self.names, self.values[::-1].T)))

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
        moving = np.diff(self.time) > 0
        changes = np.diff(self.values, axis=0)[moving]
        rates = changes / np.diff(self.time)[moving, None]
        scale = np.maximum(abs(rates[1:]), abs(rates[:-1])) + abs(changes).sum(axis=0) / self.duration
        return self.time[1:][moving][:-1][np.any(abs(np.diff(rates, axis=0)) > 0.1 * scale, axis=1)]

    def __repr__(self) -> str:
        return f"<Protocol of {', '.join(self.names)}: duration {self.duration:g}, {len(self.jumps)} jumps>"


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
    # A control may be switched on by True, but no time is True.
    column = real_array(f"the protocol's {name}", values, booleans=rows is not None)
    if column.ndim == 0 and rows:
        column = np.full(rows, column)
    if column.ndim != 1 or rows not in (None, len(column)):
        raise InputError(f"the protocol's {name} must be a list with one number for each time")
    if (bad := np.flatnonzero(~np.isfinite(column))).size:
        raise InputError(f"the protocol's {name} is {column[bad[0]]} in row {bad[0] + 1}; it must be finite")
    return column
