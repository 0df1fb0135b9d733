"""The density that one cycle maps onto itself, in the limit of small cells and steps."""

import functools
import math

import numpy as np

from ..functions.extrapolation import limit
from ..functions.tabulation import subdivide
from ..potentials.equilibrium import Equilibrium
from ..protocols.protocol import Protocol
from ..protocols.schedule import Pace
from .grid import Grid
from .ladder import Fineness, Ladder, refine
from .meshes import doubt_about_meshes, rough_schedule
from .propagator import NEGLIGIBLE
from .start import PeriodicState

# Meshes are halved until they move this share of the probability. The error is several times smaller than the move.
_TOLERANCE = 2e-5
# Cells times steps of one solution, past which nothing more is halved.
_BUDGET = 4_000_000
_POINTS_PER_CELL = 32


def periodic_state(grid: Grid, protocol: Protocol, pace: Pace) -> PeriodicState:
    """Extrapolate the limit cycles of halved grids and meshes."""
    potential = grid.potential
    if (protocol.values == protocol.values[0]).all() and not potential.drive_at(protocol.values[0]):
        return PeriodicState(potential.equilibrium(protocol.values[0]), 0.0, None)
    levels = _Levels(grid, protocol, pace)
    read = functools.cache(levels.log_density)

    def extrapolate(fineness: Fineness) -> tuple[Equilibrium, float, float]:
        """From all the levels so far, which at first are three of each kind."""
        table = [[read(space, time) for time in range(fineness.time + 3)] for space in range(fineness.space + 3)]
        found = limit(table)
        # Far out in a tail the levels differ too much to be extrapolated.
        law = levels.law(found.value.clip(table[-1][-1] - 2, table[-1][-1] + 2))
        space, time = (law.probability @ abs(move).mean(axis=0) / 2 for move in (found.space_move, found.time_move))
        return law, space, time

    law, _, error = refine(extrapolate, _TOLERANCE, lambda at: levels.ladder.size(at.space + 2, at.time + 2), _BUDGET)
    return PeriodicState(law, error, doubt_about_meshes(grid, protocol))


class _Levels:
    """The limit cycle after so many halvings of the cells and of the steps, read at two places in each fine interval.

    The places are Gauss's, so none lies on a wall or on the edge of a step.
    """

    def __init__(self, grid: Grid, protocol: Protocol, pace: Pace) -> None:
        self._grid = grid.refined(2) if grid.sharp else grid  # a cubic needs four cells in each compartment
        self.ladder = Ladder(self._grid, protocol, rough_schedule(protocol, pace, 64))
        self._points = subdivide(self._grid.faces, _POINTS_PER_CELL)
        offsets = 0.5 + np.array([[-0.5], [0.5]]) / math.sqrt(3)
        self._places = self._points[:-1] + offsets * np.diff(self._points)
        self._last_row = protocol.rows_at(protocol.duration, "left")
        self._energy = self._thermal_energy(self._places)

    def law(self, log_density: np.ndarray) -> Equilibrium:
        """The distribution whose logarithm runs straight through the two values in each interval."""
        middle, half_rise = log_density.mean(axis=0), (log_density[1] - log_density[0]) * math.sqrt(3) / 2
        half_rise = half_rise.clip(-5, 5)
        return Equilibrium(self._points, half_rise - middle, -half_rise - middle)

    def _thermal_energy(self, x: np.ndarray) -> np.ndarray:
        return self._grid.potential.thermal_energy_at(x, self._last_row).clip(max=1e12)

    def log_density(self, space: int, time: int) -> np.ndarray:
        """Over short distances the density follows the last Boltzmann factor, so its ratio to that is smooth."""
        grid, probability = self.ladder.grid(space), self.ladder.limit_cycle(space, time)
        log_density = np.log(np.maximum(probability, NEGLIGIBLE) / grid.widths)
        log_ratio = log_density + self._thermal_energy(grid.centres)
        cells, weights = grid.cubic_weights(self._places)
        smooth = (weights * log_ratio[cells]).sum(axis=0) - self._energy
        values = np.where(probability[cells].min(axis=0) > NEGLIGIBLE, smooth, log_density[cells].min(axis=0))
        return values - np.logaddexp.reduce((values + np.log(np.diff(self._points) / 2)).ravel())
