"""Reading recorded positions from text, NumPy and HDF5 files into one flat form."""

import contextlib
import dataclasses
import os
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from langevin.errors import InputError
from langevin.potentials.base import Potential
from langevin.results import storage

from ..files.column_units import units_of_stored_paths
from ..files.headers import Wanted
from ..files.read_delimited import Table, read_table
from .arrays import check_size, from_array, from_named
from .conversion import in_study_units
from .reading import Reading
from .trajectories import Samples, find_trajectories


def read_samples(path: Path, potential: Potential, reading: Reading) -> Iterator[Samples]:
    """The trajectories in a file of any format, in the study's units."""
    with _blamed(path):
        for table in read_tables(path, Wanted(("time", "x"), (*potential.controls, "trajectory")), reading):
            yield find_trajectories(in_study_units(table, potential, reading), potential.controls, path)


def read_tables(path: Path, wanted: Wanted, reading: Reading) -> Iterator[Table]:
    """Any quantities from a file of any format, in the file's own units."""
    with _blamed(path):
        yield from _tables(path, wanted, reading.columns)  # type: ignore[arg-type]


@contextlib.contextmanager
def _blamed(path: Path) -> Iterator[None]:
    """Turns any failure to read into one error that names the file."""
    try:
        yield
    except InputError as error:
        message = str(error)
        if not message.startswith(str(path)):
            message = f"{path}: {message}"
        raise InputError(message) from None
    except (OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        if isinstance(error, OSError) and error.errno:
            raise InputError(f"{path}: {os.strerror(error.errno)}; check the path") from None
        raise InputError(
            f"{path}: it is cut short, damaged, or holds Python objects ({error}); save it again as plain arrays"
        ) from None


def _tables(path: Path, wanted: Wanted, columns: Sequence[str] | None) -> Iterable[Table]:
    """The tables in a file. Its first bytes tell its format."""
    with path.open("rb") as file:
        magic = file.read(6)
    if magic == b"\x93NUMPY":
        return [from_array(np.load(path, mmap_mode="r"), wanted, columns)]
    if magic.startswith(b"PK") and path.suffix.lower() not in (".xlsx", ".ods", ".zip"):
        return [_from_archive(path, wanted, columns)]
    if h5py.is_hdf5(path):
        return _from_hdf5(path, wanted, columns)
    return [read_table(path, wanted, columns)]


def _from_archive(path: Path, wanted: Wanted, columns: Sequence[str] | None) -> Table:
    with np.load(path) as archive:
        most_bytes = max((entry.file_size for entry in archive.zip.infolist()), default=0)
        check_size([most_bytes // 32])
        return from_named(archive, wanted, columns)


def _from_hdf5(path: Path, wanted: Wanted, columns: Sequence[str] | None) -> Iterator[Table]:
    if storage.holds_ensemble(path):
        with storage.opened(path) as ensemble:
            paths = ensemble.paths
            units = units_of_stored_paths(ensemble.study, paths.controls)
        if not len(paths.particle):
            raise InputError("this result kept no paths; run it with run.paths and run.path_every = 1")
        values = {"time": paths.time, **paths.controls}
        yield Table({"x": paths.position.T, **{name: column[:, None] for name, column in values.items()}}, units)
        return
    with path.open("rb") as raw, h5py.File(raw, "r") as file:  # takes no lock, and minds none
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
        yield from_named(shared | datasets, wanted, columns)
        datasets = {}
    for dataset in datasets.values():
        fields = dataset.dtype.names
        is_record_table = fields and (columns or "x" in wanted.assign(fields))
        is_plain_table = columns and dataset.ndim > 1
        if is_record_table or is_plain_table:
            yield from_array(dataset, wanted, columns)
    for item in items.values():
        if isinstance(item, h5py.Group):
            tables = list(_from_group(item, shared | datasets, wanted, columns, passed_over))
            if not tables:
                passed_over.append(item.name)
            yield from tables
