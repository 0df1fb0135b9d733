"""What a resolvent integrator samples on one mesh, followed on a grid with no noise."""

import dataclasses
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...densities.control_variate import ControlVariate
from ...densities.evolution import Evolution, evolve, exponential_means
from ...densities.grid import Grid
from ...densities.moments import Charges
from ...densities.phases import mean_phases
from ...densities.untouched import tilted_with_atoms
from ...integrators.stepped.stretch import SteppedIntegrator
from ...potentials.steps import Steps
from ...protocols.schedule import Schedule
from ...quantities import Quantity, quantity_named

#: Gives a compensated ledger's weights on a mesh: those of work and heat, or with True, those of the bath's entropy.
Weights = Callable[[Schedule, bool], np.ndarray]

# The history is followed at no more times than this.
_MOST_STOPS = 64
# A function of the position is averaged over so many points in each cell.
_POINTS = 8


@dataclass(frozen=True)
class _Ledger:
    """A mesh as `evolve` reads it, with the weights of its compensation, if any."""

    grid: Grid
    schedule: Schedule
    weights: np.ndarray | None

    @functools.cached_property
    def variate(self) -> ControlVariate | None:
        return None if self.weights is None else ControlVariate(self.grid, self.schedule, self.weights)

    @property
    def extra(self) -> Charges | None:
        return self.variate.charges if self.variate else None

    @functools.cached_property
    def stops(self) -> np.ndarray:
        """Some of the history's nodes, and the last. A mesh and its halving have them at the same times."""
        bounds = self.schedule.bounds
        return bounds[:: -math.ceil(len(bounds) / _MOST_STOPS)][::-1].copy()

    def run(self, initial: np.ndarray, cycles: int, tilt: float = 0) -> Evolution:
        return evolve(self.grid, self.schedule, initial, self.stops, tilt=tilt, extra=self.extra, repeat=cycles)


class Law:
    """After so many `cycles` on one of the integrator's meshes.

    Only `exponential_means` allows for a particle's one uncompensated touch, whose effect falls as 1/steps².
    """

    def __init__(
        self, integrator: SteppedIntegrator, grid: Grid, schedule: Schedule, cycles: int, weights: Weights | None = None
    ) -> None:
        self._integrator, self._problem, self._clock = integrator, integrator.problem, integrator.clock
        #: The quantities of `means` and `variances`. In a constant bath, its entropy is a multiple of the heat.
        self.totals = [
            quantity_named(name) for name in ("work", "heat", *["bath_entropy"] * self._problem.bath_changes)
        ]
        self._grid, self._schedule, self._cycles, self._weights = grid, schedule, cycles, weights
        self._initial = grid.initial(self._problem.start, schedule.rows[0])
        self._ledger = _Ledger(grid, self._clock.for_densities(schedule), weights(schedule, False) if weights else None)

    @functools.cached_property
    def _run(self) -> Evolution:
        """One cycle at kT is tilted, which changes no moment and saves `exponential_means` a run of its own."""
        return self._ledger.run(self._initial, self._cycles, tilt=float(self._is_one_cycle_at_kT))

    @property
    def _is_one_cycle_at_kT(self) -> bool:
        return self._cycles == 1 and self._problem.temperatures == (1, 1)

    @functools.cached_property
    def _thermal_ledger(self) -> _Ledger:
        """The same motion at one temperature, among the levels U/θ. Its heat is the bath's entropy."""
        if self._problem.temperatures == (1, 1):
            return self._ledger
        potential, schedule = self._problem.potential, self._schedule
        assert isinstance(potential, Steps)
        names = [f"level_{k}" for k in range(len(potential.levels))]
        twin = Steps(potential.edges.tolist(), names, diffusion=potential.surroundings.diffusion)
        # As θ changes, the zero of energy would move all levels alike: a work that has no heat, and costs its digits.
        levels = potential.thermal_levels_at(schedule.rows)
        levels -= levels.min(axis=1, keepdims=True)
        mesh = Schedule(self._clock.reading(schedule.time), levels, schedule.bounds)
        return _Ledger(Grid(twin, self._grid.faces), mesh, self._weights(schedule, True) if self._weights else None)

    @functools.cached_property
    def _thermal_run(self) -> Evolution:
        if self._thermal_ledger is self._ledger:
            return self._run
        return self._thermal_ledger.run(self._initial, self._cycles)

    def means(self) -> np.ndarray:
        entropy = [self._thermal_run.heat[-1]] if self._problem.bath_changes else []
        return np.array([self._run.work[-1], self._run.heat[-1], *entropy])

    def variances(self) -> np.ndarray:
        entropy = [self._thermal_run.heat_variance] if self._problem.bath_changes else []
        return np.array([self._run.work_variance, self._run.heat_variance, *entropy])

    def history(self) -> np.ndarray:
        """The mean work and the mean heat, at some times of the last cycle. The last time is the end."""
        return np.array([self._run.work, self._run.heat])[:, self._ledger.stops]

    def occupations(self) -> np.ndarray:
        """A row for each of those times."""
        return self._grid.occupation(self._run.snapshots)

    def averages(self, quantity: Quantity) -> np.ndarray:
        """The mean and the spread of a function of the state, at each of those times. Non-finite values count as 0."""
        assert quantity.of_state
        x = self._grid.faces[:-1, None] + self._grid.widths[:, None] * (np.arange(_POINTS) + 0.5) / _POINTS
        found = []
        for probability, row in zip(self._run.snapshots, self._schedule.rows[self._ledger.stops]):
            with np.errstate(all="ignore"):
                values = np.broadcast_to(quantity.of_state({"position": x}, row), x.shape)
            values = np.where(abs(values) < 1e150, values, 0.0)
            mean = probability @ values.mean(axis=1) / probability.sum()
            found.append((mean, math.sqrt(abs(probability @ ((values - mean) ** 2).mean(axis=1)))))
        return np.transpose(found)

    def characteristic(self, quantity: Any, wavenumbers: np.ndarray) -> np.ndarray:
        """⟨e^(ikX)⟩, where X is the "work" or the "heat"."""
        ledger, start = self._ledger, self._problem.start
        return mean_phases(
            self._grid, ledger.schedule, start, self._initial, quantity, wavenumbers, ledger.extra, self._cycles
        )

    def exponential_means(self) -> np.ndarray:
        """Those of `evolution.exponential_means`, for the levels U/θ."""
        ledger, initial = self._thermal_ledger, self._initial
        run = self._run if self._is_one_cycle_at_kT else ledger.run(initial, self._cycles, tilt=1)
        is_periodic = self._problem.start.kind == "periodic"
        if is_periodic:  # the entropy produced divides by the start's own density, which leaves Boltzmann's weights
            initial = ledger.grid.boltzmann(ledger.schedule.rows[0])
        # Where θ ramps, the entropy is compensated from the first step on.
        if ledger.variate and self._integrator.has_atoms and not self._clock.ramps:
            with np.errstate(all="ignore"):  # overflow gives a shift that is unknown
                tilted = tilted_with_atoms(ledger.grid, ledger.schedule, initial, ledger.variate, self._cycles)
            run = dataclasses.replace(run, tilted=tilted)
        elif is_periodic:
            run = dataclasses.replace(run, tilted=ledger.run(initial, self._cycles, tilt=1).tilted)
        return exponential_means(ledger.grid, ledger.schedule, run, 1)
