"""One pass of a density through a schedule, with the moments of work, heat and displacement that it carries.

Each step is implicit Euler under the controls at its end, and is charged by the ledger's rule. On a
fine grid that is exactly what the resolvent integrator samples; on a fine mesh too, it is the
Fokker–Planck equation. On a ring a hop is charged too, with the driving force's work.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..compiling import vectormath as vm
from ..compiling.jit import inline, kernel
from ..protocols.schedule import Schedule
from .grid import Grid, require_finite
from .hops import slabs
from .tridiagonal import LEFTWARD, RIGHTWARD, solve_on_line, solve_on_ring

# What each cell carries: its probability p, and p times the means of e^(−tilt·W), W, Y, W² and Y² among the
# particles in it, where Y is the work plus the initial energy. On a ring also of X and X², the turns travelled.
P, EXP, W, Y, WW, YY, X, XX = range(8)
_LINE_COLUMNS, _RING_COLUMNS = 6, 8
# What is noted at each node. The drive's work is that of the step that leads to it.
WORK, ENERGY, DRIVE, CONTROL_TRAVEL, DENSITY_TRAVEL = range(5)

#: Gives a charge for each cell, at each of some consecutive nodes.
Charges = Callable[[slice], np.ndarray]


@dataclass(frozen=True)
class Moments:
    """The equations of the moments, for a schedule on a grid. A pass through them is linear in what the cells carry."""

    grid: Grid
    schedule: Schedule
    #: Energies are measured from here, the mean at the start, which keeps digits in the variances.
    zero: float
    #: In 1/kT.
    tilt: float
    extra: Charges | None

    def energy(self, node: int) -> np.ndarray:
        return self.grid.energies(self.schedule.rows[node]) - self.zero

    @functools.cached_property
    def _first_energy(self) -> np.ndarray:
        return self.energy(0)

    def loaded(self, probability: np.ndarray) -> np.ndarray:
        """What the cells carry before anything is charged."""
        energy = self._first_energy
        carried = np.zeros((len(energy), _RING_COLUMNS if self.grid.is_ring else _LINE_COLUMNS))
        carried[:, P] = carried[:, EXP] = probability
        carried[:, Y], carried[:, YY] = probability * energy, probability * energy**2
        return carried

    def run(self, carried: np.ndarray, keep: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Advance `carried` in place. Returns the notes at every node, and the probabilities at the nodes `keep`."""
        grid, schedule = self.grid, self.schedule
        slots = np.full(len(schedule.time), -1)
        slots[keep] = np.arange(len(keep))
        snapshots, log = np.empty((len(keep), len(carried))), np.zeros((len(schedule.time), 5))
        snapshots[keep == 0] = carried[:, P]
        log[0, WORK], log[0, ENERGY] = carried[:, W].sum(), carried[:, P] @ self._first_energy
        if self.extra is not None:
            first = self.extra(slice(0, 1))[0]
            with np.errstate(over="ignore", invalid="ignore"):  # as in the kernel
                _charge.py_func(carried, slice(None), first, np.exp(-self.tilt * first))
        for nodes, energies, steps in slabs(grid, schedule, self.zero):
            after = slice(nodes.start + 1, nodes.stop)
            _steps(
                carried,
                energies,
                np.empty((0, len(carried))) if self.extra is None else self.extra(after),
                steps.factors,
                steps.cells.gaps if grid.is_ring else None,
                steps.conditions.force,
                self.tilt,
                slots[after],
                snapshots,
                log[after],
                np.ones((3, len(carried))),
            )
        require_finite(log)
        return log, snapshots


@inline
def _charge(carried: np.ndarray, i: Any, change: Any, boltzmann: Any) -> None:
    """Charge cell i, or in NumPy a slice of cells."""
    amount = change * carried[i, P]
    carried[i, WW] += change * (2 * carried[i, W] + amount)
    carried[i, YY] += change * (2 * carried[i, Y] + amount)
    carried[i, W] += amount
    carried[i, Y] += amount
    carried[i, EXP] *= boltzmann


@kernel
def _move_on_ring(carried: np.ndarray, factors: np.ndarray, gaps: np.ndarray, force: float) -> float:
    """Returns the mean work of the force.

    Hops feed each moment from the lower ones as those are at the step's end, so the lower ones move first.
    """
    period = gaps.sum()
    solve_on_ring(factors, carried, P, EXP + 1)
    distance = 0.0
    for i in range(len(gaps)):
        right = i + 1 if i + 1 < len(gaps) else 0
        forth = factors[RIGHTWARD, i] * carried[i, P] * gaps[i]
        back = factors[LEFTWARD, i] * carried[right, P] * gaps[i]
        distance += forth - back
        for column, per_length in ((W, force), (Y, force), (X, 1 / period)):
            carried[right, column] += per_length * forth
            carried[i, column] -= per_length * back
    solve_on_ring(factors, carried, W, Y + 1)
    solve_on_ring(factors, carried, X, X + 1)
    for i in range(len(gaps)):
        right = i + 1 if i + 1 < len(gaps) else 0
        for mean, square, per_length in ((W, WW, force), (Y, YY, force), (X, XX, 1 / period)):
            gain = per_length * gaps[i]
            carried[right, square] += factors[RIGHTWARD, i] * gain * (gain * carried[i, P] + 2 * carried[i, mean])
            carried[i, square] += factors[LEFTWARD, i] * gain * (gain * carried[right, P] - 2 * carried[right, mean])
    solve_on_ring(factors, carried, WW, YY + 1)
    solve_on_ring(factors, carried, XX, XX + 1)
    return force * distance


@kernel
def _steps(
    carried: np.ndarray,
    energies: np.ndarray,
    extra: np.ndarray,
    factors: np.ndarray,
    ring_gaps: np.ndarray | None,
    force: np.ndarray,
    tilt: float,
    slots: np.ndarray,
    snapshots: np.ndarray,
    log: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Half of each step's work is charged before the move, and half after it. `ring_gaps` is None on a line.

    `scratch` has three rows of ones.
    """
    count = len(carried)
    half, boltzmann, old = scratch[0], scratch[1], scratch[2]
    for step in range(len(energies) - 1):
        before, after = energies[step], energies[step + 1]
        for i in range(count):
            half[i], old[i] = 0.5 * (after[i] - before[i]), carried[i, P]
        if tilt:
            for i in range(count):
                boltzmann[i] = vm.exp(-tilt * half[i])
        for i in range(count):
            _charge(carried, i, half[i], boltzmann[i])
        if ring_gaps is None:
            solve_on_line(factors[step], carried, _LINE_COLUMNS)
        else:
            log[step, DRIVE] = _move_on_ring(carried, factors[step], ring_gaps, force[step])
        for i in range(count):
            _charge(carried, i, half[i], boltzmann[i])
        if len(extra):
            for i in range(count):
                _charge(carried, i, extra[step, i], math.exp(-tilt * extra[step, i]))
        work = energy = mean = square = moved = 0.0
        for i in range(count):
            p = carried[i, P]
            work += carried[i, W]
            energy += p * after[i]
            mean += p * half[i]
            square += p * half[i] ** 2
            moved += (p - old[i]) ** 2 / (abs(p) + abs(old[i]) + 1e-300)
        log[step, WORK], log[step, ENERGY] = work, energy
        log[step, CONTROL_TRAVEL] = 2 * math.sqrt(abs(square - mean**2))
        log[step, DENSITY_TRAVEL] = math.sqrt(2 * moved)
        if slots[step] >= 0:
            for i in range(count):
                snapshots[slots[step], i] = carried[i, P]
