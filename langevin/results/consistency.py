"""Finding damage in a file of format version 1. It has no checksum, but it holds many of its numbers twice."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..integrators import INTEGRATORS, is_custom
from ..protocols.protocol import Protocol
from .ensemble import COLUMNS, Ensemble


def contradictions(ensemble: Ensemble, file: Any) -> Iterator[str]:
    """What cannot be so in an ensemble read from `file`. Each check relies on those before it, so take the first."""
    known_integrator = ensemble.integrator in INTEGRATORS or is_custom(str(ensemble.integrator))
    if ensemble.start not in ("equilibrium", "point", "positions") or not known_integrator:
        yield "its start or its integrator is unknown"
    run = (ensemble.study or {}).get("run", {})
    for name in ("particles", "seed", "steps"):
        if name in run and run[name] != getattr(ensemble, name):
            yield f"its study gives another value for {name}"
    system = json.loads(file.attrs["system"])
    for name, value in (ensemble.study or {}).get("system", {}).items():
        if value != system.get("energy" if name == "potential" and "energy" in system else name):
            yield f"its study gives another value for {name}"
    yield from _in_history(ensemble, file["history"])
    yield from _in_sums(ensemble)
    yield from _in_positions(ensemble)
    yield from _in_paths(ensemble)
    yield from _in_design(ensemble.protocol)


def _in_history(ensemble: Ensemble, stored: Any) -> Iterator[str]:
    history = ensemble.history
    lengths = {len(getattr(ensemble, name)) for name in COLUMNS}
    if lengths != set(history.counts.sum(axis=1)):
        yield "its history counts other particles than it holds"
    for name in ("work", "heat", "occupation"):
        if not np.array_equal(getattr(history, name), stored[name][:]):
            yield f"its history gives two values for the {name}"
    for time in (history.time, ensemble.paths.time):
        if time[0] != 0 or not np.all(np.diff(time) >= 0) or not np.isclose(time[-1], ensemble.protocol.duration):
            yield "its times do not run from the protocol's start to its end"


def _in_sums(ensemble: Ensemble) -> Iterator[str]:
    time = ensemble.history.time
    work, heat = ensemble.history.sums.sum(axis=2).T
    is_jump = np.diff(time) == 0
    jump_time, jump_work = time[1:][is_jump], np.diff(work)[is_jump]
    opening, reset = jump_time == 0, jump_time == ensemble.protocol.duration
    expected = {
        "work": work[-1],
        "heat": heat[-1],
        "opening_work": jump_work[opening].sum(),
        "inner_work": jump_work[~opening & ~reset].sum(),
        "reset_work": jump_work[reset].sum(),
    }
    totals = dict.fromkeys(expected, 0.0)
    magnitude = ensemble.particles + abs(work).sum()
    for part in ensemble.slices():
        for name in expected:
            totals[name] += getattr(part, name).sum()
            magnitude += abs(getattr(part, name)).sum()
    for name in expected:
        if not abs(totals[name] - expected[name]) <= 1e-11 * magnitude < np.inf:
            yield f"the {name} of its trajectories does not add up to that in its history"


def _in_positions(ensemble: Ensemble) -> Iterator[str]:
    counts = ensemble.history.counts[[0, -1]]
    for part in ensemble.slices():
        first, last = part.initial_position, part.final_position
        # A random position is never exactly zero, and wiped bytes are.
        if np.any((last == 0) & (first != 0)) or (ensemble.start == "equilibrium" and not first.all()):
            yield "some of its positions are wiped out"
        if ensemble.start == "point" and np.any(first != ensemble.initial_position[0]):
            yield "its particles do not all start at its one starting point"
        if ensemble.potential:
            for left, position in zip(counts, (first, last)):
                compartment = np.searchsorted(ensemble.potential.dividers, position, side="right")
                left -= np.bincount(compartment, minlength=len(left))
    if ensemble.potential and counts.any():
        yield "its positions do not lie in the compartments that its history counts"


def _in_paths(ensemble: Ensemble) -> Iterator[str]:
    paths, protocol = ensemble.paths, ensemble.protocol
    if len(paths.particle):
        ends = np.transpose([ensemble.initial_position[paths.particle], ensemble.final_position[paths.particle]])
        if not np.array_equal(paths.position[:, [0, -1]], ends):
            yield "its paths do not end where their trajectories do"
        if np.any((paths.position[:, 1:] == 0) & (paths.position[:, :-1] != 0)):
            yield "part of a path is wiped out"
    # At a jump, the paths hold the rows on both sides of it.
    first_at_its_time = np.diff(paths.time, prepend=-np.inf) > 0
    last_at_its_time = np.diff(paths.time, append=np.inf) > 0
    rows = np.transpose([paths.controls[name] for name in protocol.names]).reshape(len(paths.time), -1)
    tolerance = 1e-6 * abs(protocol.values).max(axis=0)
    before = protocol.rows_at(paths.time[first_at_its_time], "left") - rows[first_at_its_time]
    after = protocol.rows_at(paths.time[last_at_its_time], "right") - rows[last_at_its_time]
    if not (np.all(abs(before) <= tolerance) and np.all(abs(after) <= tolerance)):
        yield "its paths and its protocol give different values of the controls"


def _in_design(protocol: Protocol) -> Iterator[str]:
    """A designed protocol has far more rows than the paths can vouch for, but it is smooth between its ends."""
    if protocol.origin.get("kind") not in ("optimal", "geodesic"):
        return
    inside = protocol.values[(protocol.time > 0) & (protocol.time < protocol.duration)]
    for rows in (inside, inside[::-1]):
        is_zero = abs(rows) < 1e-100  # a number that has lost only its upper bytes is tiny
        earlier, last = rows[:-3], rows[1:-2]
        abrupt = abs(last) > 100 * abs(last - earlier) + 1e-9
        if np.any(abrupt & is_zero[2:-1] & is_zero[3:]):
            yield "part of its protocol is wiped out"
