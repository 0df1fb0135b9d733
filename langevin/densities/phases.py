"""The characteristic function ⟨e^(ikX)⟩ of work or heat, on one grid and one mesh.

Each cell carries its probability times the mean of e^(ikX) in it. That diffuses as the density does, and
turns by e^(ik·charge) whenever the ledger charges the cell. One factorisation a step serves every k.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..compiling import vectormath as vm
from ..compiling.jit import aligned_zeros, inline, kernel
from ..errors import InputError
from ..protocols.schedule import Schedule
from .evolution import Charges, factorise
from .grid import Grid
from .start import Start

Quantity = Literal["work", "heat"]

# So many wavenumbers move together at most, which keeps them in the cache.
_BLOCK = 128
# Among evenly spaced wavenumbers only so many need a sine and a cosine. Each of the rest follows from an earlier one.
_STRIDE = 16
_REAL, _IMAGINARY = range(2)


@dataclass(frozen=True)
class _Visits:
    """Some consecutive times of the mesh. Each has a row: the step that leads to it, and all that is charged there."""

    diffused: np.ndarray
    energies: np.ndarray
    charges: np.ndarray
    #: Whether the charge holds a jump or a whole energy, and so does not shrink with the time step.
    sudden: np.ndarray


def _visits(
    grid: Grid, schedule: Schedule, start: Start, quantity: Quantity, extra: Charges | None = None
) -> Iterator[_Visits]:
    """Heat is the work, plus the first energy, less the last."""
    times, arrivals = np.unique(schedule.time, return_index=True)
    departures = np.append(arrivals[1:], len(schedule.time)) - 1
    diffused = grid.potential.surroundings.diffused(np.diff(times, prepend=0))
    sudden = departures > arrivals
    if quantity == "heat":
        sudden[[0, -1]] = True
    slab = max(1, 2**15 // len(grid.widths))
    for first in range(0, len(times), slab):
        part = slice(first, first + slab)
        nodes = np.arange(arrivals[part][0] - 1, departures[part][-1] + 2).clip(0, len(schedule.time) - 1)
        energies = grid.energies(schedule.rows[nodes])
        # On each step, the energy halfway: a position is charged the change from one of these to the next.
        halfway = 0.5 * (energies[1:] + energies[:-1])
        arriving, departing = arrivals[part] - arrivals[first], departures[part] - arrivals[first] + 1
        if quantity == "heat" and first == 0:
            halfway[0] = 0
        if quantity == "heat" and first + slab >= len(times):
            halfway[-1] = 0
        charges = halfway[departing] - halfway[arriving]
        if first == 0 and start.kind == "point":  # the grid spreads a point over cells, but its charge is known
            energy = grid.potential.energy_at(start.positions, schedule.rows[[0, departures[0], departures[0] + 1]])
            charges[0] = energy[1:].mean() - (energy[0] if quantity == "work" else 0)
        if extra is not None:
            charges += np.add.reduceat(extra(slice(arrivals[first], departures[part][-1] + 1)), arriving)
        if not np.isfinite(charges).all():
            raise InputError("the potential is not a finite number everywhere the particles can go; add walls")
        yield _Visits(diffused[part], energies[arriving + 1], charges, sudden[part])


def extremes(grid: Grid, schedule: Schedule, start: Start, quantity: Quantity) -> tuple[float, float]:
    """The least and the most that any path through the cells is charged."""
    least = most = 0.0
    for visits in _visits(grid, schedule, start, quantity):
        least += visits.charges.min(axis=1).sum()
        most += visits.charges.max(axis=1).sum()
    return least, most


def mean_phases(
    grid: Grid,
    schedule: Schedule,
    start: Start,
    initial: np.ndarray,
    quantity: Quantity,
    wavenumbers: np.ndarray,
    extra: Charges | None = None,
) -> np.ndarray:
    """⟨e^(ikX)⟩ for each k, in 1/kT. `initial` is from `grid.initial`, and `extra` is as in `evolve`."""
    count, cells = len(wavenumbers), len(initial)
    width = min(_BLOCK, count + -count % _STRIDE)
    blocks = np.pad(wavenumbers.astype(float), (0, -count % width)).reshape(-1, width)
    gaps = np.diff(wavenumbers)
    spacing = gaps.mean() if count > _STRIDE and np.ptp(gaps) < 1e-14 * abs(wavenumbers).max() else 0.0
    carried = aligned_zeros(blocks.size * 2 * cells, np.float64).reshape(len(blocks), 2, cells, width)
    carried[:, _REAL] = initial[:, None]
    for visits in _visits(grid, schedule, start, quantity, extra):
        # A sudden charge varies across a cell of a smooth potential. One value a cell would show as false atoms.
        spreads = np.zeros_like(visits.charges)
        if not grid.sharp and visits.sudden.any():
            spreads[visits.sudden] = np.gradient(visits.charges[visits.sudden], grid.centres, axis=1) * grid.widths
        factors = _factorised(visits.energies, grid.widths, visits.diffused, grid.sharp)
        for block, k in zip(carried, blocks):
            _steps(block[_REAL], block[_IMAGINARY], k, float(spacing), factors, visits.charges, spreads)
    total = carried.sum(axis=2)
    return (total[:, _REAL] + 1j * total[:, _IMAGINARY]).ravel()[:count]


@kernel
def _factorised(energies: np.ndarray, widths: np.ndarray, diffused: np.ndarray, sharp: bool) -> np.ndarray:
    factors = np.empty((len(energies), 3, len(widths)))
    for step in range(len(energies)):
        factorise(energies[step], widths, diffused[step], sharp, factors[step])
    return factors


@inline
def _set_turn(
    cosine: np.ndarray, sine: np.ndarray, k: np.ndarray, spacing: float, charge: float, spread: float
) -> None:
    """The mean of e^(ikc), for c even over a range `spread` about `charge`. `spacing` is zero for uneven k."""
    for j in range(_STRIDE if spacing else len(k)):
        angle = k[j] * charge
        cosine[j], sine[j] = vm.cos(angle), vm.sin(angle)
    if spacing:
        stride_cosine, stride_sine = vm.cos(_STRIDE * spacing * charge), vm.sin(_STRIDE * spacing * charge)
        for j in range(len(k) - _STRIDE):
            c, s = cosine[j], sine[j]
            cosine[j + _STRIDE] = c * stride_cosine - s * stride_sine
            sine[j + _STRIDE] = c * stride_sine + s * stride_cosine
    if spread:
        for j in range(len(k)):
            angle = abs(0.5 * k[j] * spread) + 1e-100
            fading = vm.sin(angle) / angle
            cosine[j] *= fading
            sine[j] *= fading


@kernel
def _steps(
    real: np.ndarray,
    imaginary: np.ndarray,
    k: np.ndarray,
    spacing: float,
    factors: np.ndarray,
    charges: np.ndarray,
    spreads: np.ndarray,
) -> None:
    """Diffuse and turn, step after step. `real` and `imaginary` have a row for each cell and a column for each k."""
    cells, width = real.shape
    cosine, sine = aligned_zeros(width, np.float64), aligned_zeros(width, np.float64)
    # What the sweep found in the cell before this one.
    last_real, last_imaginary = aligned_zeros(width, np.float64), aligned_zeros(width, np.float64)
    for step in range(len(charges)):
        inflow = 0.0
        for i in range(cells):
            for j in range(width):
                last_real[j] = real[i, j] = real[i, j] + inflow * last_real[j]
            for j in range(width):
                last_imaginary[j] = imaginary[i, j] = imaginary[i, j] + inflow * last_imaginary[j]
            inflow = factors[step, 0, i] * factors[step, 2, i]
        charge = spread = np.nan
        for i in range(cells - 1, -1, -1):
            if charges[step, i] != charge or spreads[step, i] != spread:  # a flat compartment shares one turn
                charge, spread = charges[step, i], spreads[step, i]
                _set_turn(cosine, sine, k, spacing, charge, spread)
            inverse, inflow = factors[step, 2, i], factors[step, 1, i] * factors[step, 2, i]
            for j in range(width):
                x = inverse * real[i, j] + inflow * last_real[j]
                y = inverse * imaginary[i, j] + inflow * last_imaginary[j]
                c, s = cosine[j], sine[j]
                last_real[j], last_imaginary[j] = x, y
                real[i, j], imaginary[i, j] = x * c - y * s, x * s + y * c
