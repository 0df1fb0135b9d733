"""Whether a recording has enough samples for its work and heat to be trusted."""

import numpy as np

from langevin.protocols.protocol import Protocol

from .driving import Driven

_ADVICE = "Sampling is too coarse to trust: {}. Record more often."


def too_coarse(ledger: dict[str, np.ndarray], samples: int) -> list[str]:
    """If every other sample gives a different answer, so would twice as many."""
    count = len(ledger["work"])
    if samples < 10 * count:
        return [_ADVICE.format("there are fewer than 10 samples in a trajectory")]
    spreads = {}
    for name in ("work", "heat"):
        change, values = ledger[f"thinned_{name}"] - ledger[name], ledger[name]
        spreads[name] = spread = values.std() if count >= 30 else max(values.std(), abs(values.mean()) ** 0.5)
        shift = abs(change.mean()) - 3 * change.std() / count**0.5
        if _rms(change) > max(0.25 * spread, 0.02) or (count >= 30 and shift > max(spread / count**0.5, 1e-3)):
            return [_ADVICE.format(f"dropping every other sample changes the {name} by {_rms(change):.2g} kT (rms)")]
    # Thinning hardly changes a step that is much longer than its neighbours.
    if (unknown := _rms(ledger["unknown_work"])) > max(0.25 * spreads["work"], 0.02):
        return [_ADVICE.format(f"what happens between the samples leaves the work open by {unknown:.2g} kT (rms)")]
    if (residual := _rms(ledger["first_law_residual"])) > 0.25 * max(spreads["heat"], 0.4):
        return [_ADVICE.format(f"the first law is off by {residual:.2g} kT (rms)")]
    return []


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
    first, last = driven.time[moving[long.argmax()] :][:2]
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
    return [_ADVICE.format(f"no sample shows what the protocol does near time {t:g}") for t in missed[:1]]


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))
