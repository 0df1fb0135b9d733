"""Whether a recording has enough samples for its work and heat to be trusted."""

from collections.abc import Collection

import numpy as np

from langevin.potentials.base import Potential
from langevin.protocols.protocol import Protocol

from .accounting import Ledger
from .driving import Driven

_ADVICE = "Sampling is too coarse to trust: {}. Record more often."
_MANY = 30  # trajectories, enough to measure their spread
# A change this many times those of the steps beside it is a jump.
ABRUPT = 5
_SMALLEST_SHIFT = 1e-3  # kT in a trajectory


def too_coarse(ledger: Ledger, samples: int) -> list[str]:
    """If dropping every other sample changes the result, the result has not converged in the sampling interval."""
    if samples < 10 * len(ledger.work):
        return [_ADVICE.format("there are fewer than 10 samples in a trajectory")]
    for name, values, thinned in (
        ("work", ledger.work, ledger.thinned_work),
        ("heat", ledger.heat, ledger.thinned_heat),
    ):
        change = thinned - values
        if _matters(change, spread(values)):
            return [_ADVICE.format(f"dropping every other sample changes the {name} by {_rms(change):.2g} kT (rms)")]
    # Thinning hardly changes a step that is much longer than its neighbours.
    unknown = _rms(ledger.unknown_work)
    if unknown > max(0.25 * spread(ledger.work), 0.02):
        return [_ADVICE.format(f"what happens between the samples leaves the work open by {unknown:.2g} kT (rms)")]
    # Samples that skip over the potential's shape may hide excursions. Those matter only while the controls move.
    missed = _rms(ledger.trapezoid_error)
    if unknown > 0.02 and missed > 0.25 * max(spread(ledger.heat), 0.4):
        return [_ADVICE.format(f"the force at the samples misses the heat by {missed:.2g} kT (rms)")]
    return []


def spread(values: np.ndarray) -> float:
    """The standard deviation. A few trajectories cannot show it, so for them it is at least √|mean|."""
    if len(values) >= _MANY:
        return values.std()
    return max(values.std(), abs(values.mean()) ** 0.5)


def _matters(change: np.ndarray, width: float) -> bool:
    """Whether a change is large for single trajectories, or surely shifts the mean by more than its error."""
    if _rms(change) > max(0.25 * width, 0.02):
        return True
    count = len(change)
    sure_shift = abs(change.mean()) - 3 * change.std() / count**0.5
    return count >= _MANY and sure_shift > max(width / count**0.5, _SMALLEST_SHIFT)


def gaps(driven: Driven) -> list[str]:
    """Pauses far longer than the steps about them, if they make up a noticeable share of the time."""
    steps = np.diff(driven.time)
    steps[driven.ends[:-1]] = 0
    moving = np.flatnonzero(steps > 0)
    steps = steps[moving]
    beside = np.maximum(np.append(steps[1:], 0), np.append(0, steps[:-1]))
    long = steps > 10 * np.maximum(beside, np.median(steps))
    if (share := steps[long].sum() / steps.sum()) < 0.02:
        return []
    before_gap = moving[long.argmax()]
    first, last = driven.time[before_gap], driven.time[before_gap + 1]
    return [
        f"Gaps in the sampling, the first from time {first:g} to {last:g}, make up {100 * share:.0f} % of the time; "
        "work and heat in them are a guess. If they lie between cycles, number those in a column named trajectory."
    ]


def missed_pulses(driven: Driven, protocol: Protocol) -> list[str]:
    """Excursions of the protocol that come and go between two samples of the first trajectory."""
    time = driven.time[: driven.ends[0] + 1]
    inside = (protocol.time > time[0]) & (protocol.time < time[-1])
    when, rows = protocol.time[inside], protocol.values[inside]
    before, after = np.searchsorted(time, when, "left") - 1, np.searchsorted(time, when, "right")
    sampled = [protocol.rows_at(time[i], side) for i in (before, before + 1, after) for side in ("left", "right")]
    beyond = np.maximum(rows - np.max(sampled, axis=0), np.min(sampled, axis=0) - rows)
    missed = when[np.any(beyond > 0.05 * np.ptp(protocol.values, axis=0) + 1e-12 * abs(rows), axis=1)]
    if not missed.size:
        return []
    return [_ADVICE.format(f"no sample shows what the protocol does near time {missed[0]:g}")]


def untimed_jumps(potential: Potential, driven: Driven, recorded: Collection[str]) -> list[str]:
    """Jumps of a `recorded` bath or force between two samples. Each is read as a ramp, up to half a step off."""
    notes = []
    for role, name in (("bath", potential.surroundings.bath), ("force", potential.surroundings.force)):
        if not isinstance(name, str) or name not in recorded:
            continue
        before = _before_jumps(driven, driven.rows[:, potential.controls.index(name)])
        if not before.size:
            continue
        shifts = (
            _shifts_by_bath(potential, driven, before)
            if role == "bath"
            else _shifts_by_force(potential, driven, before)
        )
        if shifts.sum() / len(driven.starts) > _SMALLEST_SHIFT:
            notes.append(
                f"The {role} {name} jumps between two samples, and is read as a ramp across them. Mistiming it by "
                "half a step shifts theory's values and the entropy produced. Give each jump as two rows with one "
                "time, or leave out the column and give the study a [protocol]; if every control holds from one "
                "sample to the next, set recording.hold = true."
            )
    return notes


def _before_jumps(driven: Driven, control: np.ndarray) -> np.ndarray:
    """The samples after which the control changes abruptly, by far more than any noise in it, while time passes."""
    change = abs(np.diff(control))
    change[driven.ends[:-1]] = 0
    change[np.diff(driven.time) == 0] = 0
    beside = np.maximum(np.append(change[1:], 0), np.append(0, change[:-1]))
    return np.flatnonzero((change > ABRUPT * beside) & (change > 0.05 * np.ptp(control)))


def _shifts_by_bath(potential: Potential, driven: Driven, before: np.ndarray) -> np.ndarray:
    """The heat that each jump moves in half a step, Δθ·D·U″·dt/2. A step's heat has the mean square 2θ²·D·U″·dt."""
    rows, x = driven.rows, driven.x
    heat = potential.energy_at(x[before], rows[before]) - potential.energy_at(x[before + 1], rows[before])
    old, new = potential.temperature_at(rows[before]), potential.temperature_at(rows[before + 1])
    return abs(new - old) * heat**2 / (4 * old * new)


def _shifts_by_force(potential: Potential, driven: Driven, before: np.ndarray) -> np.ndarray:
    """The work that each jump changes in half a step, for a free particle."""
    old, new = potential.drive_at(driven.rows[before]), potential.drive_at(driven.rows[before + 1])
    half_step = 0.5 * (driven.time[before + 1] - driven.time[before])
    return abs(new - old) * (abs(new) + abs(old)) * potential.surroundings.diffused(half_step)


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))
