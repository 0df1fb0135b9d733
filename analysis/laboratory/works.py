"""Work in kT from files that list it, or that hold force against distance."""

import dataclasses
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from langevin.errors import InputError, naming_file
from langevin.quantities import QUANTITIES

from ..files.labels import CLOCKS, NoSuchColumns, Wanted
from ..files.quantities import known_unit
from ..files.read_delimited import Table
from ..recordings.conversion import in_study_units
from ..recordings.reading import Reading
from ..recordings.sources import read_tables
from .setting import Setting

_LAYOUTS = (Wanted(("work",)), Wanted(("force", "distance"), ("trajectory",)), Wanted(("W",)))
_NO_WORK = "name a column work, or two columns force and distance, or list the columns in order with --columns"
# A correlation of neighbouring works counts beyond so many standard errors, unless it hardly changes an error bar.
_SIGNIFICANT, _SLIGHT_CORRELATION = 5, 0.2


@dataclass
class Works:
    """Gathered from one direction's files. Energies are in kT."""

    values: list[float] = field(default_factory=list)
    #: For each pull: the distance and the force at its first sample and at its last.
    end_distances: list[np.ndarray] = field(default_factory=list)
    end_forces: list[np.ndarray] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    #: Why no estimate can rest on these values, if that is so.
    doubt: str | None = None

    @property
    def work_from_unequal_ends(self) -> float:
        """The typical work that a pull gains or loses by not starting and stopping where the others do."""
        if not self.end_distances:
            return 0.0
        return float(np.hypot(*(np.std(self.end_distances, axis=0) * np.mean(np.abs(self.end_forces), axis=0))))

    def mismatch(self, reverse: "Works") -> float:
        """The work in the difference between the lengths of these pulls and of the reverse ones."""
        if not self.end_distances or not reverse.end_distances:
            return 0.0
        forward_length, reverse_length = (np.abs(np.diff(pulls.end_distances)).mean() for pulls in (self, reverse))
        return float(abs(forward_length - reverse_length) * np.mean(np.abs(self.end_forces)))


def read_works(paths: list[Path], setting: Setting) -> Works:
    works = Works()
    for path in paths:
        tables = _tables(path, setting.reading)
        if (lists := sum(np.size(table.values.get("work", ())) > 1 for table in tables)) > 1:
            works.notes.append(
                f"{path.name} holds {lists} lists of work, which are pooled as one direction. If they are not one "
                "process, give each a file of its own."
            )
        for table in tables:
            with naming_file(path):
                table = _in_kT(table, setting)
                if "work" in table.values:
                    _add_list(works, table, path.name)
                else:
                    _add_pulls(works, table)
            works.notes += table.remarks(path)
            works.notes += [f"{path.name}: {note}." for note in _unmet_assumptions(table, setting)]
    return works


def _unmet_assumptions(table: Table, setting: Setting) -> list[str]:
    notes = []
    of_ring_or_bath = {each.name for each in QUANTITIES if each.needs in ("period", "bath")}
    if _is_from_analyze(table) and not of_ring_or_bath.isdisjoint(table.unused):
        notes.append("it comes from a ring or a bath; with a driving force or a second temperature there is no ΔF")
    if setting.hold and "work" not in table.values:
        notes.append("recording.hold is not used for pulls, whose distance is taken to change evenly between samples")
    return notes


def _tables(path: Path, reading: Reading) -> list[Table]:
    errors = []
    for wanted in _LAYOUTS:
        try:
            return [_renamed(table) for table in read_tables(path, wanted, reading)]
        except NoSuchColumns as error:
            errors.append(str(error))
    if isinstance(reading.columns, list):
        raise InputError(f"{errors[0]}. To estimate a free energy, {_NO_WORK}")
    try:
        bare = list(read_tables(path, Wanted(("work",)), dataclasses.replace(reading, columns=["work"])))
    except InputError as error:
        raise InputError(f"{error}. It was read as a bare list of work; otherwise {_NO_WORK}") from None
    # A title that was passed over may say that these are not works, or name their unit.
    if any(table.skipped_text for table in bare):
        raise InputError(f"{path}: its header does not name work; {_NO_WORK}")
    return bare


def _renamed(table: Table) -> Table:
    if "W" not in table.values:
        return table
    units = {"work": table.units["W"]} if "W" in table.units else {}
    return dataclasses.replace(table, values={"work": table.values["W"]}, units=units)


def _in_kT(table: Table, setting: Setting) -> Table:
    """The table with its work, or its force times its distance, in kT."""
    quantity = "work" if "work" in table.values else "force"
    label = table.units.get(quantity)
    unit = known_unit(label) if label else None
    says_kT = unit is not None and unit.power_of_kT == 1 and (quantity == "force" or unit.size == 1)
    units = setting.reading.units
    if (says_kT and quantity == "work") or _is_from_analyze(table):
        return dataclasses.replace(table, units={})
    table = in_study_units(table, None, setting.reading)
    if (units and units.counts_in_kT) or (says_kT and not units):
        return table
    if setting.kT is not None:
        return dataclasses.replace(table, values=table.values | {quantity: table.values[quantity] / setting.kT})
    if label:
        raise InputError(
            f"{quantity} is in {label}, which cannot be turned into kT; give a --study with [units] and a temperature"
        )
    return table


def _is_from_analyze(table: Table) -> bool:
    """The table that `analyze` saves is in kT, whatever the study's unit."""
    return {"first_law_residual", "format_version"} <= set(table.unused)


def _add_list(works: Works, table: Table, name: str) -> None:
    if min(table.values["work"].shape) > 1:
        raise InputError(f"work has shape {table.values['work'].shape}; give one number for each trajectory")
    work = table.values["work"].ravel()
    works.values += work.tolist()
    if not _neighbours_are_related(work):
        return
    steps = np.diff(work)
    is_sorted = (steps >= 0).all() or (steps <= 0).all()
    if is_sorted and not Wanted(CLOCKS).assign(table.unused):
        works.notes.append(f"{name}: its work is sorted. If it is one trajectory's running total, give only the last.")
    else:
        works.doubt = (
            f"each work in {name} depends on the one before, so they are not independent trajectories of one process; "
            "of a running total, give only each trajectory's last value"
        )


def _neighbours_are_related(values: np.ndarray) -> bool:
    """By the correlation of ranks, which a few outliers cannot sway."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - counts / 2)[which] - len(values) / 2
    by_chance = _SIGNIFICANT / len(values) ** 0.5
    return bool(abs(ranks[1:] @ ranks[:-1]) > max(by_chance, _SLIGHT_CORRELATION) * (ranks @ ranks))


def _add_pulls(works: Works, table: Table) -> None:
    """W = ∫ force d(distance) by the trapezoid rule, in the order of the rows, for each column and each label."""
    labels = table.values.get("trajectory", np.zeros((1, 1)))
    columns = np.broadcast_arrays(table.values["force"], table.values["distance"], labels)
    for forces, distances, names in zip(*(column.T for column in columns)):
        order = np.argsort(names, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(names[order])) + 1):
            force, distance = forces[rows], distances[rows]
            _check_pull(distance, rows)
            if abs(distance[-1] - distance[0]) < np.ptp(distance) / 2:
                works.notes.append("Some pulls turn back, and their work is that of both ways; cut them at the turn.")
            works.values.append(float(np.diff(distance) @ (force[1:] + force[:-1])) / 2)
            works.end_distances.append(distance[[0, -1]])
            works.end_forces.append(force[[0, -1]])


def _check_pull(distance: np.ndarray, rows: np.ndarray) -> None:
    span = np.ptp(distance)
    if not span:
        raise InputError(f"the pull that begins at sample {rows[0] + 1} covers no distance; check its columns")
    moves = np.diff(distance)
    progress = moves * np.sign(np.median(moves))
    if progress.min() < -span / 2:
        raise InputError(
            f"the distance jumps back at sample {rows[progress.argmin() + 1] + 1}; keep the rows in order of time, and "
            "give each pull its own file, or its own label in a column named trajectory"
        )
