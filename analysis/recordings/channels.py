"""HDF5 datasets that carry their own clocks, as Lumicks' instruments write them, brought onto one clock."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from langevin.errors import InputError, positive

from ..files.labels import split_unit

_RATE = re.compile(r"sampl(e|ing)[ _]?(rate|frequency)", re.I)
_HERTZ = {"Hz": 1.0, "hz": 1.0, "kHz": 1e3, "MHz": 1e6, "": 1.0}
_START = "Start time (ns)"
# Bluelake stores no units: each of its groups has a fixed one.
_BLUELAKE_UNITS = {"Force HF": "pN", "Force LF": "pN", "Distance": "um", "Trap position": "um", "Bead position": "um"}


@dataclass(frozen=True)
class Channel:
    name: str
    #: In nanoseconds since 1970, which a float would round to a quarter of a microsecond.
    start: int
    #: Since `start`, in `time_unit`.
    time: np.ndarray
    time_unit: str
    values: np.ndarray

    def has_clock_of(self, other: "Channel") -> bool:
        if self.start != other.start or len(self.time) != len(other.time):
            return False
        return np.allclose(self.time, other.time, rtol=1e-12, atol=0)


@dataclass(frozen=True)
class Aligned:
    time: np.ndarray
    values: list[np.ndarray]
    notes: list[str]


def is_channel(dataset: Any) -> bool:
    return _is_stamped(dataset) or _rate_attribute(dataset) is not None


def read_channel(name: str, dataset: Any) -> Channel:
    if sum(length > 1 for length in dataset.shape) != 1 or not dataset.size:
        raise InputError(
            f"{name} has a clock of its own, so it must be a list of samples, not of shape {dataset.shape}"
        )
    if _is_stamped(dataset):
        stamps = dataset["Timestamp"].ravel()
        if stamps.dtype.kind not in "iu":
            raise InputError(f"the timestamps of {name} must be whole nanoseconds, not {stamps.dtype}")
        ticks = stamps.astype(np.int64) - int(stamps[0])
        if (back := np.flatnonzero(np.diff(ticks) < 0)).size:
            raise InputError(f"the timestamps of {name} run backwards at sample {back[0] + 2}; sort them")
        return Channel(name, int(stamps[0]), ticks / 1e9, "s", dataset["Value"].ravel())
    key = _rate_attribute(dataset) or ""
    unit = split_unit(key)[1]
    if unit not in _HERTZ:
        raise InputError(f"the attribute {key!r} of {name} must be in Hz, kHz or MHz")
    rate = positive(f"the attribute {key!r} of {name}", np.asarray(dataset.attrs[key]).item()) * _HERTZ[unit]
    start = int(np.asarray(dataset.attrs.get(_START, 0)).item())
    time_unit = "s" if unit or _START in dataset.attrs else ""
    return Channel(name, start, np.arange(dataset.size) / rate, time_unit, dataset[()].ravel())


def timing(dataset: Any) -> str:
    """The attributes that fix a dataset's clock, for telling whether two datasets share one."""
    key = _rate_attribute(dataset)
    return f"{key} = {dataset.attrs[key]} from {dataset.attrs.get(_START)}"


def instrument_unit(dataset: Any) -> str | None:
    if hasattr(dataset, "file") and "Bluelake version" in dataset.file.attrs:
        return _BLUELAKE_UNITS.get(dataset.parent.name.strip("/"))
    return None


def align(channels: list[Channel]) -> Aligned:
    """Every channel at the first one's times, for as long as all of them were recorded. Time counts from there."""
    lead = channels[0]
    times = [channel.time + (channel.start - lead.start) / 1e9 for channel in channels]
    slack = 1e-12 * lead.time[-1]
    shared = (lead.time >= max(time[0] for time in times) - slack) & (lead.time <= min(t[-1] for t in times) + slack)
    if shared.sum() < 2:
        names = " and ".join(channel.name for channel in channels)
        raise InputError(f"{names} were not recorded at the same time; check their start times, or choose others")
    clock = lead.time[shared]
    values, notes = [], []
    for channel, time in zip(channels, times):
        if channel.has_clock_of(lead):
            values.append(channel.values[shared])
            continue
        values.append(np.interp(clock, time, channel.values))
        steps = np.diff(time[(time >= clock[0]) & (time <= clock[-1])])
        longest = f", across steps of up to {steps.max():.3g}{channel.time_unit}" if steps.size else ""
        notes.append(f"{channel.name} has a clock of its own, and is interpolated to the times of {lead.name}{longest}")
    if not shared.all():
        notes.append(f"{(~shared).sum():,} samples of {lead.name} lie beyond the other channels, and are not used")
    return Aligned(clock - clock[0], values, notes)


def _is_stamped(dataset: Any) -> bool:
    return set(dataset.dtype.names or ()) == {"Timestamp", "Value"}


def _rate_attribute(dataset: Any) -> str | None:
    return next((key for key in getattr(dataset, "attrs", ()) if _RATE.fullmatch(split_unit(key)[0])), None)
