"""Reading recorded positions from text, NumPy and HDF5 files into one flat form."""

import dataclasses
import math
import os
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from langevin.errors import InputError
from langevin.results import storage

from ..files.headers import Wanted, split_unit
from ..files.read_delimited import MAX_ROWS, Table, read_table


@dataclass(frozen=True)
class Samples:
    """Trajectories end to end. `starts` holds the index of each one's first sample."""

    time: np.ndarray
    x: np.ndarray
    controls: dict[str, np.ndarray]
    starts: np.ndarray
    notes: list[str]

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.starts, append=len(self.x))


def read_samples(path: Path, controls: Sequence[str], columns: Sequence[str] | None) -> Iterator[Samples]:
    wanted = Wanted(("time", "x"), (*controls, "trajectory"))
    try:
        with path.open("rb") as file:
            magic = file.read(6)
        if magic == b"\x93NUMPY":
            tables: Any = [_from_array(np.load(path, mmap_mode="r"), wanted, columns)]
        elif magic.startswith(b"PK") and path.suffix.lower() not in (".xlsx", ".ods", ".zip"):
            tables = [_from_archive(path, wanted, columns)]
        elif h5py.is_hdf5(path):
            tables = _from_hdf5(path, wanted, columns)
        else:
            tables = [read_table(path, wanted, columns)]
        for table in tables:
            yield _trajectories(table, controls, path)
    except InputError as error:
        raise InputError(str(error) if str(error).startswith(str(path)) else f"{path}: {error}") from None
    except (OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        if isinstance(error, OSError) and error.errno:
            raise InputError(f"{path}: {os.strerror(error.errno)}; check the path") from None
        raise InputError(
            f"{path}: it is cut short, damaged, or holds Python objects ({error}); save it again as plain arrays"
        ) from None


def _limit(shape: Sequence[int]) -> None:
    if math.prod(shape) > MAX_ROWS:
        raise InputError(f"it holds {math.prod(shape):,} samples, and the limit is {MAX_ROWS:,}; split or thin it")


def _from_archive(path: Path, wanted: Wanted, columns: Sequence[str] | None) -> Table:
    with np.load(path) as archive:
        _limit([max((entry.file_size // 32 for entry in archive.zip.infolist()), default=0)])
        return _from_named(archive, wanted, columns)


def _from_hdf5(path: Path, wanted: Wanted, columns: Sequence[str] | None) -> Iterator[Table]:
    with path.open("rb") as raw, h5py.File(raw, "r") as file:  # takes no lock, and minds none
        if str(file.attrs.get("format")) == storage.FORMAT:
            with storage.opened(path) as ensemble:
                paths = ensemble.paths
            if not len(paths.particle):
                raise InputError("this result kept no paths; run it with run.paths and run.path_every = 1")
            values = {"time": paths.time, **paths.controls}
            yield Table({"x": paths.position.T, **{name: column[:, None] for name, column in values.items()}}, {})
            return
        passed_over: list[str] = []
        tables = list(_from_group(file, {}, wanted, columns, passed_over))
        if not tables:
            names: list[str] = []
            file.visit(names.append)
            raise InputError(
                f"no dataset is named x among {names[:20]}; name one so, or give --columns for a plain table"
            )
        if passed_over:
            note = f"the groups {passed_over[:20]} hold no positions, and are not used"
            tables[0] = dataclasses.replace(tables[0], notes=(*tables[0].notes, note))
        yield from tables


def _from_group(
    group: Any, shared: dict[str, Any], wanted: Wanted, columns: Sequence[str] | None, passed_over: list[str]
) -> Iterator[Table]:
    """Each group with positions, and each table, is a source. Times and controls may lie in a group above."""
    items = dict(sorted(group.items(), key=lambda item: (len(item[0]), item[0])))  # so that run2 precedes run10
    datasets = {name: item for name, item in items.items() if isinstance(item, h5py.Dataset)}
    if "x" in wanted.assign(list(datasets)):
        yield _from_named(shared | datasets, wanted, columns)
        datasets = {}
    for dataset in datasets.values():
        if (dataset.dtype.names and (columns or "x" in wanted.assign(dataset.dtype.names))) or (
            columns and dataset.ndim > 1
        ):
            yield _from_array(dataset, wanted, columns)
    for item in items.values():
        if isinstance(item, h5py.Group):
            tables = list(_from_group(item, shared | datasets, wanted, columns, passed_over))
            if not tables:
                passed_over.append(item.name)
            yield from tables


def _from_array(array: Any, wanted: Wanted, columns: Sequence[str] | None) -> Table:
    """Rows × columns, trajectories × rows × columns, or a record array."""
    if fields := array.dtype.names:
        _limit(array.shape)
        if columns and len(columns) != len(fields):
            raise InputError(f"--columns lists {len(columns)} names, but its fields are {list(fields)}")
        return _from_pairs([(name, array[field]) for name, field in zip(columns or fields, fields)], wanted)
    if not columns or array.ndim not in (2, 3) or len(columns) not in array.shape[-2:]:
        raise InputError(
            f"it is an array of shape {array.shape} with no names; list each of its columns with --columns"
        )
    _limit([array.size // len(columns)])
    array = np.asarray(array) if array.shape[-1] == len(columns) else np.swapaxes(array, -1, -2)
    return _from_pairs([(name, array[..., i]) for i, name in enumerate(columns)], wanted)


def _from_named(arrays: Mapping[str, Any], wanted: Wanted, columns: Sequence[str] | None) -> Table:
    pairs = list(arrays.items())
    if len(pairs) == 1 and (columns or pairs[0][1].dtype.names or "x" not in wanted.assign(list(arrays))):
        return _from_array(pairs[0][1], wanted, columns)
    table = _from_pairs(pairs, wanted)
    if columns:
        return dataclasses.replace(table, notes=(*table.notes, "its arrays have names, so --columns is not used"))
    return table


def _from_pairs(pairs: list[tuple[str, Any]], wanted: Wanted) -> Table:
    """Named arrays, each one number, a list over time, or a list for each trajectory."""
    found = wanted.check([name for name, _ in pairs])
    values, units = {}, {}
    for quantity, indices in found.items():
        name, source = pairs[indices[0]]
        _limit([len(indices), *source.shape])
        if unit := (name != quantity and split_unit(name)[1]) or getattr(source, "attrs", {}).get("units"):
            units[quantity] = unit.decode(errors="replace") if isinstance(unit, bytes) else str(unit)
        parts = [np.squeeze(pairs[i][1][()]) for i in indices]
        if quantity == "trajectory" and parts[0].dtype.kind != "f":
            parts = [np.unique(parts[0], return_inverse=True)[1].reshape(parts[0].shape)]
        for i, part in zip(indices, parts):
            _check_array(pairs[i][0], part, parts[0].shape)
        values[quantity] = np.vstack(parts, dtype=float)
    unused = [name for i, (name, _) in enumerate(pairs) if not any(i in indices for indices in found.values())]
    return Table(_by_time(values), units, (f"the arrays {unused} are not used",) * bool(unused))


def _check_array(name: str, array: np.ndarray, shape: tuple[int, ...]) -> None:
    if array.dtype.kind not in "fiu" or array.ndim > 2 or not array.size:
        raise InputError(f"{name} must be a list or a table of real numbers, not {array.dtype} of shape {array.shape}")
    if array.shape != shape:
        raise InputError(
            f"{name} has shape {array.shape}, but the first positions have {shape}; give each its own file"
        )
    if not (finite := np.isfinite(array)).all():
        where = [int(i) for i in np.unravel_index(finite.argmin(), shape)]
        raise InputError(f"{name}{where or ''} is {array[tuple(where)]}, not a finite number; remove that sample")


def _runs_across(time: np.ndarray) -> bool:
    """Whether time runs along the rows of its array, rather than down the columns."""
    if len(time) == 1:
        return True
    across, down = (bool((np.diff(t) >= 0).all() and np.ptp(t, axis=1).all()) for t in (time, time.T))
    if across and down:  # one clock may run on through all the trajectories
        across, down = (bool((np.diff(t.ravel()) >= 0).all()) for t in (time, time.T))
        if across == down:
            raise InputError("time increases along both of its axes; count each trajectory's time from its own start")
    return not down


def _by_time(values: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Every array with time down its rows."""
    time, x = values["time"], values["x"]
    if len(time) == 1 and x.shape[0] == x.shape[1] > 1:
        raise InputError(f"x is square, {x.shape}, so either axis could be time; give time the same shape as x")
    across = _runs_across(time)
    samples = time.shape[1] if across else len(time)
    for name, array in values.items():
        if name == "trajectory" and array.size != samples and array.size * samples == x.size:
            values[name] = np.zeros((1, 1))  # it names whole trajectories, which are already apart
        elif array.size > 1 and samples not in array.shape:
            raise InputError(f"{name} has shape {array.shape}, which does not fit the {samples} times")
        else:
            values[name] = array.T if array.shape[1] == samples and (across or len(array) != samples) else array
    if len(values["x"]) != samples:
        raise InputError(f"x must hold a position for each of the {samples} times")
    return values


def _trajectories(table: Table, controls: Sequence[str], path: Path) -> Samples:
    """Find the trajectories: one for each column of x, for each label, and for each restart of the clock."""
    shape = table.values["x"].shape
    _limit(shape)
    flat = {name: np.broadcast_to(array, shape).T.ravel() for name, array in table.values.items()}
    new = np.zeros(len(flat["x"]), bool)
    new[:: shape[0]] = True
    row, labelled = None, False
    if (labels := flat.pop("trajectory", None)) is not None and np.ptp(labels):
        labelled = True
        _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
        group = first[inverse] + shape[0] * (np.arange(len(labels)) // shape[0])
        if (np.diff(group) < 0).any():  # rows of different trajectories are interleaved
            row = np.argsort(group, kind="stable")
            flat, group = {name: column[row] for name, column in flat.items()}, group[row]
        new[1:] |= np.diff(group) != 0
    time = flat["time"]
    backwards = np.flatnonzero((np.diff(time) < 0) & ~new[1:]) + 1
    # A clock that goes back to where it began starts a new trajectory; any other step back is a fault.
    began = time[np.flatnonzero(new)[np.cumsum(new)[backwards] - 1]]
    for i in backwards[(time[backwards] != began) | labelled][:1]:
        sample = (i if row is None else row[i]) % shape[0] + 1
        raise InputError(
            f"time runs backwards from {time[i - 1]:g} to {time[i]:g} at sample {sample}; sort the rows, or give each "
            "trajectory a label of its own in a column named trajectory"
        )
    new[backwards] = True
    starts = np.flatnonzero(new)
    ends = np.append(starts[1:], len(time)) - 1
    if (still := np.flatnonzero(time[ends] == time[starts])).size:
        raise InputError(
            f"trajectory {still[0] + 1} spans no time; each needs two different times. If a column named id, run or "
            "the like is not a trajectory's label, rename it"
        )
    notes = table.remarks(path)
    if backwards.size and np.ptp(time[ends]) > 0.01 * np.ptp(time):
        notes.append(
            f"{path.name}: the clock restarts, first at sample {backwards[0] % shape[0] + 1}, so it is read as "
            f"{len(starts):,} trajectories of unequal duration."
        )
    return Samples(time, flat["x"], {name: flat[name] for name in controls if name in flat}, starts, notes)
