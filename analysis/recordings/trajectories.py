"""Telling the trajectories in a table apart."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from langevin.errors import InputError

from ..files.labels import near_miss
from ..files.read_delimited import Table
from .arrays import check_size


@dataclass(frozen=True)
class Samples:
    """Trajectories end to end. `starts` holds the index of each one's first sample."""

    time: np.ndarray
    x: np.ndarray
    controls: dict[str, np.ndarray]
    starts: np.ndarray
    notes: list[str]
    #: For a control that has no column, the label that may have been meant.
    hints: dict[str, str] = field(default_factory=dict)

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.starts, append=len(self.x))


def find_trajectories(table: Table, controls: Sequence[str], path: Path) -> Samples:
    """Find the trajectories: one for each column of x, for each label, and for each restart of the clock."""
    shape = table.values["x"].shape
    check_size(shape)
    rows = shape[0]
    flat = {name: np.broadcast_to(array, shape).T.ravel() for name, array in table.values.items()}
    is_start = np.zeros(len(flat["x"]), bool)
    is_start[::rows] = True  # each column of x

    labels = flat.pop("trajectory", None)
    labelled = False
    order = None  # where each sample was in the file, if they had to be sorted
    if labels is not None and np.ptp(labels):
        labelled = True
        group = _groups(labels, rows)
        if (np.diff(group) < 0).any():  # rows of different trajectories are interleaved
            order = np.argsort(group, kind="stable")
            flat = {name: column[order] for name, column in flat.items()}
            group = group[order]
        is_start[1:] |= np.diff(group) != 0

    # Without labels, a clock that goes back to where it began starts a new trajectory. Any other step back is a fault.
    time = flat["time"]
    backwards = np.flatnonzero((np.diff(time) < 0) & ~is_start[1:]) + 1
    began = time[_start_before(backwards, is_start)]
    faults = backwards if labelled else backwards[time[backwards] != began]
    if faults.size:
        fault = faults[0]
        in_file = fault if order is None else order[fault]
        raise InputError(
            f"time runs backwards from {time[fault - 1]:g} to {time[fault]:g} at sample {in_file % rows + 1}; "
            "sort the rows, or give each trajectory a label of its own in a column named trajectory"
        )
    is_start[backwards] = True

    starts = np.flatnonzero(is_start)
    ends = np.append(starts[1:], len(time)) - 1
    if (still := np.flatnonzero(time[ends] == time[starts])).size:
        raise InputError(
            f"trajectory {still[0] + 1} spans no time; each needs two different times. If a column named id, run or "
            "the like is not a trajectory's label, rename it"
        )
    notes = table.remarks(path)
    if backwards.size and np.ptp(time[ends]) > 0.01 * np.ptp(time):
        notes.append(
            f"{path.name}: the clock restarts, first at sample {backwards[0] % rows + 1}, so it is read as "
            f"{len(starts):,} trajectories of unequal duration."
        )
    hints = {name: hint for name in controls if name not in flat and (hint := near_miss(name, table.unused))}
    notes += [f"{path.name}: there is no column {name!r}; {hint}." for name, hint in hints.items()]
    return Samples(time, flat["x"], {name: flat[name] for name in controls if name in flat}, starts, notes, hints)


def _groups(labels: np.ndarray, rows: int) -> np.ndarray:
    """A number for each sample that sorts by column of x, and then by where its label first appears."""
    _, first_seen, which_label = np.unique(labels, return_index=True, return_inverse=True)
    column = np.arange(len(labels)) // rows
    return first_seen[which_label] + rows * column


def _start_before(samples: np.ndarray, is_start: np.ndarray) -> np.ndarray:
    """The first sample of the trajectory that each of these samples lies in."""
    trajectory = np.cumsum(is_start)[samples] - 1
    return np.flatnonzero(is_start)[trajectory]
