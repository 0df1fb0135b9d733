"""Arrays of any shape, from NumPy or HDF5, as a table with time down its rows."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from langevin.errors import InputError, check_no_unit

from ..files.headers import Wanted, split_unit
from ..files.read_delimited import MAX_ROWS, Table


class _Named(NamedTuple):
    name: str
    #: A NumPy array, or an HDF5 dataset that has not been read yet.
    array: Any


def check_size(shape: Sequence[int]) -> None:
    if math.prod(shape) > MAX_ROWS:
        raise InputError(f"it holds {math.prod(shape):,} samples, and the limit is {MAX_ROWS:,}; split or thin it")


def from_array(array: Any, wanted: Wanted, columns: Sequence[str] | None) -> Table:
    """Rows × columns, trajectories × rows × columns, or a record array."""
    if fields := array.dtype.names:
        check_size(array.shape)
        if columns and len(columns) != len(fields):
            raise InputError(f"--columns lists {len(columns)} names, but its fields are {list(fields)}")
        return _table([_Named(name, array[field]) for name, field in zip(columns or fields, fields)], wanted)
    if not columns or array.ndim not in (2, 3) or len(columns) not in array.shape[-2:]:
        raise InputError(
            f"it is an array of shape {array.shape} with no names; list each of its columns with --columns"
        )
    check_size([array.size // len(columns)])
    array = np.asarray(array) if array.shape[-1] == len(columns) else np.swapaxes(array, -1, -2)
    return _table([_Named(name, array[..., i]) for i, name in enumerate(columns)], wanted)


def from_named(arrays: Mapping[str, Any], wanted: Wanted, columns: Sequence[str] | None) -> Table:
    """Arrays under their own names, or a single one that holds the whole table."""
    named = [_Named(name, array) for name, array in arrays.items()]
    if len(named) == 1:
        only = named[0]
        if columns or only.array.dtype.names or "x" not in wanted.assign([only.name]):
            return from_array(only.array, wanted, columns)
    table = _table(named, wanted)
    if columns:
        return dataclasses.replace(table, notes=(*table.notes, "its arrays have names, so --columns is not used"))
    return table


def _table(named: list[_Named], wanted: Wanted) -> Table:
    """Named arrays, each one number, a list over time, or a list for each trajectory."""
    found = wanted.check([entry.name for entry in named])
    values, units = {}, {}
    for quantity, indices in found.items():
        entries = [named[i] for i in indices]
        first = entries[0]
        check_size([len(entries), *first.array.shape])
        if unit := _unit(quantity, first):
            units[quantity] = unit.decode(errors="replace") if isinstance(unit, bytes) else str(unit)
        parts = [np.squeeze(entry.array[()]) for entry in entries]
        if quantity == "trajectory" and parts[0].dtype.kind != "f":
            _, label_numbers = np.unique(parts[0], return_inverse=True)
            parts = [label_numbers.reshape(parts[0].shape)]
        for entry, part in zip(entries, parts):
            _check_array(entry.name, part, parts[0].shape)
        values[quantity] = np.vstack(parts, dtype=float)
    used = {i for indices in found.values() for i in indices}
    unused = [entry.name for i, entry in enumerate(named) if i not in used]
    notes = (f"the arrays {unused} are not used",) if unused else ()
    return Table(_by_time(values), units, notes)


def _unit(quantity: str, entry: _Named) -> Any:
    """The unit in an array's name, or else in its HDF5 attribute, if any."""
    if entry.name != quantity:
        _, unit = split_unit(entry.name)
        if unit:
            return unit
    return getattr(entry.array, "attrs", {}).get("units")


def _check_array(name: str, array: np.ndarray, shape: tuple[int, ...]) -> None:
    check_no_unit(name, array)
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
