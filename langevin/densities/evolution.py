"""The noise-free twin of an ensemble: a density on a grid, with the moments of its work and heat.

Each step is implicit Euler under the controls at its end, and is charged by the ledger's rule. On a
fine grid that is exactly what the resolvent integrator samples; on a fine mesh too, it is the
Fokker–Planck equation.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..compiling import vectormath as vm
from ..compiling.jit import inline, kernel
from ..errors import InputError
from ..protocols.schedule import Schedule
from .grid import Grid
from .start import Start

# What each cell carries: its probability p, and p times the means of W, W², Y, Y² and e^(−tilt·W) among
# the particles in it, where Y is the work plus the initial energy.
_P, _W, _WW, _Y, _YY, _EXP = range(6)
# What is noted after each step.
_MEAN_WORK, _MEAN_ENERGY, _CONTROL_TRAVEL, _DENSITY_TRAVEL = range(4)

#: Gives a charge for each cell, at each of some consecutive nodes.
Charges = Callable[[slice], np.ndarray]


@dataclass(frozen=True)
class Evolution:
    """Arrays run over the schedule's nodes, or its steps; `snapshots` over the nodes that were asked for."""

    work: np.ndarray
    heat: np.ndarray
    work_variance: float
    heat_variance: float
    #: Each cell's final probability times the mean of e^(−tilt·W) in it.
    tilted: np.ndarray
    snapshots: np.ndarray
    #: How far each step moves the controls and the density, in Fisher's metric.
    control_travel: np.ndarray
    density_travel: np.ndarray


def evolve(
    grid: Grid, schedule: Schedule, start: Start, keep: np.ndarray, tilt: float = 0.0, extra: Charges | None = None
) -> Evolution:
    """Follow the density through the schedule, keeping the cells' probabilities at the nodes `keep`.

    `extra` is a further charge to both work and heat.
    """
    nodes, probability = len(schedule.time), grid.initial(start, schedule.rows[0])
    first_energy = grid.energies(schedule.rows[0])
    zero = probability @ first_energy  # measuring from here keeps digits in the variances
    energy = first_energy - zero
    carried = np.zeros((len(energy), 6))
    carried[:, _P] = carried[:, _EXP] = probability
    carried[:, _Y], carried[:, _YY] = probability * energy, probability * energy**2
    if extra is not None:
        _charge_extra(carried, extra(slice(0, 1))[0], float(tilt))
    slots = np.full(nodes, -1)
    slots[keep] = np.arange(len(keep))
    snapshots, log = np.empty((len(keep), len(energy))), np.zeros((nodes, 4))
    snapshots[keep == 0] = probability
    diffused = grid.potential.surroundings.diffused(np.diff(schedule.time))
    slab = max(1, 2**17 // len(energy))
    for first in range(0, nodes - 1, slab):
        energies = grid.energies(schedule.rows[first : first + slab + 1]) - zero
        after = slice(first + 1, first + slab + 1)
        _steps(
            carried,
            energies,
            np.empty((0, len(energy))) if extra is None else extra(after),
            grid.widths,
            diffused[first:],
            grid.sharp,
            float(tilt),
            slots[after],
            snapshots,
            log[after],
        )
    if not np.isfinite(log).all():
        raise InputError("the potential is not a finite number everywhere the particles can go; add walls")
    work, last = log[:, _MEAN_WORK], energies[-1]
    heat = work - log[:, _MEAN_ENERGY]
    heat_square = carried[:, _YY].sum() - 2 * last @ carried[:, _Y] + last**2 @ carried[:, _P]
    variances = max(carried[:, _WW].sum() - work[-1] ** 2, 0.0), max(heat_square - heat[-1] ** 2, 0.0)
    return Evolution(
        work, heat, *variances, carried[:, _EXP], snapshots, log[1:, _CONTROL_TRAVEL], log[1:, _DENSITY_TRAVEL]
    )


def exponential_means(grid: Grid, schedule: Schedule, run: Evolution, tilt: float) -> np.ndarray:
    """The logarithms of the means that the fluctuation theorems fix, for a run that kept its last snapshot.

    In order: e^(−W); e^(−W)·p/p_eq, which is e^(−ΔF) times the exponential of minus the entropy produced;
    and e^(−W) counted only in each final compartment. Each is raised to `tilt`. Overflow gives NaN or ∞.
    """
    with np.errstate(all="ignore"):
        final = run.snapshots[-1]
        lag = np.where(final > 0, final / grid.boltzmann(schedule.rows[-1]), 0)
        return np.log([run.tilted.sum(), run.tilted @ lag**tilt, *grid.occupation(run.tilted)])


@inline
def conductances(rise: float, left: float, right: float, sharp: bool) -> tuple[float, float]:
    """The rates over D of hops to the right and back, between cells of these widths whose energy differs by `rise`.

    Both forms keep detailed balance. They are exact for a steady flux over a step, and over an even
    slope (Scharfetter–Gummel).
    """
    size = abs(rise) + 1e-100
    boltzmann = vm.exp(-size)
    if sharp:
        downhill = 2 / vm.select(rise > 0, left * boltzmann + right, left + right * boltzmann)
    else:
        downhill = -2 * size / (vm.expm1(-size) * (left + right))
    uphill = downhill * boltzmann
    return vm.select(rise > 0, uphill, downhill) / left, vm.select(rise > 0, downhill, uphill) / right


@inline
def factorise(energy: np.ndarray, widths: np.ndarray, diffused: float, sharp: bool, factors: np.ndarray) -> None:
    """Factorise 1 − dt·L, where `diffused` is D·dt, into rows: rightward hops, leftward hops, inverse pivots.

    No subtraction occurs, so probability is conserved however stiff the step is.
    """
    rightward, leftward, inverse = factors[0], factors[1], factors[2]
    for i in range(len(energy) - 1):
        forth, back = conductances(energy[i + 1] - energy[i], widths[i], widths[i + 1], sharp)
        rightward[i], leftward[i] = diffused * forth, diffused * back
    rightward[-1] = leftward[-1] = 0.0
    staying = 1.0
    for i in range(len(energy)):
        inverse[i] = 1 / (staying + rightward[i])
        staying = 1 + leftward[i] * staying * inverse[i]


@inline
def _charge(carried: np.ndarray, change: np.ndarray, boltzmann: np.ndarray) -> None:
    for i in range(len(change)):
        amount = change[i] * carried[i, _P]
        carried[i, _WW] += change[i] * (2 * carried[i, _W] + amount)
        carried[i, _YY] += change[i] * (2 * carried[i, _Y] + amount)
        carried[i, _W] += amount
        carried[i, _Y] += amount
        carried[i, _EXP] *= boltzmann[i]


@kernel
def _charge_extra(carried: np.ndarray, charge: np.ndarray, tilt: float) -> None:
    _charge(carried, charge, np.exp(-tilt * charge))


@kernel
def _steps(
    carried: np.ndarray,
    energies: np.ndarray,
    extra: np.ndarray,
    widths: np.ndarray,
    diffused: np.ndarray,
    sharp: bool,
    tilt: float,
    slots: np.ndarray,
    snapshots: np.ndarray,
    log: np.ndarray,
) -> None:
    cells = len(widths)
    factors, half, boltzmann, old = np.empty((3, cells)), np.empty(cells), np.ones(cells), np.empty(cells)
    for step in range(len(energies) - 1):
        before, after = energies[step], energies[step + 1]
        for i in range(cells):
            half[i], old[i] = 0.5 * (after[i] - before[i]), carried[i, _P]
        if tilt:
            for i in range(cells):
                boltzmann[i] = vm.exp(-tilt * half[i])
        _charge(carried, half, boltzmann)
        factorise(after, widths, diffused[step], sharp, factors)
        for i in range(1, cells):
            inflow = factors[0, i - 1] * factors[2, i - 1]
            for column in range(6):
                carried[i, column] += inflow * carried[i - 1, column]
        for column in range(6):
            carried[-1, column] *= factors[2, -1]
        for i in range(cells - 2, -1, -1):
            inverse, inflow = factors[2, i], factors[1, i] * factors[2, i]
            for column in range(6):
                carried[i, column] = inverse * carried[i, column] + inflow * carried[i + 1, column]
        _charge(carried, half, boltzmann)
        if len(extra):
            _charge_extra(carried, extra[step], tilt)
        work = energy = mean = square = moved = 0.0
        for i in range(cells):
            p = carried[i, _P]
            work += carried[i, _W]
            energy += p * after[i]
            mean += p * half[i]
            square += p * half[i] ** 2
            moved += (p - old[i]) ** 2 / (abs(p) + abs(old[i]) + 1e-300)
        log[step, _MEAN_WORK], log[step, _MEAN_ENERGY] = work, energy
        log[step, _CONTROL_TRAVEL] = 2 * math.sqrt(abs(square - mean**2))
        log[step, _DENSITY_TRAVEL] = math.sqrt(2 * moved)
        if slots[step] >= 0:
            for i in range(cells):
                snapshots[slots[step], i] = carried[i, _P]
