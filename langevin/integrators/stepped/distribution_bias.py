"""The time step's error in the distribution functions of work and heat, computed without noise.

The integrator's own characteristic function φ is followed on a grid, for a mesh and its halving. The error falls
as 1/steps, so it is twice their difference Δφ, and no distribution function is off by more than ∫|Δφ|/k dk/π.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...densities.evolution import evolve, exponential_means
from ...densities.grid import Grid
from ...densities.phases import Quantity, mean_phases
from ...densities.start import Start
from ...densities.surprises import surprise_charges
from ...problem import Problem
from ...protocols.schedule import Schedule, landmarks
from .touching import has_atoms

# An automatic step count allows this share of 1/√N for the bound, which the error itself stays well under.
_SHARE = 0.75
# Very slow driving has almost no spread, and could need steps without end to resolve it.
_MOST_STEPS = 200_000
# Meshes with more cells × steps than this are judged by extrapolation.
_LARGEST_PROBE = 250_000
# Wavenumbers times the spread: features down to a hundredth of it are judged.
_WAVENUMBERS = np.geomspace(0.2, 100, 32)
# So are narrower peaks, such as that of very slow driving, down to this width in kT.
_NARROWEST_PEAK = 0.002


@dataclass(frozen=True)
class _Probe:
    """Errors, times the number of steps."""

    distribution: float
    #: The shifts of `exponential_means`.
    exponential: np.ndarray


class _Law:
    """What an integrator samples on one mesh."""

    def __init__(self, grid: Grid, schedule: Schedule, start: Start, extra: np.ndarray | None) -> None:
        self._grid, self._schedule, self._start, self._extra = grid, schedule, start, extra
        self._initial = grid.initial(start, schedule.rows[0])
        self._run = evolve(grid, schedule, start, np.array([len(schedule.time) - 1]), tilt=1, extra=extra)

    def spread(self, quantity: Quantity) -> float:
        variance = self._run.work_variance if quantity == "work" else self._run.heat_variance
        return math.sqrt(max(variance, 1e-12))

    def phases(self, quantity: Quantity, wavenumbers: np.ndarray) -> np.ndarray:
        return mean_phases(self._grid, self._schedule, self._start, self._initial, quantity, wavenumbers, self._extra)

    def exponential_means(self) -> np.ndarray:
        return exponential_means(self._grid, self._schedule, self._run, 1)


class DistributionBias:
    """`mesh` gives the integrator's schedule for a number of steps, and `weights` its compensation, if it has any."""

    def __init__(
        self,
        problem: Problem,
        mesh: Callable[[int], Schedule],
        weights: Callable[[Schedule], np.ndarray] | None = None,
    ) -> None:
        self._problem, self._mesh, self._weights = problem, mesh, weights
        self._fewest = 128 + 2 * len(landmarks(problem.protocol))
        self._finest = max(self._fewest, _LARGEST_PROBE // (2 * len(problem.grid.widths)))
        self._probes: dict[int, _Probe] = {}

    @functools.cached_property
    def has_atoms(self) -> bool:
        return has_atoms(self._problem)

    def enough_steps(self, particles: int, least: int) -> int:
        steps = max(least, self._fewest)
        while True:
            wanted = self._wanted(steps, particles)
            if wanted <= steps or steps >= _MOST_STEPS:
                return steps
            # A little more than is wanted, so that the next probe is likely to be the last.
            steps = min(math.ceil(1.1 * wanted), 8 * steps, _MOST_STEPS)

    def warnings(self, steps: int, particles: int, remedy: str = "") -> tuple[str, ...]:
        error, noise = self._probe(steps).distribution / steps, particles**-0.5
        if error <= noise:
            return ()
        return (
            f"With {steps:,} steps the distribution functions of work and heat may be off by {min(error, 1):.2g}, "
            f"which is more than the sampling error 1/√N = {noise:.2g}. About {self._wanted(steps, particles):,} "
            f"steps would hide it{remedy}.",
        )

    def exponential_bias(self, steps: int) -> tuple[float | None, ...]:
        shifts = self._probe(steps).exponential.tolist()
        return tuple(shift / steps if math.isfinite(shift) else None for shift in shifts)

    def _wanted(self, steps: int, particles: int) -> int:
        return math.ceil(self._probe(steps).distribution * math.sqrt(particles) / _SHARE)

    def _probe(self, steps: int) -> _Probe:
        steps = min(steps, self._finest)
        if steps not in self._probes:
            self._probes[steps] = self._compare_meshes(self._mesh(steps))
        return self._probes[steps]

    def _compare_meshes(self, coarse: Schedule) -> _Probe:
        problem, steps = self._problem, coarse.steps
        intervals = np.diff(coarse.time)
        # The cells next to an edge must be far smaller than a step, or the grid would want other weights.
        grid = Grid.for_steps(problem.potential, float(np.quantile(intervals[intervals > 0], 0.25)))  # type: ignore[arg-type]
        fine_law, coarse_law = (self._law(grid, mesh) for mesh in (coarse.refined(problem.protocol, 2), coarse))
        bound = max(self._bound(coarse_law, fine_law, quantity) for quantity in ("work", "heat"))
        with np.errstate(invalid="ignore"):
            shifts = 2 * (coarse_law.exponential_means() - fine_law.exponential_means())
        return _Probe(steps * bound, steps * shifts)

    def _law(self, grid: Grid, schedule: Schedule) -> _Law:
        extra = None if self._weights is None else surprise_charges(grid, schedule, self._weights(schedule))
        return _Law(grid, schedule, self._problem.start, extra)

    def _bound(self, coarse: _Law, fine: _Law, quantity: Quantity) -> float:
        wavenumbers = _WAVENUMBERS / fine.spread(quantity)
        phases = fine.phases(quantity, wavenumbers)
        difference = abs(coarse.phases(quantity, wavenumbers) - phases)
        # Beside an atom the density is infinite, and no number of steps would resolve that.
        if abs(phases[-2:]).max() > 0.01 and wavenumbers[-1] * _NARROWEST_PEAK < 1 and not self.has_atoms:
            higher = np.geomspace(wavenumbers[-1], 1 / _NARROWEST_PEAK, 17)[1:]
            wavenumbers = np.append(wavenumbers, higher)
            difference = np.append(difference, abs(coarse.phases(quantity, higher) - fine.phases(quantity, higher)))
        # Below the lowest wavenumber |Δφ| falls at least as fast as k, which gives the first term.
        integral = difference[0] + 0.5 * (difference[1:] + difference[:-1]) @ np.diff(np.log(wavenumbers))
        return 2 * float(integral) / math.pi
