"""The ledger of recorded trajectories."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from langevin.errors import InputError
from langevin.integrators.ledger import account
from langevin.potentials.base import Potential
from langevin.protocols.protocol import Protocol

from . import coarseness
from .driving import Driven, drive
from .sources import read_samples

FilePath = str | os.PathLike[str]
_PATHS_KEPT = 3
# A protocol taken from the columns of a longer trajectory than this is not worth a Fokker–Planck solution.
_LONGEST_PROTOCOL = 1_000_000


@dataclass(frozen=True, repr=False)
class Recording:
    """One entry for each trajectory, in the order of the files. Energies are in kT."""

    potential: Potential
    #: The protocol that all of them followed from end to end, if there is one.
    protocol: Protocol | None
    #: What theory may assume: "equilibrium", or a position.
    start: str | float
    samples: int
    file: np.ndarray
    work: np.ndarray
    heat: np.ndarray
    opening_work: np.ndarray
    inner_work: np.ndarray
    reset_work: np.ndarray
    first_law_residual: np.ndarray
    initial_position: np.ndarray
    final_position: np.ndarray
    #: The first few trajectories, as (time, position).
    paths: tuple[tuple[np.ndarray, np.ndarray], ...]
    warnings: tuple[str, ...]

    def rows(self) -> list[dict[str, Any]]:
        """A table with a row for each trajectory."""
        names = ["file", "work", "heat", "opening_work", "inner_work", "reset_work", "first_law_residual"]
        names += ["initial_position", "final_position"]
        return [dict(zip(names, values)) for values in zip(*(getattr(self, name).tolist() for name in names))]

    def __repr__(self) -> str:
        means = f"work {self.work.mean():.6g} kT, heat {self.heat.mean():.6g} kT"
        return f"<Recording of {len(self.work):,} {'trajectory' if len(self.work) == 1 else 'trajectories'}: {means}>"


def analyze(
    files: FilePath | Sequence[FilePath],
    potential: Potential,
    protocol: Protocol | None = None,
    *,
    columns: Sequence[str] | None = None,
    start: str | float = "equilibrium",
) -> Recording:
    """The work and heat of recorded positions. Controls in the files take precedence over `protocol`."""
    paths = [Path(files)] if isinstance(files, str | os.PathLike) else [Path(file) for file in files]
    if not paths or len({path.resolve() for path in paths}) < len(paths):
        raise InputError("give at least one file, and each only once: a repeat would count as more evidence")
    protocol = protocol and protocol.ordered(potential.controls)
    notes = list(protocol.origin.get("notes", ())) if protocol else []
    ledgers, samples = [], 0
    kept: list[tuple[np.ndarray, np.ndarray]] = []
    candidates: list[Protocol] | None = None
    for path in paths:
        for source in read_samples(path, potential.controls, columns):
            try:
                driven = drive(source, potential, protocol)
                notes += driven.notes + _check_positions(potential, driven) + coarseness.gaps(driven)
                if protocol and len(source.controls) < len(potential.controls):
                    notes += coarseness.missed_pulses(driven, protocol)
                ledgers.append(_ledger(potential, driven) | {"file": np.full(len(driven.starts), str(path), object)})
            except InputError as error:
                raise InputError(f"{path}: {error}") from None
            if candidates is None:
                candidates = ([protocol] if protocol else []) + _recorded_protocol(potential, driven, source.controls)
            candidates = [candidate for candidate in candidates if driven.follows(candidate)]
            for first, last in list(zip(driven.starts[:_PATHS_KEPT], driven.ends))[: _PATHS_KEPT - len(kept)]:
                shown = slice(first, last + 1, 1 + (last - first) // 5000)
                kept.append((driven.time[shown] - driven.time[first], driven.x[shown].copy()))
            samples += len(source.x)
    common = candidates[0] if candidates else None
    if common is None:
        notes.append(
            "The trajectories do not all follow one known protocol from end to end, so there is no theory to compare."
        )
    elif protocol and common is not protocol:
        notes.append("The recorded controls differ from the study's protocol; the recorded ones are used.")
    joined = {name: np.concatenate([ledger[name] for ledger in ledgers]) for name in ledgers[0]}
    doubts = {name: joined.pop(name) for name in ("thinned_work", "thinned_heat", "unknown_work")}
    notes += coarseness.too_coarse(joined | doubts, samples)
    return Recording(
        potential, common, start, samples, paths=tuple(kept), warnings=tuple(dict.fromkeys(notes)), **joined
    )


def _recorded_protocol(potential: Potential, driven: Driven, columns: dict[str, np.ndarray]) -> list[Protocol]:
    longest = np.argmax(driven.ends - driven.starts)
    span = slice(driven.starts[longest], driven.ends[longest] + 1)
    if span.stop - span.start > _LONGEST_PROTOCOL or len(columns) < len(potential.controls):
        return []
    rows = driven.rows[span].copy()
    rows[0], rows[-1] = driven.rows[driven.starts].mean(axis=0), driven.rows[driven.ends].mean(axis=0)  # they fix ΔF
    return [Protocol(driven.time[span], dict(zip(potential.controls, rows.T)))]


def _check_positions(potential: Potential, driven: Driven) -> list[str]:
    low, high = potential.walls
    beyond, notes = max(low - driven.x.min(), driven.x.max() - high), []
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


def _steps(potential: Potential, rows: np.ndarray, x: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Rows of work, heat and the work's leeway, for the step from each sample to the next of its trajectory."""
    steps = np.zeros((3, len(x)))
    with np.errstate(all="ignore"):
        for first in range(0, len(x) - 1, 2**16):
            part = slice(first, min(first + 2**16, len(x) - 1) + 1)
            steps[:, first : part.stop - 1] = account(potential, rows[part], x[part])
    steps[:, starts[1:] - 1] = 0
    if (bad := np.flatnonzero(~np.isfinite(steps).all(axis=0))).size:
        raise InputError(f"the potential is not finite near x = {x[bad[0]]:g}; check the formula and the units")
    return steps


def _ledger(potential: Potential, driven: Driven) -> dict[str, np.ndarray]:
    time, x, rows, starts, ends = driven.time, driven.x, driven.rows, driven.starts, driven.ends
    steps = _steps(potential, rows, x, starts)
    steps[2] **= 2  # the leeways of different steps are independent
    work, heat, leeway_squared = np.add.reduceat(steps, starts, axis=1)
    jumps = np.flatnonzero(np.diff(time) == 0)
    owner = np.searchsorted(starts, jumps, "right") - 1
    kind = np.where(time[jumps] == time[starts[owner]], 0, np.where(time[jumps] == time[ends[owner]], 2, 1))
    ledger = {
        f"{name}_work": np.bincount(owner, steps[0, jumps] * (kind == k), len(starts)).astype(float)
        for k, name in enumerate(("opening", "inner", "reset"))
    }
    del steps
    half = np.arange(len(x)) % 2 == 0
    half[np.concatenate([starts, ends, jumps, jumps + 1])] = True
    thinned_starts = np.cumsum(half)[starts] - 1
    thinned = np.add.reduceat(_steps(potential, rows[half], x[half], thinned_starts), thinned_starts, axis=1)
    stored = potential.energy_at(x[ends], rows[ends]) - potential.energy_at(x[starts], rows[starts])
    ledger |= {"work": work, "heat": heat, "first_law_residual": work - heat - stored}
    return ledger | {
        "thinned_work": thinned[0],
        "thinned_heat": thinned[1],
        "unknown_work": np.sqrt(leeway_squared),
        "initial_position": x[starts],
        "final_position": x[ends],
    }
