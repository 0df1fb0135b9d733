"""Whether the steps between samples are as large as the study's diffusion constant says.

With the drift taken off, consecutive steps d and d′ have ⟨d²⟩ + 2⟨d d′⟩ = 2D Δt, whatever the camera's blur and the
tracking noise: what those add to the first term they take from the second. The drift is fitted as a multiple of the
study's force, so that a wrong kT or stiffness does not pass for a wrong D. A bath at θ·kT stretches Δt by θ and
weakens the force by θ.
"""

import math

import numpy as np

from langevin.potentials.base import Potential
from langevin.potentials.steps import Steps

from ..estimates.means import LIMIT
from .driving import Driven

_FEWEST_STEPS, _ENOUGH_STEPS = 300, 50_000
_BLOCKS = 40
# Steps that begin within so many of their typical lengths of a wall or an edge are left out.
_CLEARANCE = 3.5
# If less than this share of a displacement outlasts a sampling interval, the steps say little about D.
_LEAST_PERSISTENCE = 0.45
# The relative error of the method itself, in a potential that is nearly flat over a step.
_ALLOWANCE = 0.05

# So that uneven steps weigh the same, "move" holds Δx/√Δt and "force" holds F·√Δt. "stiffness" is U″·Δt, from a
# finite difference, and "roughness" is how much that changes when the difference is taken over twice the distance.
_STEP = np.dtype([(name, float) for name in ("move", "force", "root_interval", "stiffness", "roughness")])


class DiffusionCheck:
    """Takes a file's trajectories at a time."""

    def __init__(self, potential: Potential) -> None:
        self._potential = potential
        self._triples: list[np.ndarray] = []  # a step, with the one before and the one after
        self._count = 0

    def add(self, driven: Driven, hold: bool, skip_ends: bool) -> None:
        """`skip_ends` is for cycles, whose first and last positions may be copies of their neighbours."""
        if self._count < _ENOUGH_STEPS:
            with np.errstate(all="ignore"):
                self._triples.append(_triples(self._potential, driven, hold, skip_ends))
            self._count += len(self._triples[-1])

    def notes(self) -> list[str]:
        if self._count < _FEWEST_STEPS:
            return []
        triples = np.concatenate(self._triples)
        blocks = np.array_split(_products(triples), _BLOCKS)
        sums = np.array([block.sum(axis=0) for block in blocks])
        found, persistence = _estimate(sums.sum(axis=0))
        jackknife = [_estimate(sums.sum(axis=0) - block)[0] for block in sums]
        error = float(np.std(jackknife)) * math.sqrt(_BLOCKS - 1)
        if not math.isfinite(found + error):
            return []

        # The estimate is exact for one parabola, evenly sampled. Allow for how far this is from that.
        steps, expected = triples[:, 1], self._potential.diffusion
        unevenness = math.hypot(steps["stiffness"].std(), np.mean(steps["roughness"] ** 2) ** 0.5)
        allowance = _ALLOWANCE + math.log(persistence) ** 2 / 6 + min(expected, abs(found)) * unevenness
        # An estimate that is low by chance has too small an error of its own.
        error_if_sound = error * float(np.clip(expected / max(found, 1e-300), 0.5, 2)) ** 0.5
        if abs(found - expected) <= allowance * min(expected, abs(found)) + LIMIT * error_if_sound:
            return []
        value = f"{found:.3g} ± {error:.2g}" if found > 2 * error else f"less than {max(found, 0) + 2 * error:.2g}"
        return [
            f"The record's own diffusion contradicts the study: its steps give {value}, allowing for blur and tracking "
            f"noise, and the study says {expected:g}. Check system.diffusion, the units of length and time, and "
            "whether the positions were filtered."
        ]


def _triples(potential: Potential, driven: Driven, hold: bool, skip_ends: bool) -> np.ndarray:
    time, x = driven.time[: 4 * _ENOUGH_STEPS], driven.x[: 4 * _ENOUGH_STEPS]
    trajectory = np.searchsorted(driven.starts, np.arange(len(x)), "right")
    first = np.flatnonzero((np.diff(time) > 0) & (np.diff(trajectory) == 0))
    if skip_ends:
        owner = trajectory[first]
        first = first[1:-1][owner[:-2] == owner[2:]]
    if len(first) < 3:
        return np.empty((0, 3), _STEP)
    interval, move, x = time[first + 1] - time[first], x[first + 1] - x[first], x[first]
    rows = driven.rows[first] if hold else 0.5 * (driven.rows[first] + driven.rows[first + 1])
    temperature = potential.temperature_at(rows)
    interval = interval * temperature
    typical_move = np.sqrt(np.mean(move**2 / interval) * interval)

    steps = np.zeros(len(first), _STEP)
    steps["root_interval"] = np.sqrt(interval)
    steps["move"] = move / steps["root_interval"]
    if isinstance(potential, Steps):
        edges = potential.edges
    else:
        edges = np.array(potential.walls)
        # Differences over a step's own length see the potential as the particle does, even across a kink.
        energies = (potential.thermal_energy_at(x + k * typical_move, rows) for k in (-2, -1, 0, 1, 2))
        far_left, left, here, right, far_right = energies
        force = (left - right) / (2 * typical_move) + potential.drive_at(rows) / temperature
        steps["force"] = force * steps["root_interval"]
        steps["stiffness"] = (left - 2 * here + right) / typical_move**2 * interval
        steps["roughness"] = (far_left - 2 * here + far_right) / (2 * typical_move) ** 2 * interval - steps["stiffness"]
    above = np.searchsorted(edges, x).clip(1, len(edges) - 1)
    is_clear = np.minimum(x - edges[above - 1], edges[above] - x) > _CLEARANCE * typical_move

    owner, is_finite = trajectory[first], np.isfinite(steps["force"] + steps["roughness"])
    is_usable = (owner[:-2] == owner[2:]) & is_clear[1:-1] & is_finite[:-2] & is_finite[1:-1] & is_finite[2:]
    is_usable &= interval[2:] < 3 * interval[1:-1]  # not beside a gap
    is_usable &= interval[1:-1] < 3 * interval[:-2]
    return steps[np.flatnonzero(is_usable)[:, None] + np.arange(3)]


def _products(triples: np.ndarray) -> np.ndarray:
    """For each step, the products of all pairs of the terms that `_estimate` names."""
    root = triples["root_interval"]

    def without_steady_drift(values: np.ndarray) -> np.ndarray:
        return values - root * np.sum(values[:, 1] * root[:, 1]) / np.sum(root[:, 1] ** 2)

    move, force = without_steady_drift(triples["move"]), without_steady_drift(triples["force"])
    if force.std() * move.std() < 1e-9:  # a uniform force, of which only rounding is left
        force = np.zeros_like(force)
    # The next step has its own Δt, and noise cancels only if both have one scale.
    rescale = root[:, 2] / root[:, 1]
    terms = [np.ones(len(root)), triples["stiffness"][:, 1], force[:, 0], move[:, 1], force[:, 1]]
    table = np.column_stack([*terms, move[:, 2] * rescale, force[:, 2] * rescale])
    return table[:, :, None] * table[:, None, :]


def _estimate(sums: np.ndarray) -> tuple[float, float]:
    """D, and the share of a displacement that outlasts a step, from sums of `_products`. NaN if they cannot tell."""
    one, stiffness, earlier_force, move, force, next_move, next_force = np.eye(len(sums))

    def mean(first: np.ndarray, second: np.ndarray) -> float:
        return float(first @ sums @ second / sums[0, 0])

    # This step's force shares tracking noise with its move, which would bias a plain regression. The force of the
    # step before does not, and serves as the instrumental variable.
    mobility = mean(earlier_force, move) / mean(earlier_force, force) if mean(earlier_force, force) else 0.0
    persistence = 1 - mobility * mean(one, stiffness)
    if not _LEAST_PERSISTENCE < persistence < 1 / _LEAST_PERSISTENCE:
        return math.nan, math.nan
    noise, next_noise = move - mobility * force, next_move - mobility * next_force
    variance = mean(noise, noise) + (persistence + 1 / persistence) * mean(noise, next_noise)
    # Relaxation within a step keeps only this share of the free variance.
    kept = (persistence**2 - 1) / (2 * math.log(persistence)) if persistence != 1 else 1.0
    return variance / (2 * kept), persistence
