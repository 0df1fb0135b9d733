"""A density and its moments through the repeats of a cycle, in a time and a memory that do not grow with them."""

import numpy as np

from ..errors import SimulationError
from ..potentials.base import Potential
from ..protocols.schedule import Schedule
from ..quantities import QUANTITIES, Increments, applicable
from .cycle_map import FEW_CYCLES, CycleMap
from .moments import DRIVE, ENERGY, EXP, WORK, WW, XX, YY, Moments, P, W, X, Y

_NO_NODES = np.empty(0, int)
# These cycles are always played, and show roughly what each later one adds.
_FIRST_CYCLES = 4
# No scale is set by a variance below this, which may be only rounding.
_LEAST_VARIANCE = 1e-5
# The rounding error grows with the repeats, and with the square of the factor by which a column outgrows its scale.
_MOST_ROUNDINGS, _MOST_ATTEMPTS = 1e8, 5


class Totals:
    """Sums over the cycles so far, of what the cells do not carry."""

    def __init__(self, potential: Potential, schedule: Schedule) -> None:
        self._intervals, self._temperature = np.diff(schedule.time), potential.temperature_at(schedule.rows)
        quantities = applicable(QUANTITIES, potential.features(schedule.rows))
        self._rules = {each.name: each.of_steps for each in quantities if each.of_steps}
        #: The mean of each quantity that is a sum over steps.
        self.means = dict.fromkeys(self._rules, 0.0)
        #: How many cycles were really played.
        self.plays = 0

    def add(self, heats: np.ndarray, drive_work: float) -> None:
        """`heats` has each step's along its last axis."""
        steps = Increments(heats, np.asarray(drive_work), self._intervals, self._temperature)
        for name, rule in self._rules.items():
            self.means[name] += float(np.sum(rule(steps)))

    def add_cycle(self, log: np.ndarray) -> None:
        self.add(_heats(log), log[:, DRIVE].sum())
        self.plays += 1


def advance(moments: Moments, carried: np.ndarray, cycles: int, totals: Totals) -> None:
    """Take `carried` through so many cycles, in place."""
    one_by_one = cycles if cycles <= FEW_CYCLES else _FIRST_CYCLES
    for _ in range(one_by_one):
        before = carried.sum(axis=0)
        totals.add_cycle(moments.run(carried, _NO_NODES)[0])
    if cycles > one_by_one:
        _many_cycles(moments, carried, carried.sum(axis=0) - before, cycles - one_by_one, totals)


def _many_cycles(moments: Moments, carried: np.ndarray, gains: np.ndarray, cycles: int, totals: Totals) -> None:
    """`gains` holds what the last cycle added to each column's sum.

    Taking that off again in each cycle, and scaling the columns to one size, keeps the digits of the variances.
    Where the first cycles were a poor guide to those, it is all done again with the values that were found.
    """
    tilted = _tilted_after(moments, carried, cycles) if moments.tilt else None
    means = carried.sum(axis=0)
    _shift(carried, -means)
    carried[:, EXP] = 0
    scales = _scales(carried.sum(axis=0), cycles)
    heats: list[np.ndarray] = []
    drive_works: list[float] = []

    def play(state: np.ndarray) -> np.ndarray:
        state = state.copy()
        log = moments.run(state, _NO_NODES)[0]
        heats.append(_heats(log))
        drive_works.append(log[:, DRIVE].sum())
        _shift(state, -gains)
        return state

    for _ in range(_MOST_ATTEMPTS):
        del heats[:], drive_works[:]
        krylov = CycleMap(play).krylov(carried, cycles, scales)
        totals.plays += krylov.plays
        end = krylov.end()
        end /= end[:, P].sum()
        sums = end.sum(axis=0)
        if cycles * abs(sums / scales).max() ** 2 < _MOST_ROUNDINGS:
            break
        _shift(end, -sums)
        gains, scales = gains + sums / cycles, np.maximum(scales, _scales(end.sum(axis=0), 0))
    else:
        raise SimulationError("the spread of work and heat is lost to rounding over so many repeats; play fewer")
    for heat, drive_work in krylov.block_sums(heats, drive_works):
        totals.add(heat, drive_work.sum())
    carried[:] = end
    _shift(carried, means + cycles * gains)
    carried[:, EXP] = carried[:, P] if tilted is None else tilted


def _tilted_after(moments: Moments, carried: np.ndarray, cycles: int) -> np.ndarray:
    """This column may grow exponentially, and would then drown the others."""

    def play(state: np.ndarray) -> np.ndarray:
        moved = np.zeros_like(carried)
        moved[:, EXP] = state
        moments.run(moved, _NO_NODES)
        return moved[:, EXP]

    with np.errstate(all="ignore"):
        return CycleMap(play).krylov(carried[:, EXP], cycles).end().clip(0)


def _heats(log: np.ndarray) -> np.ndarray:
    return np.diff(log[:, WORK] - log[:, ENERGY])


def _means_and_squares(columns: int) -> list[tuple[int, int]]:
    """The column of each mean and that of its square."""
    return [(mean, square) for mean, square in ((W, WW), (Y, YY), (X, XX)) if square < columns]


def _shift(carried: np.ndarray, amounts: np.ndarray) -> None:
    """Add the same amounts to every particle."""
    for mean, square in _means_and_squares(len(amounts)):
        carried[:, square] += amounts[mean] * (2 * carried[:, mean] + amounts[mean] * carried[:, P])
        carried[:, mean] += amounts[mean] * carried[:, P]


def _scales(sums: np.ndarray, cycles: int) -> np.ndarray:
    """The rough size of each column's sum after `cycles` more cycles, from its centred `sums` after the first few."""
    scales = np.ones(len(sums))
    for mean, square in _means_and_squares(len(sums)):
        growing = WW if square == YY else square  # the initial energy is added only once
        scales[square] = abs(sums[square]) + cycles * (abs(sums[growing]) / _FIRST_CYCLES + _LEAST_VARIANCE)
        scales[mean] = np.sqrt(scales[square])
    return scales
