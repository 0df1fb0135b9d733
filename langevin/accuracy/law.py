"""What a resolvent integrator samples on one mesh, followed on a grid with no noise."""

import dataclasses
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..densities.evolution import Evolution, evolve, exponential_means
from ..densities.grid import Grid
from ..densities.hops import propagate
from ..densities.meshes import rough_schedule
from ..densities.moments import Charges
from ..densities.phases import Quantity, mean_phases
from ..densities.surprises import Surprises
from ..densities.visits import after_doubling_cycles
from ..integrators.stepped.stretch import SteppedIntegrator
from ..integrators.stepped.touching import tilted_with_atoms
from ..potentials.steps import Steps
from ..problem import Problem
from ..protocols.schedule import Schedule

#: Gives a compensated ledger's weights on a mesh: those of work and heat, or with True, those of the bath's entropy.
Weights = Callable[[Schedule, bool], np.ndarray]

#: The order of `Law.means` and `Law.variances`. The last is there only if the bath changes.
WORK, HEAT, BATH_ENTROPY = range(3)

# Particles have forgotten where they began once so small a share of them still tells, or after so many cycles.
_FORGOTTEN, _LONGEST_MEMORY = 1e-3, 256
_MOST_STOPS = 64


@dataclass(frozen=True)
class _Ledger:
    """A mesh as `evolve` reads it, with the weights of its compensation, if any."""

    grid: Grid
    schedule: Schedule
    weights: np.ndarray | None

    @functools.cached_property
    def surprises(self) -> Surprises | None:
        return None if self.weights is None else Surprises(self.grid, self.schedule, self.weights)

    @property
    def extra(self) -> Charges | None:
        return self.surprises.charges if self.surprises else None

    @functools.cached_property
    def stops(self) -> np.ndarray:
        """Some of the history's nodes, and the last. A mesh and its halving have them at the same times."""
        bounds = self.schedule.bounds
        return bounds[:: -math.ceil(len(bounds) / _MOST_STOPS)][::-1].copy()

    def run(self, initial: np.ndarray, cycles: int) -> Evolution:
        return evolve(self.grid, self.schedule, initial, self.stops, tilt=1, extra=self.extra, repeat=cycles)


class Law:
    """After so many `cycles` on one of the integrator's meshes.

    Only `exponential_means` allows for a particle's one uncompensated touch, whose effect falls as 1/steps².
    """

    def __init__(
        self, integrator: SteppedIntegrator, grid: Grid, schedule: Schedule, cycles: int, weights: Weights | None = None
    ) -> None:
        self._problem, self._clock = integrator.problem, integrator.clock
        self._grid, self._schedule, self._cycles, self._weights = grid, schedule, cycles, weights
        self._initial = grid.initial(self._problem.start, schedule.rows[0])
        self._ledger = _Ledger(grid, self._clock.for_densities(schedule), weights(schedule, False) if weights else None)

    @functools.cached_property
    def _run(self) -> Evolution:
        return self._ledger.run(self._initial, self._cycles)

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

    def occupation(self) -> np.ndarray:
        """Of each compartment after all the repeats, however few `cycles` are followed."""
        final, remaining = self._run.snapshots[-1], self._problem.repeat - self._cycles
        if remaining:
            *_, final = after_doubling_cycles(self._grid, self._ledger.schedule, final, remaining)
        return self._grid.occupation(final)

    def history(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean work and heat, and the occupations, in the last cycle. Each has a row for each of some times."""
        run, stops = self._run, self._ledger.stops
        return np.column_stack([run.work[stops], run.heat[stops]]), self._grid.occupation(run.snapshots)

    def phases(self, quantity: Quantity, wavenumbers: np.ndarray) -> np.ndarray:
        ledger, start = self._ledger, self._problem.start
        return mean_phases(
            self._grid, ledger.schedule, start, self._initial, quantity, wavenumbers, ledger.extra, self._cycles
        )

    def exponential_means(self, with_atoms: bool = False) -> np.ndarray:
        """Those of `evolution.exponential_means`, for the levels U/θ."""
        ledger, run, initial = self._thermal_ledger, self._thermal_run, self._initial
        is_periodic = self._problem.start.kind == "periodic"
        if is_periodic:  # the entropy produced divides by the start's own density, which leaves Boltzmann's weights
            initial = ledger.grid.boltzmann(ledger.schedule.rows[0])
        # Where θ ramps, the entropy is compensated from the first step on.
        if with_atoms and ledger.surprises and not self._clock.ramps:
            with np.errstate(all="ignore"):  # overflow gives a shift that is unknown
                tilted = tilted_with_atoms(ledger.grid, ledger.schedule, initial, ledger.surprises, self._cycles)
            run = dataclasses.replace(run, tilted=tilted)
        elif is_periodic:
            run = dataclasses.replace(run, tilted=ledger.run(initial, self._cycles).tilted)
        return exponential_means(ledger.grid, ledger.schedule, run, 1)


def cycles_to_forget(problem: Problem) -> int:
    """After so many cycles, each further one adds the same to every mean and variance; or else `repeat`."""
    if problem.repeat <= 2:
        return problem.repeat
    grid, schedule = problem.grid, rough_schedule(problem.protocol, problem.pace)
    # On a line no two starts stay further apart than those at the two walls.
    from_walls = np.zeros((len(grid.widths), 2))
    from_walls[0, 0] = from_walls[-1, 1] = 1
    most = min(problem.repeat, _LONGEST_MEMORY)
    for cycles in range(1, most):
        from_walls = propagate(grid, schedule, from_walls)
        if abs(np.diff(from_walls)).sum() < 2 * _FORGOTTEN:
            return cycles
    return most


def over_all_repeats(after: Callable[[int], np.ndarray], repeat: int, memory: int) -> np.ndarray:
    """`after(repeat)`, for values that grow evenly once `memory` cycles have passed."""
    if repeat <= 2 * memory:
        return after(repeat)
    early, late = after(memory), after(2 * memory)
    with np.errstate(invalid="ignore"):
        return late + (late - early) * (repeat / memory - 2)


def shifts_on_mesh(shifts_times_steps: np.ndarray, steps: int) -> tuple[float | None, ...]:
    """The mesh's own shift of each of `Law.exponential_means`, where that is known."""
    return tuple(shift / steps if math.isfinite(shift) else None for shift in shifts_times_steps.tolist())
