"""Reading the arrays, lists and mappings that users pass, where NumPy's own conversion would change their meaning."""

from collections.abc import Mapping, Set
from typing import Any

import numpy as np

from .errors import InputError, check_no_unit, exact_integer, warn


def real_array(name: str, values: Any, *, booleans: bool = True) -> np.ndarray:
    """An array of floats, which may share memory with `values`. Unless `booleans`, True and False are refused."""
    if type(values) is np.ndarray and values.dtype == float:
        return values
    try:
        _check_plain(name, values, booleans)
        return np.asarray(values, float)
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be numbers, with none missing") from None


def _check_plain(name: str, values: Any, booleans: bool) -> None:
    """Refuse what a conversion to float would drop: a unit, a mask or an imaginary part."""
    if isinstance(values, list | tuple):
        if not set(map(type, values)) <= {float, int, np.float64, np.int64}:
            for value in values:
                _check_plain(name, value, booleans)
        return
    check_no_unit(name, values)
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries; leave them out with .compressed() if that is what you mean")
    array = np.asarray(values)
    check_no_unit(name, array)
    if array.dtype.kind == "c":
        raise InputError(f"{name} must be real numbers, not complex ones; take .real if that is what you mean")
    if array.dtype.kind == "b" and not booleans:
        raise InputError(f"{name} must be numbers, not True or False")
    if array.dtype.kind == "O" and not (array.ndim == 0 and array.item() is values):
        _check_plain(name, array.ravel().tolist(), booleans)


def one_number(name: str, value: Any) -> float:
    """A number, which may have come out of NumPy as an array of one."""
    if type(value) in (float, int, bool, np.float64, np.int64, np.bool_):
        return float(value)
    array = real_array(name, value)
    if array.size != 1:
        raise InputError(f"{name} must be one number, not an array of shape {array.shape}")
    return array.item()


def listed(name: str, values: Any, *, any_order: bool = False) -> list[Any]:
    """The entries of a flat sequence. A loop over a dict or a data frame would give its labels instead."""
    check_no_unit(name, values)
    if isinstance(values, Set) and not isinstance(values, type({}.keys())):
        if not any_order:
            raise InputError(f"{name} must be a list, not a set, which has no order")
        return sorted(values)
    if isinstance(values, str | bytes | Mapping) or getattr(values, "ndim", 1) != 1 or not np.iterable(values):
        raise InputError(f"{name} must be a flat list, not {values!r}")
    return list(values)


def named(name: str, values: Any) -> dict[str, Any]:
    """The entries of a dict, a data frame or a series, by name. None has no entries."""
    if values is None or (isinstance(values, list | tuple) and not values):
        return {}
    if not hasattr(values, "items"):
        raise InputError(f"{name} must be a dict of values by name, not {type(values).__name__}")
    entries = {}
    for key, value in values.items():
        if not isinstance(key, str):
            raise InputError(f"{name} must have names, not {key!r}; give a dict, or a data frame with named columns")
        if key in entries:
            raise InputError(f"{name} has {key!r} twice; keep one")
        entries[key] = value
    return entries


def warn_if_shuffled(columns: Mapping[str, Any]) -> None:
    """pandas pairs the rows of two series by label, and this package pairs them by position. Say if that matters."""
    labels = {name: column.index for name, column in columns.items() if hasattr(column, "iloc")}
    names = list(labels)
    for name in names[1:]:
        first, other = labels[names[0]], labels[name]
        if not first.equals(other) and set(first) == set(other):
            warn(
                f"{names[0]} and {name} have the same row labels in different orders, and are paired by position. "
                "Sort them together, or pass .to_numpy() if that is what you mean",
                UserWarning,
            )


def plain_data(name: str, value: Any) -> Any:
    """A value as a TOML file would hold it: Python's own numbers, lists and dicts, shared with nobody."""
    check_no_unit(name, value)
    if isinstance(value, Mapping):
        return {key: plain_data(f"{name}.{key}", item) for key, item in value.items()}
    if isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0:
        return [plain_data(name, item) for item in listed(name, value)]
    if isinstance(value, np.generic | np.ndarray):
        _check_plain(name, value, booleans=True)
        if name.lower().endswith(".seed") and isinstance(value, np.floating) and value.is_integer():
            exact_integer("run.seed", value)  # while it is still known how many digits the float held
        return value.item()
    return value
