"""Whether a recording has enough samples for its work and heat to be trusted."""

import numpy as np

from langevin.protocols.protocol import Protocol

from .accounting import Ledger
from .driving import Driven

_ADVICE = "Sampling is too coarse to trust: {}. Record more often."
_MANY = 30  # trajectories, enough to measure their spread


def too_coarse(ledger: Ledger, samples: int) -> list[str]:
    """If every other sample gives a different answer, so would twice as many."""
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
    return count >= _MANY and sure_shift > max(width / count**0.5, 1e-3)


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


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))
