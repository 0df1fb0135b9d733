"""Reading recorded positions from files of any format into one flat form."""

import contextlib
import os
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import h5py
import numpy as np

from langevin.errors import InputError, naming_file, suggest
from langevin.potentials.base import Potential
from langevin.results import storage
from langevin.results.ensemble import Ensemble

from ..files import matlab
from ..files.column_units import units_of_stored_paths
from ..files.labels import Wanted
from ..files.read_delimited import Table, read_table
from ..files.workbooks import is_workbook, read_workbook
from . import sampling
from .arrays import check_size, from_array, from_named
from .conversion import in_study_units
from .groups import from_groups
from .reading import Reading
from .trajectories import Samples, find_trajectories

# One study may also serve for lists of work and curves of force.
_WORK_QUANTITIES = ("work", "force", "distance")


def read_samples(path: Path, potential: Potential, reading: Reading) -> Iterator[Samples]:
    """The trajectories in a file of any format, in the study's units."""
    wanted = Wanted(("time", "x"), (*potential.controls, "trajectory"))
    known = (*wanted.quantities, "frame", *_WORK_QUANTITIES)
    if unknown := [quantity for quantity in reading.chosen if quantity not in known]:
        raise InputError(f"recording.columns has no quantity {unknown[0]!r}; {suggest(unknown[0], known)}")
    with naming_file(path), _failures_as_input_errors():
        for table in read_tables(path, wanted, reading):
            samples = find_trajectories(in_study_units(table, potential, reading), potential.controls, path)
            if reading.rate is not None and not table.timed_by_rate:
                sampling.check_rate(samples, reading.rate)
            yield samples


def read_tables(path: Path, wanted: Wanted, reading: Reading) -> Iterator[Table]:
    """Any quantities from a file of any format, in the file's own units but for what `rate` and `scale` made."""
    with naming_file(path), _failures_as_input_errors():
        for table in _tables(path, sampling.columns_to_read(wanted, reading), reading.in_order):
            yield sampling.calibrated(table, wanted, reading)


@contextlib.contextmanager
def _failures_as_input_errors() -> Iterator[None]:
    """Libraries report a missing or damaged file by many kinds of exception."""
    try:
        yield
    except InputError:  # which is a ValueError too
        raise
    except (OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        if isinstance(error, OSError) and error.errno:
            raise InputError(f"{os.strerror(error.errno)}; check the path") from None
        raise InputError(
            f"it is cut short, damaged, or holds Python objects ({error}); save it again as plain arrays"
        ) from None


def _tables(path: Path, wanted: Wanted, columns: Sequence[str] | None) -> Iterable[Table]:
    """The tables in a file. Its first bytes tell its format."""
    with path.open("rb") as file:
        magic = file.read(128)
    if magic.startswith(b"\x93NUMPY"):
        return [from_array(np.load(path, mmap_mode="r"), wanted, columns)]
    if is_workbook(path, magic):
        return read_workbook(path, wanted, columns)
    if magic.startswith(b"PK") and path.suffix.lower() not in (".xlsx", ".ods", ".zip"):
        return [_from_archive(path, wanted, columns)]
    if h5py.is_hdf5(path):
        return _from_hdf5(path, wanted, columns, is_matlab=magic.startswith(b"MATLAB"))
    if magic.startswith(b"MATLAB") and magic[126:] in (b"IM", b"MI"):
        return from_groups(matlab.read_version_5(path), wanted, columns)
    return [read_table(path, wanted, columns)]


def _from_archive(path: Path, wanted: Wanted, columns: Sequence[str] | None) -> Table:
    with np.load(path) as archive:
        most_bytes = max((entry.file_size for entry in archive.zip.infolist()), default=0)
        check_size([most_bytes // 32])
        return from_named(archive, wanted, columns)


def _paths_skip_cycles(ensemble: Ensemble) -> bool:
    """Seen once a cycle, the controls seem to stand still."""
    cycle, repeat = ensemble.protocol.cycle, ensemble.protocol.repeat
    has_unseen_moves = 1 < repeat < ensemble.steps and np.ptp(cycle.values, axis=0).any()
    return bool(has_unseen_moves and np.diff(ensemble.paths.time).max() > 0.999 * cycle.duration)


def _from_hdf5(path: Path, wanted: Wanted, columns: Sequence[str] | None, is_matlab: bool) -> Iterator[Table]:
    if storage.holds_ensemble(path):
        if "x" not in wanted.quantities:
            raise InputError(f"it is the result of a run, of which only the paths are read, not {wanted.measured[0]}")
        try:
            with storage.opened(path) as ensemble:
                paths = ensemble.paths
                units = units_of_stored_paths(ensemble.study, paths.controls)
        except InputError as error:
            error._file = path  # `storage` names it in all its messages
            raise
        if paths.velocity is not None:
            raise InputError(
                "its particles have a mass, and recorded positions are read as overdamped motion. Their work and "
                "heat are in the result itself: use langevin.load and analysis.compare"
            )
        if not len(paths.particle):
            raise InputError("this result kept no paths; run it with run.paths and run.path_every = 1")
        if _paths_skip_cycles(ensemble):
            raise InputError("its paths skip whole cycles, whose work is lost; run it with run.path_every = 1")
        values = {name: column[:, None] for name, column in {"time": paths.time, **paths.controls}.items()}
        unused = [name for name in paths.controls if name not in wanted.quantities]
        notes = (f"its run had the controls {unused}, which are not used",) if unused else ()
        yield Table({"x": paths.position.T, **values}, units, notes)
        return
    with path.open("rb") as raw, h5py.File(raw, "r") as file:  # takes no lock, and minds none
        yield from from_groups(matlab.read_version_7_3(file) if is_matlab else file, wanted, columns)
