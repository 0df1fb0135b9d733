"""The work and heat of each recorded trajectory, in kT."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from langevin.errors import InputError
from langevin.integrators.ledger import account, drive_work
from langevin.named_values import HasQuantities, with_fields
from langevin.potentials.base import Potential
from langevin.potentials.smooth import Smooth
from langevin.quantities import QUANTITIES, Increments, applicable

from .driving import Driven

_SLAB = 2**16  # steps charged at a time, to keep the temporaries small

#: The quantities that are sums over steps. Those of a changing bath need theory, and are found later.
STEP_SUMS = {each.name: each for each in QUANTITIES if each.of_steps and each.needs != "changing bath"}

Record = TypeVar("Record")


def joined(records: Sequence[Record]) -> Record:
    """The trajectories of several records of arrays, one after another. What does not apply stays None."""
    first: Any = records[0]
    names = [field.name for field in dataclasses.fields(first) if getattr(first, field.name) is not None]
    arrays = {name: np.concatenate([getattr(record, name) for record in records]) for name in names}
    return dataclasses.replace(first, **arrays)


@dataclass(frozen=True)
@with_fields(STEP_SUMS, np.ndarray)
class Accounts(HasQuantities):
    """One entry for each trajectory. Each of the `STEP_SUMS` is a field too."""

    work: np.ndarray
    heat: np.ndarray
    #: The parts of `work` done by the jump at the start, by all jumps inside, and by the jump at the end.
    opening_work: np.ndarray
    inner_work: np.ndarray
    reset_work: np.ndarray
    #: W − Q − ΔU
    first_law_residual: np.ndarray
    initial_position: np.ndarray
    final_position: np.ndarray
    #: A row for each trajectory, in the order of the potential's controls.
    initial_controls: np.ndarray
    final_controls: np.ndarray
    duration: np.ndarray


@dataclass(frozen=True)
class Ledger(Accounts):
    """With the signs of how far the sampling can be trusted."""

    #: The work and the heat once more, from every other sample.
    thinned_work: np.ndarray
    thinned_heat: np.ndarray
    #: How far the work could be off, as it is not known when between two samples the particle moved.
    unknown_work: np.ndarray
    #: By how much the trapezoid sum of F∘dx misses the heat. It is large if the force changes much between samples.
    trapezoid_error: np.ndarray

    def accounts(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(Accounts)}


@dataclass(frozen=True)
class _Steps:
    """One entry for each sample: what the step to the next costs, which is zero at a trajectory's end."""

    work: np.ndarray
    heat: np.ndarray
    leeway: np.ndarray


@dataclass(frozen=True)
class _JumpWork:
    """One entry for each trajectory."""

    opening: np.ndarray
    inner: np.ndarray
    reset: np.ndarray


def ledger_of(potential: Potential, driven: Driven) -> Ledger:
    x, rows, starts, ends = driven.x, driven.rows, driven.starts, driven.ends
    steps = _steps(potential, rows, x, starts)
    work = np.add.reduceat(steps.work, starts)
    heat = np.add.reduceat(steps.heat, starts)
    unknown_work = np.sqrt(np.add.reduceat(steps.leeway**2, starts))  # the leeways of different steps are independent
    jumps = np.flatnonzero(np.diff(driven.time) == 0)
    jump_work = _jump_work(driven, jumps, steps.work[jumps])
    sums = step_sums(potential, driven, steps.heat)
    del steps  # makes room for the thinned ones

    trapezoid_error = np.zeros(len(starts))
    if isinstance(potential, Smooth):
        trapezoid_error = _trapezoid_heat(potential, rows, x, starts) - heat
        if potential.surroundings.period:
            trapezoid_error += np.add.reduceat(_drive(potential, driven), starts)

    # Every other sample, but both ends of each trajectory and both sides of each jump.
    kept = np.arange(len(x)) % 2 == 0
    kept[np.concatenate([starts, ends, jumps, jumps + 1])] = True
    thinned_starts = np.cumsum(kept)[starts] - 1
    thinned = _steps(potential, rows[kept], x[kept], thinned_starts)

    energy_change = potential.energy_at(x[ends], rows[ends]) - potential.energy_at(x[starts], rows[starts])
    return Ledger(
        work=work,
        heat=heat,
        opening_work=jump_work.opening,
        inner_work=jump_work.inner,
        reset_work=jump_work.reset,
        first_law_residual=work - heat - energy_change,
        initial_position=x[starts],
        final_position=x[ends],
        initial_controls=rows[starts],
        final_controls=rows[ends],
        thinned_work=np.add.reduceat(thinned.work, thinned_starts),
        thinned_heat=np.add.reduceat(thinned.heat, thinned_starts),
        unknown_work=unknown_work,
        trapezoid_error=trapezoid_error,
        duration=driven.durations,
        **sums,
    )


def work_and_heat(potential: Potential, driven: Driven) -> tuple[np.ndarray, np.ndarray]:
    steps = _steps(potential, driven.rows, driven.x, driven.starts)
    return np.add.reduceat(steps.work, driven.starts), np.add.reduceat(steps.heat, driven.starts)


def heat_of_steps(potential: Potential, driven: Driven) -> np.ndarray:
    """For each sample, the heat of the step to the next."""
    return _steps(potential, driven.rows, driven.x, driven.starts).heat


def step_sums(potential: Potential, driven: Driven, step_heat: np.ndarray) -> dict[str, np.ndarray]:
    """Each trajectory's total of those `STEP_SUMS` that apply."""
    if not (quantities := applicable(STEP_SUMS.values(), potential.features(driven.rows))):
        return {}
    temperature = potential.temperature_at(driven.rows)
    steps = Increments(step_heat[:-1], _drive(potential, driven)[:-1], np.diff(driven.time), temperature)
    return {
        each.name: np.add.reduceat(np.append(each.of_steps(steps), 0), driven.starts)
        for each in quantities
        if each.of_steps
    }


def _drive(potential: Potential, driven: Driven) -> np.ndarray:
    """For each sample, the driving force's work in the step to the next."""
    work = np.append(drive_work(potential, driven.rows, driven.x), 0)
    work[driven.ends] = 0
    return work


def _steps(potential: Potential, rows: np.ndarray, x: np.ndarray, starts: np.ndarray) -> _Steps:
    table = np.zeros((3, len(x)))
    with np.errstate(all="ignore"):
        for first in range(0, len(x) - 1, _SLAB):
            last = min(first + _SLAB, len(x) - 1)
            table[:, first:last] = account(potential, rows[first : last + 1], x[first : last + 1])
    table[:, starts[1:] - 1] = 0  # there is no step from one trajectory to the next
    if (bad := np.flatnonzero(~np.isfinite(table).all(axis=0))).size:
        raise InputError(f"the potential is not finite near x = {x[bad[0]]:g}; check the formula and the units")
    work, heat, leeway = table
    return _Steps(work, heat, leeway)


def _trapezoid_heat(potential: Smooth, rows: np.ndarray, x: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """For each trajectory, the sum of the mean force at both ends of a move times its length."""
    heat = np.zeros(len(x))
    with np.errstate(all="ignore"):
        for first in range(0, len(x) - 1, _SLAB):
            samples = slice(first, first + _SLAB + 1)
            distance = np.diff(x[samples])
            scale = float(abs(distance).mean()) or float(abs(x[samples]).max()) or 1.0
            force = potential.force_at(x[samples], rows[samples], scale)
            heat[first : first + len(distance)] = 0.5 * (force[:-1] + force[1:]) * distance
    heat[starts[1:] - 1] = 0
    heat[~np.isfinite(heat)] = 0  # a cusp has an energy but no force
    return np.add.reduceat(heat, starts)


def _jump_work(driven: Driven, jumps: np.ndarray, work: np.ndarray) -> _JumpWork:
    """Sort the `work` of the jumps, which begin at the samples `jumps`, by trajectory and by when they happen."""
    time, starts = driven.time, driven.starts
    trajectory = np.searchsorted(starts, jumps, "right") - 1
    at_start = time[jumps] == time[starts[trajectory]]
    at_end = ~at_start & (time[jumps] == time[driven.ends[trajectory]])

    def total(chosen: np.ndarray) -> np.ndarray:
        return np.bincount(trajectory[chosen], work[chosen], len(starts)).astype(float)

    return _JumpWork(opening=total(at_start), inner=total(~at_start & ~at_end), reset=total(at_end))
