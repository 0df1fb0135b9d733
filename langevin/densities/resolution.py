"""Whether cells and steps are fine enough to see the problem at all.

Halving them cannot tell: a ripple that is far finer than all the grids is missed by each alike.
"""

import functools
import math

import numpy as np

from ..functions.tabulation import PROBES, running_sum, subdivide
from ..protocols.protocol import Protocol, ramps
from ..protocols.schedule import Pace, Schedule, landmarks
from .grid import Grid

#: A cell is too wide if the potential inside it leaves a straight line by more than this many kT.
ROUGH = 0.2
# A cell with less probability than this is empty.
_EMPTY = 1e-10
# Places within a cell, uneven so that no period fits them all.
_PLACES = np.array([0.131, 0.467, 0.773])
_INSET = 1e-4
_MOST_VISITS = 100_000
# The share of a control's travel that the finest mesh of an extrapolation may miss, and how much finer that mesh is.
_MISSED_TRAVEL, _FINEST_FACTOR = 0.03, 8
_FEWEST_STEPS, _MOST_STEPS = 32, 2**17


def roughness(grid: Grid, rows: np.ndarray, probabilities: np.ndarray, curved: bool = False) -> np.ndarray:
    """For each cell, the energy's largest departure from a straight line while it holds particles, in the bath's kT.

    `probabilities` has a row for each of the `rows` of controls. With `curved` the departure is from a parabola,
    which leaves only what halving the cells a few times would not see.
    """
    worst = np.zeros(len(grid.widths))
    node, cell = np.nonzero(abs(probabilities) > _EMPTY)
    every = 1 + len(node) // _MOST_VISITS
    node, cell = node[::every], cell[::every]
    np.maximum.at(worst, cell, _departure(grid, cell, rows[node], 1, _PLACES[:, None], curved).max(axis=0))

    # A narrow spike needs many more probes. Each cell gets them once, for when it is fullest.
    cell = np.flatnonzero(abs(probabilities).max(axis=0) > _EMPTY)
    counts = np.ceil(PROBES * grid.widths[cell] / grid.widths.sum()).astype(int)
    firsts = np.cumsum(counts) - counts
    place = (np.arange(0.5, counts.sum()) - firsts.repeat(counts)) / counts.repeat(counts)
    fullest = abs(probabilities).argmax(axis=0)
    departure = _departure(grid, cell, rows[fullest[cell]], counts, place, curved)
    worst[cell] = np.maximum(worst[cell], np.maximum.reduceat(departure, firsts))
    return worst.clip(max=1e300)


def with_neighbours(probabilities: np.ndarray) -> np.ndarray:
    """Each cell counts as full as its neighbours. A wide cell uphill of them stays empty only because it is wide."""
    padded = np.pad(probabilities, [(0, 0), (1, 1)])
    return np.maximum(probabilities, np.maximum(padded[:, 2:], padded[:, :-2]))


def falls(grid: Grid, rows: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """How far the energy falls across each cell when it is fullest, in the bath's kT. Zero if it stays empty."""
    fullest = rows[probabilities.argmax(axis=0)]
    potential = grid.potential
    first, last = (potential.thermal_energy_at(grid.centres + side * grid.widths, fullest) for side in (-0.25, 0.25))
    driven = grid.widths * potential.drive_at(fullest) / potential.temperature_at(fullest)
    held = probabilities.max(axis=0) > 1e-6
    fall = np.zeros(len(held))
    fall[held] = abs(2 * (last[held] - first[held]) - driven[held])
    return np.nan_to_num(fall, posinf=0)


def _departure(
    grid: Grid, cell: np.ndarray, rows: np.ndarray, counts: int | np.ndarray, place: np.ndarray, curved: bool
) -> np.ndarray:
    """From the chord of each cell, which stops short of the faces, as the energy may be infinite on a wall.

    Each cell has its own row of controls, and takes the next `counts` entries along the last axis of `place`.
    """

    def at_places(values: np.ndarray) -> np.ndarray:
        return values.repeat(counts, axis=0)

    left, width, energy = grid.faces[cell], grid.widths[cell], grid.potential.thermal_energy_at
    with np.errstate(all="ignore"):
        first, last = energy(left + _INSET * width, rows), energy(left + (1 - _INSET) * width, rows)
        along = (place - _INSET) / (1 - 2 * _INSET)
        departure = energy(at_places(left) + place * at_places(width), at_places(rows)) - at_places(first)
        departure -= along * at_places(last - first)
        if curved:
            sag = energy(left + 0.5 * width, rows) - 0.5 * (first + last)
            departure -= 4 * along * (1 - along) * at_places(sag)
        return np.fmax(abs(departure), 0, out=departure)  # where it is not a number, it counts as none


@functools.lru_cache(maxsize=2)
def steps_to_follow(protocol: Protocol) -> int:
    """The steps, besides those for its landmarks, of the coarsest mesh that does not skip a protocol's wiggles."""
    pace, for_landmarks = Pace.even(protocol, haste=1), 2 * len(landmarks(protocol))
    steps = _FEWEST_STEPS
    while steps < _MOST_STEPS:
        mesh = Schedule.build(protocol, steps + for_landmarks, pace, stretches=steps + for_landmarks)
        excess = _missed_travel(protocol, subdivide(np.unique(mesh.time), _FINEST_FACTOR)) / _MISSED_TRAVEL
        if excess <= 1:
            break
        steps = math.ceil(steps * np.clip(excess, 1.5, 4))
    return 0 if steps == _FEWEST_STEPS else steps


def _missed_travel(protocol: Protocol, time: np.ndarray) -> float:
    """How far a control travels about the straight lines between these times, as a share of its whole travel."""
    rows, changes = ramps(protocol)
    places, missed = np.searchsorted(rows, time), 0.0
    for change, values in zip(changes, protocol.values.T):
        course = running_sum(change)  # without the jumps, on which every mesh lands
        departure = course - np.interp(rows, time, np.interp(time, rows, course))
        travel = abs(np.diff(np.insert(departure, places, 0.0))).sum()
        # Each row may be off in its last digits. To allow more would hide the wiggles of a control far from zero.
        rounding = 2e-14 * (len(rows) + len(time)) * abs(values).max() + 1e-300
        missed = max(missed, float(travel / (abs(change).sum() + rounding)))
    return missed
