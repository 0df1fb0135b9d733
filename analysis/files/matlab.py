"""MATLAB files as nested mappings of arrays, like the groups of an HDF5 file.

A struct is a group. The k-th entries of the cell arrays in a struct make up a group named k, as do those of a struct
array, so that each can hold one trajectory. Text and objects are left out.
"""

import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from langevin.errors import InputError


def read_version_5(path: Path) -> dict[str, Any]:
    from scipy.io import matlab

    try:
        with path.open("rb") as file:
            variables = matlab.loadmat(file, simplify_cells=True)
    except (matlab.MatReadError, TypeError, IndexError, OSError, ValueError, zlib.error) as error:
        raise InputError(f"it is cut short or damaged ({error}); save it again from MATLAB") from None
    return _group({name: value for name, value in variables.items() if not name.startswith("__")})


def read_version_7_3(file: h5py.File) -> dict[str, Any]:
    return _group({name: _stored(item) for name, item in file.items() if not name.startswith("#")})


def _group(fields: Mapping[str, Any]) -> dict[str, Any]:
    group: dict[str, Any] = {}
    cells: dict[str, dict[str, Any]] = {}
    for name, value in fields.items():
        if isinstance(value, Mapping):
            group[name] = _group(value)
        elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
            for k, entry in enumerate(value if isinstance(value, list) else value.ravel(), 1):
                if isinstance(entry, Mapping):
                    group.setdefault(name, {})[str(k)] = _group(entry)
                else:
                    cells.setdefault(str(k), {})[name] = entry
        elif isinstance(value, _Transposed):
            group[name] = value
        elif (array := np.asarray(value)).dtype.kind in "fiuc":
            group[name] = array
    return group | {k: entries for k, cell in cells.items() if (entries := _group(cell))}


def _stored(item: Any) -> Any:
    """An item of a version 7.3 file, in the form that SciPy gives for version 5."""
    if isinstance(item, h5py.Group):
        return {name: _stored(field) for name, field in item.items()}
    if h5py.check_ref_dtype(item.dtype):
        return [_stored(item.file[reference]) for reference in item[()].ravel()]
    if item.attrs.get("MATLAB_class") in (b"char", "char") or {"MATLAB_empty", "MATLAB_object_decode"} & {*item.attrs}:
        return None
    return _Transposed(item)


class _Transposed:
    """A dataset with MATLAB's order of axes, which is the reverse of HDF5's. It is read only if it is used."""

    def __init__(self, dataset: h5py.Dataset) -> None:
        self._dataset = dataset
        self.shape = dataset.shape[::-1]
        self.dtype, self.ndim, self.size, self.attrs = dataset.dtype, dataset.ndim, dataset.size, dataset.attrs

    def __getitem__(self, key: Any) -> np.ndarray:
        return np.transpose(self._dataset[()])[key]
