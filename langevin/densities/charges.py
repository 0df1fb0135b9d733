"""What a particle is charged, as work or as heat, for being in each cell at each time of a mesh.

Heat is the work, plus the first energy, less the last. On a ring a step's drive is force × (x after − x before),
which is a charge at either end of it. That leaves out only the whole turns.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..protocols.schedule import Schedule
from .grid import Grid, require_finite
from .hops import Conditions
from .moments import Charges
from .start import Start

Quantity = Literal["work", "heat"]


@dataclass(frozen=True)
class Slab:
    """Some consecutive times of the mesh. Each has a row: the step that leads to it, and all that is charged there."""

    conditions: Conditions
    energies: np.ndarray
    charges: np.ndarray
    #: Whether the charge holds a jump or a whole energy, and so does not shrink with the time step.
    sudden: np.ndarray


class CycleCharges:
    """Of one cycle. `extra` is as in `evolve`."""

    def __init__(
        self, grid: Grid, schedule: Schedule, start: Start, quantity: Quantity, extra: Charges | None = None
    ) -> None:
        self.grid, self._rows, self._start, self._extra = grid, schedule.rows, start, extra
        self._is_heat = quantity == "heat"
        # The first and the last node at each time, which differ at a jump.
        times, self._arrivals = np.unique(schedule.time, return_index=True)
        self._departures = np.append(self._arrivals[1:], len(schedule.time)) - 1
        self._conditions = Conditions.of(grid, np.diff(times, prepend=0), schedule.rows[self._arrivals])
        self._force_drops = -np.diff(np.concatenate([[0], self._conditions.force[1:], [0]]))

    def slabs(self, is_first: bool = True, is_last: bool = True) -> Iterator[Slab]:
        """Where two cycles meet, the earlier one is charged for both."""
        sudden = self._departures > self._arrivals
        if not is_last:
            sudden[-1] |= sudden[0]
        if self._is_heat or self._force_drops.any():
            sudden[0] = True
            sudden[-1] |= is_last
        slab = max(1, 2**15 // len(self.grid.widths))
        for first in range(0, len(sudden), slab):
            part, begins, ends = slice(first, first + slab), first == 0, first + slab >= len(sudden)
            energies, charges = self._charged(part, opens=begins and is_first, closes=ends and is_last)
            if begins and not is_first:
                charges[0] = 0
            if ends and not is_last:
                charges[-1] += self._next_cycles_first_charge
            require_finite(charges)
            yield Slab(self._conditions.during(part), energies, charges, sudden[part])

    @functools.cached_property
    def _next_cycles_first_charge(self) -> np.ndarray:
        return self._charged(slice(0, 1), opens=False, closes=False)[1][0]

    def _charged(self, part: slice, opens: bool, closes: bool) -> tuple[np.ndarray, np.ndarray]:
        """The energies on arrival and the charges, at times that may open or close the whole run."""
        arrivals, departures = self._arrivals[part], self._departures[part]
        nodes = np.arange(arrivals[0] - 1, departures[-1] + 2).clip(0, len(self._rows) - 1)
        energies = self.grid.energies(self._rows[nodes])
        # On each step, the energy halfway: a position is charged the change from one of these to the next.
        halfway = 0.5 * (energies[1:] + energies[:-1])
        arriving, departing = arrivals - arrivals[0], departures - arrivals[0] + 1
        if self._is_heat and opens:
            halfway[0] = 0
        if self._is_heat and closes:
            halfway[-1] = 0
        charges = halfway[departing] - halfway[arriving]
        if self.grid.is_ring:
            charges += self._force_drops[part, None] * self.grid.centres
        if opens and self._start.kind == "point":
            charges[0] = self._first_charge_of_a_point()
        if self._extra is not None:
            charges += np.add.reduceat(self._extra(slice(arrivals[0], departures[-1] + 1)), arriving)
        return energies[arriving + 1], charges

    def _first_charge_of_a_point(self) -> float:
        """The grid spreads a point over cells, but its charge is known."""
        potential, x, departure = self.grid.potential, self._start.positions, self._departures[0]
        energy = potential.energy_at(x, self._rows[[0, departure, departure + 1]])
        return energy[1:].mean() - (0 if self._is_heat else energy[0]) + self._force_drops[0] * potential.wrapped(x)[0]
