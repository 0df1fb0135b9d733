"""A recording, and `analyze`, which makes one from files."""

import copy
import functools
import operator
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from langevin.arguments import listed
from langevin.error_state import default_error_state
from langevin.errors import InputError, positive
from langevin.potentials.base import Potential
from langevin.protocols.protocol import Protocol
from langevin.results.printout import as_html, values_table, warning

from ..estimates.conditions import Conditions
from ..files.column_units import NamedUnit
from ..files.units import Units, units_of
from . import coarseness
from .accounting import STEP_SUMS, Accounts, Ledger, joined, ledger_of
from .conversion import meet_protocol
from .cycles import closed, drive_cycles
from .diffusion_check import DiffusionCheck
from .driving import Driven, drive
from .reading import Reading
from .repeats import Repeats, Search
from .sources import read_samples
from .unwrapping import unwrapped

FilePath = str | os.PathLike[str]
_PATHS_KEPT = 3
_POINTS_IN_A_PATH = 5000


@default_error_state
@dataclass(frozen=True, repr=False)
class Recording(Accounts):
    """One entry for each trajectory, in the order of the files. Energies are in kT."""

    potential: Potential
    #: The protocol that they have in common, if there is one.
    protocol: Protocol | None
    #: What theory may assume: "equilibrium", "periodic", or a position.
    start: str | float
    samples: int
    file: np.ndarray
    #: The first few trajectories, as (time, position).
    paths: tuple[tuple[np.ndarray, np.ndarray], ...]
    warnings: tuple[str, ...]
    #: Whether each is a cycle that carries on from the one before.
    continues: np.ndarray
    hold: bool
    #: Why the trajectories need not start as `start` says, if that is so.
    unsettled: str | None
    #: Those that follow `protocol`, as theory sees them.
    repeats: Repeats | None
    #: The units of length, time and energy, if they were given.
    units: dict[str, str] | None = None
    #: If they were not, those that the columns named.
    column_units: tuple[NamedUnit, ...] = ()
    #: What the bath and the force did in all of the samples.
    conditions: Conditions = field(default_factory=Conditions)

    @property
    def displacement(self) -> np.ndarray:
        """How far each particle has moved. On a ring, whole turns count."""
        return self.final_position - self.initial_position

    def rows(self) -> list[dict[str, Any]]:
        """A table with a row for each trajectory."""
        names = ["file", "work", "heat", "opening_work", "inner_work", "reset_work", "first_law_residual"]
        names += ["initial_position", "final_position"]
        names += [name for name in STEP_SUMS if getattr(self, name) is not None]
        return [dict(zip(names, values)) for values in zip(*(getattr(self, name).tolist() for name in names))]

    def __repr__(self) -> str:
        means = f"work {self.work.mean():.6g} kT, heat {self.heat.mean():.6g} kT"
        return f"<Recording of {len(self.work):,} {'trajectory' if len(self.work) == 1 else 'trajectories'}: {means}>"

    def _repr_html_(self) -> str:
        """The means have no errors here: those of cycles that follow one another are for `compare` to find."""
        title = f"Recorded trajectories: {len(self.work):,}, with {self.samples:,} samples."
        means = values_table({"mean heat": self.heat.mean(), "mean work": self.work.mean()})
        return as_html([title, means, *map(warning, self.warnings)])


def analyze(
    files: FilePath | Sequence[FilePath],
    potential: Potential,
    protocol: Protocol | None = None,
    *,
    columns: Sequence[str] | Mapping[str, str] | None = None,
    start: str | float = "equilibrium",
    rate: float | None = None,
    scale: float | None = None,
    cycle: float | None = None,
    hold: bool = False,
    units: Units | Mapping[str, str] | None = None,
) -> Recording:
    """The work and heat of recorded positions. Controls in the files take precedence over `protocol`."""
    if potential.surroundings.mass:
        raise InputError(
            "analyze cannot take a mass: the heat would need the kinetic energy, which positions alone do not give. "
            "If the particle is overdamped at the rate of sampling, leave out mass; for a list of work, use estimate"
        )
    paths = distinct_paths(files)
    if columns is not None and not isinstance(columns, Mapping):
        columns = listed("columns", columns)
    reading = Reading(columns, rate, scale, units_of(units, potential.kT))
    start = start if isinstance(start, str) else copy.copy(start)  # theory reads it later
    if cycle is not None:
        cycle = positive("cycle", cycle)
    if not isinstance(hold, bool | np.bool_):
        raise InputError(f"hold must be True or False, not {hold!r}")
    notes = list(potential.notes)
    is_periodic = isinstance(start, str) and start == "periodic"
    if protocol:
        potential = potential.controlled_by(protocol.names)
        protocol = protocol.ordered(potential.controls)
        notes += protocol.origin.get("notes", ())
        meet_protocol(protocol, potential, reading)
        protocol = closed(protocol, cycle) if cycle else protocol
        if is_periodic and not protocol.is_closed:
            protocol = closed(protocol, protocol.duration)
            notes.append("The study's protocol does not end where it began, so a jump closes its cycle.")
    ledgers: list[Ledger] = []
    file_names: list[np.ndarray] = []
    kept: list[tuple[np.ndarray, np.ndarray]] = []
    continues: list[np.ndarray] = []
    begins_late: list[np.ndarray] = []
    conditions: list[Conditions] = []
    search, diffusion = Search(potential, protocol, hold, is_periodic), DiffusionCheck(potential)
    samples = 0
    for path in paths:
        for source in read_samples(path, potential, reading):
            try:
                if cycle:
                    driven, is_first = drive_cycles(source, potential, protocol, cycle, hold)
                else:
                    driven, is_first = drive(source, potential, protocol), np.ones(len(source.starts), bool)
                conditions.append(_checked_conditions(potential, driven))
                driven = unwrapped(potential, driven)
                notes += driven.notes
                notes += _check_positions(potential, driven)
                notes += coarseness.gaps(driven)
                if not hold:
                    notes += coarseness.untimed_jumps(potential, driven, source.controls)
                if protocol and not hold and len(source.controls) < len(potential.controls):
                    notes += coarseness.missed_pulses(driven, protocol)
                ledgers.append(ledger_of(potential, driven.held() if hold else driven))
            except InputError as error:
                raise InputError(f"{path}: {error}") from None
            file_names.append(np.full(len(driven.starts), str(path), object))
            continues.append(~is_first)
            begins_late.append(np.broadcast_to(driven.begins_late, len(is_first)))
            search.add(driven, ledgers[-1])
            diffusion.add(driven, hold, skip_ends=bool(cycle))
            kept += _first_paths(driven, _PATHS_KEPT - len(kept))
            samples += len(source.x)
    repeats, assumptions = search.result()
    ledger = joined(ledgers)
    notes += assumptions
    if not hold:  # held controls give the exact work, however rare the samples
        notes += coarseness.too_coarse(ledger, samples)
    notes += diffusion.notes()
    return Recording(
        **ledger.accounts(),
        potential=potential,
        protocol=repeats.protocol if repeats else None,
        start=start,
        units=reading.units.names if reading.units else None,
        column_units=tuple(reading.units_met),
        samples=samples,
        file=np.concatenate(file_names),
        paths=tuple(kept),
        warnings=tuple(dict.fromkeys(notes)),  # each once, in order
        continues=np.concatenate(continues),
        hold=bool(hold),
        unsettled=_unsettled(np.concatenate(continues), np.concatenate(begins_late), repeats, is_periodic),
        repeats=repeats,
        conditions=functools.reduce(operator.or_, conditions),
    )


def _unsettled(
    continues: np.ndarray, begins_late: np.ndarray, repeats: Repeats | None, is_periodic: bool
) -> str | None:
    if is_periodic and repeats and not repeats.protocol.is_closed:
        return "the recorded controls do not end where they began"
    if continues.any() and not is_periodic:
        return "each cycle starts where the one before ended"
    if np.any(begins_late[repeats.is_whole] if repeats else begins_late):
        return "some trajectories begin after the controls have moved"
    return None


def distinct_paths(files: FilePath | Sequence[FilePath]) -> list[Path]:
    if getattr(files, "ndim", 1) > 1 or isinstance(files, Mapping):
        raise InputError("analyze reads files; write the table to one first, as with to_csv(path, index=False)")
    paths = [Path(files)] if isinstance(files, str | os.PathLike) else [Path(file) for file in files]
    if not paths or len({path.resolve() for path in paths}) < len(paths):
        raise InputError("give at least one file, and each only once: a repeat would count as more evidence")
    return paths


def _first_paths(driven: Driven, count: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """The first `count` trajectories as (time, position), thinned for plotting."""
    paths = []
    for first, last in zip(driven.starts[:count], driven.ends):
        stride = 1 + (last - first) // _POINTS_IN_A_PATH
        shown = slice(first, last + 1, stride)
        paths.append((driven.time[shown] - driven.time[first], driven.x[shown].copy()))
    return paths


def _checked_conditions(potential: Potential, driven: Driven) -> Conditions:
    conditions = Conditions.of(potential, driven.rows)
    if conditions.coldest <= 0:
        raise InputError(
            f"the bath {potential.surroundings.bath} falls to {conditions.coldest * potential.kT:g}; its kT must stay "
            "above zero"
        )
    return conditions


def _check_positions(potential: Potential, driven: Driven) -> list[str]:
    low, high = potential.walls
    notes = []
    beyond = max(low - driven.x.min(), driven.x.max() - high)
    if beyond > 0.1 * min(high - low, np.ptp(driven.x)):
        raise InputError(
            f"x runs from {driven.x.min():g} to {driven.x.max():g}, beyond the walls at {low:g} and {high:g}; "
            "check its unit"
        )
    if beyond > 0:
        notes.append("Some positions lie a little beyond a wall.")
    moved = (np.diff(driven.time) == 0) & (np.diff(driven.x) != 0)
    moved[driven.starts[1:] - 1] = False
    if moved.mean() > 1 / 3:
        raise InputError(
            "many rows have the same time but different positions; if they belong to different trajectories, name "
            "the column that tells them apart trajectory, and otherwise save the times with more digits"
        )
    if moved.any():
        notes.append("Some positions change while the time does not; the times may have too few digits.")
    return notes
