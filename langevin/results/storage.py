"""Ensembles in HDF5. The layout is described in docs/file-format.md."""

import contextlib
import functools
import importlib.metadata
import io
import json
import os
import platform
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any

import h5py
import numpy as np

from ..errors import InputError
from ..potentials import catalogue, steps  # noqa: F401 (importing them gives them their names)
from ..potentials.base import Potential
from ..protocols.protocol import Protocol
from ..version import __version__
from .atomic import replacing
from .ensemble import COLUMNS, Ensemble, History, Paths

FORMAT = "langevin-ensemble"
FORMAT_VERSION = 1

FilePath = str | os.PathLike[str]


class DamagedFile(InputError):
    """Not what a finished write leaves behind."""


def save(ensemble: Ensemble, path: FilePath) -> None:
    """Write an ensemble. The file appears whole or not at all."""
    save_joined([lambda: contextlib.nullcontext(ensemble)], ensemble.particles, path)


def save_joined(
    parts: Sequence[Callable[[], AbstractContextManager[Ensemble]]], particles: int, path: FilePath
) -> None:
    """Write consecutive parts of one run as one ensemble, opening one part at a time."""
    with replacing(path) as draft, _Sink(draft) as sink, h5py.File(sink, "w") as file:
        trajectories = file.create_group("trajectories")
        dimension = _bare_dimension(trajectories, "particle", particles)
        columns = {name: _variable(trajectories, name, None, [dimension], _unit_of(name)) for name in COLUMNS}
        offset = 0
        for index, opener in enumerate(parts):
            with opener() as part:
                for first in range(0, part.particles, 2**20):
                    for name, dataset in columns.items():
                        values = getattr(part, name)[first : first + 2**20]
                        if values.any():  # a column of zeros takes no space
                            dataset[offset + first : offset + first + len(values)] = values
                    sink.check()
                offset += part.particles
                if index == 0:
                    _write_run(file, part)
                    history, paths = part.history, part.paths
                else:
                    history, paths = history + part.history, paths + part.paths
        _write_records(file, history, paths)


def load(path: FilePath, potential: Potential | None = None) -> Ensemble:
    """Read an ensemble back. A potential that was a Python function is not stored: pass it again."""
    with _reading(path) as file:
        return _read(file, path, potential, lambda dataset: dataset[:])


@contextlib.contextmanager
def opened(path: FilePath) -> Iterator[Ensemble]:
    """An ensemble whose trajectories stay on disk, to be read through `Ensemble.slices`."""
    with _reading(path) as file:
        ensemble = _read(file, path, None, lambda dataset: dataset)
        yield ensemble


def release_of(path: FilePath) -> str:
    """The version of langevin that wrote a file."""
    with _reading(path) as file:
        return json.loads(file.attrs["versions"])["langevin"]


class _Sink(io.FileIO):
    """A file that holds a failed write back from HDF5, which cannot close cleanly after one, and raises it later."""

    failure: OSError | None = None

    def __init__(self, path: FilePath) -> None:
        super().__init__(path, "w+")

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        with self._noting_failure():
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        return size

    def truncate(self, size: int | None = None) -> int:
        with self._noting_failure():
            super().truncate(size)
        return size or 0

    def check(self) -> None:
        if self.failure:
            raise self.failure

    def __exit__(self, *details: Any) -> None:
        super().__exit__(*details)
        self.check()

    @contextlib.contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error


@functools.cache
def _versions() -> str:
    libraries = {name: importlib.metadata.version(name) for name in ("numpy", "numba", "scipy", "h5py")}
    return json.dumps({"langevin": __version__, "python": platform.python_version(), **libraries})


def _unit_of(column: str) -> str:
    return "length" if column.endswith("position") else "kT"


def _bare_dimension(group: Any, name: str, size: int) -> Any:
    """A dimension with no values of its own, in the form that netCDF readers know."""
    dimension = group.create_dataset(name, (size,), "f4")
    dimension.make_scale(f"This is a netCDF dimension but not a netCDF variable.{size:10d}")
    return dimension


def _axis(group: Any, name: str, values: np.ndarray, units: str) -> Any:
    axis = _variable(group, name, values, [], units)
    axis.make_scale(name)
    return axis


def _variable(group: Any, name: str, values: np.ndarray | None, dimensions: list[Any], units: str) -> Any:
    if values is None:
        dataset = group.create_dataset(name, dimensions[0].shape, "f8")
    else:
        dataset = group.create_dataset(name, data=values)
    dataset.attrs["units"] = units
    for axis, dimension in zip(dataset.dims, dimensions):
        axis.attach_scale(dimension)
    return dataset


def _write_controls(group: Any, controls: dict[str, np.ndarray], time: Any) -> None:
    group.attrs["controls"] = json.dumps(list(controls))
    for name, values in controls.items():
        _variable(group, f"control_{name}", values, [time], "as in the potential")


def _write_run(file: Any, ensemble: Ensemble) -> None:
    system = ensemble.potential.description() if ensemble.potential else {"potential": "formula", "energy": None}
    run = {name: getattr(ensemble, name) for name in ("start", "integrator", "steps", "seed")}
    notes = {"study": ensemble.study, "warnings": ensemble.warnings, "exponential_bias": ensemble.exponential_bias}
    file.attrs.update({"format": FORMAT, "format_version": FORMAT_VERSION, "versions": _versions(), **run})
    file.attrs.update({name: json.dumps(value) for name, value in {"system": system, **notes}.items()})
    group = file.create_group("protocol")
    group.attrs["origin"] = json.dumps(ensemble.protocol.origin)
    _write_controls(group, ensemble.protocol.controls, _axis(group, "time", ensemble.protocol.time, "time"))


def _write_records(file: Any, history: History, paths: Paths) -> None:
    group = file.create_group("history")
    time = _axis(group, "time", history.time, "time")
    compartment = _bare_dimension(group, "compartment", history.counts.shape[1])
    _variable(group, "work", history.work, [time], "kT")
    _variable(group, "heat", history.heat, [time], "kT")
    _variable(group, "occupation", history.occupation, [time, compartment], "1")
    _variable(group, "counts", history.counts, [time, compartment], "1")
    _variable(group, "sums", history.sums, [time, *(_bare_dimension(group, n, 2) for n in ("quantity", "part"))], "kT")
    group = file.create_group("paths")
    time = _axis(group, "time", paths.time, "time")
    _variable(group, "position", paths.position, [_axis(group, "particle", paths.particle, "1"), time], "length")
    _write_controls(group, paths.controls, time)


@contextlib.contextmanager
def _reading(path: FilePath) -> Iterator[Any]:
    with contextlib.ExitStack() as stack:
        try:
            # A finished file never changes, so it needs none of HDF5's locks. Through a Python file it takes none,
            # and may also be open elsewhere in this process, which `locking=False` would forbid.
            file = stack.enter_context(h5py.File(stack.enter_context(open(path, "rb")), "r"))
        except OSError as error:
            if error.errno:
                raise InputError(f"{path} cannot be read: {os.strerror(error.errno)}") from None
            raise DamagedFile(f"{path} is not an HDF5 file, or it is cut short") from None
        if str(file.attrs.get("format")) != FORMAT:
            raise InputError(f"{path} is not a langevin result")
        if (version := file.attrs["format_version"]) > FORMAT_VERSION:
            raise InputError(f"{path} has format version {version}, which needs a newer langevin; please upgrade")
        yield file


def _read_controls(group: Any) -> dict[str, np.ndarray]:
    return {name: group[f"control_{name}"][:] for name in json.loads(group.attrs["controls"])}


def _read(file: Any, path: FilePath, potential: Potential | None, column: Callable[[Any], Any]) -> Ensemble:
    try:
        system = json.loads(file.attrs["system"])
        if potential is None and system.get("energy", "stored") is not None:
            potential = Potential.named[system.pop("potential")](**system)
        history, paths = file["history"], file["paths"]
        protocol = Protocol(file["protocol/time"][:], _read_controls(file["protocol"]))
        protocol.origin = json.loads(file["protocol"].attrs["origin"])
        return Ensemble(
            potential=potential.controlled_by(protocol.names) if potential else None,
            protocol=protocol,
            start=file.attrs["start"],
            integrator=file.attrs["integrator"],
            steps=int(file.attrs["steps"]),
            seed=int(file.attrs["seed"]),
            history=History(history["time"][:], history["counts"][:], history["sums"][:]),
            paths=Paths(paths["time"][:], _read_controls(paths), paths["particle"][:], paths["position"][:]),
            exponential_bias=tuple(json.loads(file.attrs["exponential_bias"])),
            warnings=tuple(json.loads(file.attrs["warnings"])),
            study=json.loads(file.attrs["study"]),
            **{name: column(file["trajectories"][name]) for name in COLUMNS},
        )
    except (KeyError, OSError) as error:
        raise DamagedFile(f"{path} is damaged: {error}") from None
