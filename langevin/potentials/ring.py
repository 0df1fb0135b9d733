"""Checking that a potential on a ring has the period which it is said to have."""

import copy
import dataclasses

import numpy as np

from ..errors import InputError
from .base import Potential
from .survey import require_continuity

# A stated period that is this near to a true one, relatively, was only rounded.
_ROUNDING = 1e-4
_TURNS = (1, -1, 2, -7, 100)
_GOLDEN = (5**0.5 - 1) / 2


def with_true_period(potential: Potential, time: np.ndarray, values: np.ndarray) -> Potential:
    """The potential, with its period made exact if it was rounded. It must hold throughout this table of controls."""
    stated = potential.surroundings.period
    if stated is None:
        return potential
    # Controls between the rows are checked too: cos(nx) has the period 2π at n = 1 and at n = 2, but not in between.
    on_the_way = (values[:-1] + _GOLDEN * np.diff(values, axis=0))[np.diff(time) > 0]
    rows = np.vstack([values, on_the_way])
    if mismatch := _mismatch(potential, rows, stated):
        nearest = _nearest_period(potential, _sample_of(rows, 32), stated)
        is_period = abs(nearest / stated - 1) < 0.2 and not _mismatch(potential, rows, nearest)
        if not is_period or abs(nearest / stated - 1) > _ROUNDING:
            advice = f"Its period is {nearest:.12g}" if is_period else "A tilt belongs in force, not in the potential"
            raise InputError(f"the potential does not have the period {stated:.12g}: {mismatch}. {advice}")
        potential = copy.copy(potential)
        potential.surroundings = dataclasses.replace(potential.surroundings, period=nearest)
        require_dividers_within_a_turn(potential)
    low, high = potential.extent
    across_the_join = np.array([low, high]) + _GOLDEN * (high - low) * np.array([-0.1, 0.2])
    potential.require_continuity(values, *across_the_join)
    require_continuity(potential, _sample_of(rows, 4), across_the_join)
    return potential


def require_dividers_within_a_turn(potential: Potential) -> None:
    period, dividers = potential.surroundings.period, potential.dividers
    if period is not None and len(dividers) and dividers[-1] - dividers[0] >= period:
        raise InputError(
            f"dividers run from {dividers[0]:g} to {dividers[-1]:g}, but on a ring they must span less than its "
            f"period, {period:g}; give each place once"
        )


def _sample_of(rows: np.ndarray, count: int) -> np.ndarray:
    """At most so many different rows, from all over the range of the controls."""
    rows = np.unique(rows, axis=0)
    return rows[np.linspace(0, len(rows) - 1, min(count, len(rows))).astype(int)]


def _positions(potential: Potential, count: int) -> np.ndarray:
    """Spread over one turn by the golden ratio, so that no Fourier component has the same phase at all of them."""
    low, high = potential.extent
    return low + (high - low) * (np.arange(1, count + 1) * _GOLDEN % 1)


def _mismatch(potential: Potential, rows: np.ndarray, period: float) -> str | None:
    """Where the energy differs between turns, if it does. Every row gets a few places, and a few rows get many."""
    blocks = [(rows[first : first + 4096], 16) for first in range(0, len(rows), 4096)]
    for block, count in [(_sample_of(rows, 16), 4096), *blocks]:
        x = _positions(potential, count)
        first_turn = potential.energy_at(x, block[:, None])
        if not np.isfinite(first_turn).all():
            raise InputError("the potential is not a finite number all round the ring")
        allowed = 1e-9 * (1 + np.ptp(first_turn, axis=1, keepdims=True)) + 1e-13 * abs(first_turn)
        for turns in _TURNS:
            change = potential.energy_at(x + turns * period, block[:, None]) - first_turn
            excess = np.nan_to_num(abs(change), nan=np.inf) - abs(turns) * allowed
            row, place = np.unravel_index(excess.argmax(), excess.shape)
            if excess[row, place] > 0:
                controls = ", ".join(f"{name} = {value:g}" for name, value in zip(potential.shape_controls, block[row]))
                return (
                    f"it changes by {change[row, place]:.3g} kT from x = {x[place]:.6g} to "
                    f"{x[place] + turns * period:.6g}{' at ' + controls if controls else ''}"
                )
    return None


def _nearest_period(potential: Potential, rows: np.ndarray, period: float) -> float:
    """The shift near `period` that changes the energy least, by the Gauss–Newton method. It may be NaN."""
    x, h = _positions(potential, 256), 1e-7 * period

    def energy(shift: float) -> np.ndarray:
        return potential.energy_at(x + shift, rows[:, None]).ravel()

    first_turn = energy(0.0)
    with np.errstate(all="ignore"):
        for _ in range(12):
            slope = (energy(period + h) - energy(period - h)) / (2 * h)
            period -= slope @ (energy(period) - first_turn) / (slope @ slope)
    return float(period)
