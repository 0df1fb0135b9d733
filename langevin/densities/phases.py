"""The characteristic function ⟨e^(ikX)⟩ of work or heat, on one grid and one mesh.

Each cell carries its probability times the mean of e^(ikX) in it. That diffuses as the density does, and
turns by e^(ik·charge) whenever the ledger charges the cell. One factorisation a step serves every k.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..compiling import vectormath as vm
from ..compiling.jit import inline, kernel
from ..errors import InputError
from ..protocols.schedule import Schedule
from .evolution import factorise
from .grid import Grid
from .start import Start

Quantity = Literal["work", "heat"]

# So many wavenumbers move together. A cell holds their real parts, and then their imaginary parts.
_BLOCK = 32


@dataclass(frozen=True)
class _Visits:
    """Some consecutive times of the mesh. Each has a row: the step that leads to it, and all that is charged there."""

    diffused: np.ndarray
    energies: np.ndarray
    charges: np.ndarray
    #: Whether the charge holds a jump or a whole energy, and so does not shrink with the time step.
    sudden: np.ndarray


def _visits(grid: Grid, schedule: Schedule, start: Start, quantity: Quantity) -> Iterator[_Visits]:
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
    grid: Grid, schedule: Schedule, start: Start, initial: np.ndarray, quantity: Quantity, wavenumbers: np.ndarray
) -> np.ndarray:
    """⟨e^(ikX)⟩ for each k, in 1/kT. `initial` is what `grid.initial` gives for this start."""
    blocks = np.pad(wavenumbers.astype(float), (0, -len(wavenumbers) % _BLOCK)).reshape(-1, _BLOCK)
    carried = np.zeros((len(blocks), len(initial), 2 * _BLOCK))
    carried[:, :, :_BLOCK] = initial[:, None]
    for visits in _visits(grid, schedule, start, quantity):
        # A sudden charge varies across a cell of a smooth potential. One value a cell would show as false atoms.
        spreads = np.zeros_like(visits.charges)
        if not grid.sharp:
            spreads[visits.sudden] = np.gradient(visits.charges[visits.sudden], grid.centres, axis=1) * grid.widths
        _steps(carried, blocks, visits.energies, visits.charges, spreads, grid.widths, visits.diffused, grid.sharp)
    total = carried.sum(axis=1)
    return (total[:, :_BLOCK] + 1j * total[:, _BLOCK:]).ravel()[: len(wavenumbers)]


@inline
def _set_turn(turn: np.ndarray, k: np.ndarray, charge: float, spread: float) -> None:
    """The mean of e^(ikc), for c even over a range `spread` about `charge`."""
    for j in range(_BLOCK):
        angle = k[j] * charge
        turn[j], turn[_BLOCK + j] = vm.cos(angle), vm.sin(angle)
    if spread:
        for j in range(_BLOCK):
            angle = abs(0.5 * k[j] * spread) + 1e-100
            fading = vm.sin(angle) / angle
            turn[j] *= fading
            turn[_BLOCK + j] *= fading


@kernel
def _steps(
    carried: np.ndarray,
    blocks: np.ndarray,
    energies: np.ndarray,
    charges: np.ndarray,
    spreads: np.ndarray,
    widths: np.ndarray,
    diffused: np.ndarray,
    sharp: bool,
) -> None:
    steps, cells = energies.shape
    factors = np.empty((steps, 3, cells))
    for step in range(steps):
        factorise(energies[step], widths, diffused[step], sharp, factors[step])
    turn, passed = np.empty(2 * _BLOCK), np.zeros(2 * _BLOCK)  # `passed` is what the sweep left in the last cell
    for block in range(len(blocks)):
        state, k = carried[block], blocks[block]
        for step in range(steps):
            inflow = 0.0
            for i in range(cells):
                for j in range(2 * _BLOCK):
                    passed[j] = state[i, j] + inflow * passed[j]
                    state[i, j] = passed[j]
                inflow = factors[step, 0, i] * factors[step, 2, i]
            charge = spread = np.nan
            for i in range(cells - 1, -1, -1):
                if charges[step, i] != charge or spreads[step, i] != spread:  # a flat compartment shares one turn
                    charge, spread = charges[step, i], spreads[step, i]
                    _set_turn(turn, k, charge, spread)
                inverse, inflow = factors[step, 2, i], factors[step, 1, i] * factors[step, 2, i]
                for j in range(_BLOCK):
                    real = inverse * state[i, j] + inflow * passed[j]
                    imaginary = inverse * state[i, _BLOCK + j] + inflow * passed[_BLOCK + j]
                    cosine, sine = turn[j], turn[_BLOCK + j]
                    passed[j], passed[_BLOCK + j] = real, imaginary
                    state[i, j] = real * cosine - imaginary * sine
                    state[i, _BLOCK + j] = real * sine + imaginary * cosine
