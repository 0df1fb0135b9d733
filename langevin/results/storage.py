"""Ensembles in HDF5. The layout is described in docs/file-format.md."""

import contextlib
import dataclasses
import errno
import json
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np

from ..errors import InputError
from ..named_values import as_fields, value_at
from ..potentials import catalogue, steps  # noqa: F401 (importing them gives them their names)
from ..potentials.base import Potential
from ..potentials.tabulated import Tabulated
from ..protocols.protocol import Protocol
from ..quantities import FAMILIES, VARIABLES, quantity_named
from .atomic import replacing
from .consistency import contradictions
from .ensemble import COLUMNS, OPTIONAL_COLUMNS, Ensemble, History, Paths
from .given_potential import with_given_potential
from .raw_files import Sink, Source
from .release import Release
from .seal import SEAL_BYTES, has_seal, seal_holds, write_seal

FORMAT = "langevin-ensemble"
FORMAT_VERSION = 3
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"

FilePath = str | os.PathLike[str]


class DamagedFile(InputError):
    """Not what a finished write leaves behind."""


class AlteredFile(DamagedFile):
    """It fails a check, but may still be readable."""


class NewerFile(InputError):
    """In a format that this release does not know."""


@dataclass(frozen=True)
class Method:
    """How an ensemble was computed. Parts are joined only if they share it."""

    computed_by: Release
    integrator: str
    steps: int
    seed: int

    @classmethod
    def of(cls, ensemble: Ensemble) -> "Method":
        return cls(ensemble.computed_by, ensemble.integrator, ensemble.steps, ensemble.seed)


def save(ensemble: Ensemble, path: FilePath) -> None:
    """Write an ensemble. The file appears whole or not at all."""
    save_joined([lambda: contextlib.nullcontext(ensemble)], ensemble.particles, path)


def save_joined(
    parts: Sequence[Callable[[], AbstractContextManager[Ensemble]]], particles: int, path: FilePath
) -> None:
    """Write consecutive parts of one run as one ensemble, opening one part at a time."""
    with replacing(path) as draft:
        with Sink(draft) as sink, h5py.File(sink, "w", userblock_size=SEAL_BYTES) as file:
            _write_parts(file, sink, parts, particles)
        with draft.open("rb+") as written:
            write_seal(written)


def load(path: FilePath, potential: Potential | None = None, *, verify: bool = True) -> Ensemble:
    """Read an ensemble back. A potential that was a Python function is not stored: pass it again.

    A file that is damaged or was edited is refused. `verify=False` reads it all the same, and says so in `warnings`.
    """
    try:
        with opened(path, verify=verify, with_potential=potential is None) as ensemble, _blaming(path):
            columns = {name: dataset[:] for name, dataset in ensemble.columns.items()}
            system = json.loads(ensemble.work.file.attrs["system"])
    except AlteredFile as error:
        raise AlteredFile(
            f"{error}. Restore it or compute it again; if you edited it on purpose, use load(path, verify=False)"
        ) from None
    ensemble = dataclasses.replace(ensemble, **as_fields(columns))
    if potential is not None:
        ensemble = with_given_potential(ensemble, potential, system, os.path.basename(path))
    if not verify:
        unchecked = f"These numbers were read from {os.path.basename(path)} without the check for damage."
        ensemble = dataclasses.replace(ensemble, warnings=(*ensemble.warnings, unchecked))
    return ensemble


@contextlib.contextmanager
def opened(path: FilePath, *, verify: bool = True, with_potential: bool = True) -> Iterator[Ensemble]:
    """An ensemble whose trajectories stay on disk, to be read through `Ensemble.slices`."""
    with contextlib.ExitStack() as stack:
        with _blaming(path):
            source = stack.enter_context(Source(path))
            sealed = _should_be_sealed(source, path)
            if verify and sealed and not seal_holds(source):
                raise AlteredFile(f"{path} is damaged or was edited: it does not match its checksum")
            file = stack.enter_context(h5py.File(source, "r"))
            version = _format_version(file, path)
            ensemble = _read(file, with_potential)
            if verify and not sealed:
                if version != 1:
                    raise AlteredFile(f"{path} is damaged or was edited: it has lost its checksum")
                with np.errstate(all="ignore"):  # damaged numbers may overflow
                    if fault := next(contradictions(ensemble, file), None):
                        raise AlteredFile(f"{path} is damaged or was edited: {fault}")
        yield ensemble


def method_of(path: FilePath) -> Method:
    """How the ensemble in a file was computed. The whole file is checked."""
    with opened(path) as ensemble:
        return Method.of(ensemble)


def holds_ensemble(path: FilePath) -> bool:
    """Whether an HDF5 file is one of ours, sound or not."""
    with Source(path) as source:
        if has_seal(source):
            return True
        with h5py.File(source, "r") as file:
            return str(file.attrs.get("format")) == FORMAT


def _write_parts(
    file: Any, sink: Sink, parts: Sequence[Callable[[], AbstractContextManager[Ensemble]]], particles: int
) -> None:
    trajectories = file.create_group("trajectories")
    dimension = _bare_dimension(trajectories, "particle", particles)
    columns: dict[str, Any] = {}
    offset = 0
    for index, opener in enumerate(parts):
        with opener() as part:
            if index == 0:
                _list_members(trajectories, part.columns)
                for name in part.columns:
                    columns[name] = _variable(trajectories, _path_of(name), None, [dimension], _unit_of(name))
            for first in range(0, part.particles, 2**20):
                for name, dataset in columns.items():
                    values = value_at(part, name)[first : first + 2**20]
                    if values.any():  # a column of zeros takes no space
                        dataset[offset + first : offset + first + len(values)] = values
                sink.check()
            offset += part.particles
            if index == 0:
                _write_run(file, part)
                method, history, paths = Method.of(part), part.history, part.paths
            elif Method.of(part) != method:
                raise InputError(f"parts of different runs cannot be joined: {method} and {Method.of(part)}")
            else:
                history, paths = history + part.history, paths + part.paths
    _write_records(file, history, paths)


def _path_of(name: str, prefix: str = "") -> str:
    """A quantity's dataset, such as "work" or "observed_square". netCDF readers want no further groups."""
    return prefix + name.replace(".", "_")


def _list_members(group: Any, quantities: dict[str, Any]) -> None:
    """Each family's own names, in order."""
    fields = as_fields(quantities)
    group.attrs.update({family: json.dumps(list(fields[family])) for family in FAMILIES if family in fields})


def _unit_of(name: str) -> str:
    return quantity_named(name).dimension or "as in its formula"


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
    notes: dict[str, Any] = {
        "study": ensemble.study,
        "warnings": ensemble.warnings,
        "exponential_bias": ensemble.exponential_bias,
    }
    # A file says no more than it needs, so that a release that can read all of it does not refuse it.
    has_more = ensemble.observe or ensemble.start == "ensemble"
    file.attrs.update({"format": FORMAT, "format_version": FORMAT_VERSION if has_more else 2, **run})
    if ensemble.observe:
        notes["observe"] = ensemble.observe
    if ensemble.distribution_accuracy:  # an earlier release may ignore these
        notes |= {"distribution_accuracy": ensemble.distribution_accuracy, "known_bias": ensemble.known_bias}
    file.attrs["versions"] = json.dumps(ensemble.computed_by.as_dict())
    file.attrs.update({name: json.dumps(value) for name, value in {"system": system, **notes}.items()})
    group = file.create_group("protocol")
    group.attrs["origin"] = json.dumps(ensemble.protocol.origin)
    if ensemble.protocol.repeat > 1:
        group.attrs["repeat"] = ensemble.protocol.repeat
    cycle = ensemble.protocol.cycle
    _write_controls(group, cycle.controls, _axis(group, "time", cycle.time, "time"))
    if isinstance(ensemble.potential, Tabulated):
        _write_table(file.create_group("potential"), ensemble.potential)


def _write_table(group: Any, potential: Tabulated) -> None:
    x = _axis(group, "x", potential.columns["x"], "length")
    for name in ("U", *potential.shape_controls):
        _variable(group, name, potential.columns[name], [x], "as in the potential")


def _write_records(file: Any, history: History, paths: Paths) -> None:
    group = file.create_group("history")
    time = _axis(group, "time", history.time, "time")
    compartment = _bare_dimension(group, "compartment", history.counts.shape[1])
    _variable(group, "work", history.work, [time], "kT")
    _variable(group, "heat", history.heat, [time], "kT")
    _variable(group, "occupation", history.occupation, [time, compartment], "1")
    _variable(group, "counts", history.counts, [time, compartment], "1")
    part = _bare_dimension(group, "part", 2)
    _variable(group, "sums", history.sums, [time, _bare_dimension(group, "quantity", 2), part], "kT")
    if history.velocity_sums is not None:
        _variable(group, "kinetic_temperature", history.kinetic_temperature, [time], "kT")
        _variable(group, "velocity_sums", history.velocity_sums, [time, _bare_dimension(group, "power", 2), part], "1")
    if history.state_sums:
        _list_members(group, history.state_sums)
        part = _bare_dimension(group, "fine_part", next(iter(history.state_sums.values())).shape[1])
    for name, mean in history.state_means.items():
        _variable(group, _path_of(name), mean, [time], _unit_of(name))
        _variable(group, _path_of(name, "sums_"), history.state_sums[name], [time, part], _unit_of(name))
    group = file.create_group("paths")
    time = _axis(group, "time", paths.time, "time")
    particle = _axis(group, "particle", paths.particle, "1")
    for variable, values in paths.states.items():
        _variable(group, variable.name, values, [particle, time], variable.dimension)
    _write_controls(group, paths.controls, time)


@contextlib.contextmanager
def _blaming(path: FilePath) -> Iterator[None]:
    """Damage can make HDF5, JSON or a constructor raise anything at all."""
    try:
        yield
    except (DamagedFile, NewerFile, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno and error.errno != errno.EINVAL:  # EINVAL is a wild address
            raise InputError(f"{path} cannot be read: {os.strerror(error.errno)}") from None
        raise DamagedFile(f"{path} is damaged: {error}") from None


def _should_be_sealed(source: Source, path: FilePath) -> bool:
    """Only in format version 1 does HDF5 begin at the first byte."""
    start = source.read(SEAL_BYTES + len(_HDF5_SIGNATURE))
    if start.startswith(_HDF5_SIGNATURE):
        return False
    if not has_seal(source) and not start.endswith(_HDF5_SIGNATURE):
        raise DamagedFile(f"{path} is not an HDF5 file, or its start is damaged")
    return True


def _format_version(file: Any, path: FilePath) -> int:
    if str(file.attrs.get("format")) != FORMAT:
        raise DamagedFile(f"{path} is not a langevin result, or it is damaged")
    if (version := file.attrs["format_version"]) > FORMAT_VERSION:
        raise NewerFile(f"{path} has format version {version}, which needs a newer langevin; please upgrade")
    return version


def _read_controls(group: Any) -> dict[str, np.ndarray]:
    return {name: group[f"control_{name}"][:] for name in json.loads(group.attrs["controls"])}


def _read_potential(file: Any, protocol: Protocol) -> Potential | None:
    system = json.loads(file.attrs["system"])
    if system.get("energy", "stored") is None:
        return None
    kind = Potential.named[system.pop("potential")]
    if kind is Tabulated:
        del system["table"]
        return Tabulated.from_columns({name: column[:] for name, column in file["potential"].items()}, **system)
    return kind(**system).controlled_by(protocol.names)


def _read_protocol(group: Any) -> Protocol:
    cycle = Protocol(group["time"][:], _read_controls(group))
    cycle.origin = json.loads(group.attrs["origin"])
    return cycle.repeated(int(group.attrs["repeat"])) if "repeat" in group.attrs else cycle


def _members(group: Any, prefix: str = "") -> dict[str, Any]:
    """The datasets of all families, by the name of their quantity."""
    names = [f"{family}.{own}" for family in FAMILIES for own in json.loads(group.attrs.get(family, "[]"))]
    return {name: group[_path_of(name, prefix)] for name in names}


def _read_history(group: Any) -> History:
    velocity_sums = group["velocity_sums"][:] if "velocity_sums" in group else None
    state_sums = {name: dataset[:] for name, dataset in _members(group, "sums_").items()}
    return History(group["time"][:], group["counts"][:], group["sums"][:], velocity_sums, state_sums)


def _read_paths(group: Any) -> Paths:
    states = {each.name: group[each.name][:] for each in VARIABLES if not each.needs or each.name in group}
    return Paths(group["time"][:], _read_controls(group), group["particle"][:], **states)


def _read(file: Any, with_potential: bool) -> Ensemble:
    trajectories = file["trajectories"]
    protocol = _read_protocol(file["protocol"])
    potential = _read_potential(file, protocol) if with_potential else None
    return Ensemble(
        potential=potential,
        protocol=protocol,
        start=file.attrs["start"],
        integrator=file.attrs["integrator"],
        steps=int(file.attrs["steps"]),
        seed=int(file.attrs["seed"]),
        history=_read_history(file["history"]),
        paths=_read_paths(file["paths"]),
        exponential_bias=tuple(json.loads(file.attrs["exponential_bias"])),
        warnings=tuple(json.loads(file.attrs["warnings"])),
        study=json.loads(file.attrs["study"]),
        computed_by=Release.from_dict(json.loads(file.attrs["versions"])),
        observe=json.loads(file.attrs.get("observe", "{}")),
        distribution_accuracy=json.loads(file.attrs.get("distribution_accuracy", "null")),
        known_bias=json.loads(file.attrs.get("known_bias", "{}")),
        **{name: trajectories[name] for name in COLUMNS},
        **{name: trajectories[name] for name in OPTIONAL_COLUMNS if name in trajectories},
        **as_fields(_members(trajectories)),
    )
