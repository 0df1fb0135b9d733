"""The time step's error in the distribution functions of work and heat, computed without noise.

The integrator's own characteristic function φ is followed on a grid, for a mesh and its halving. The error falls
as 1/steps, so it is twice their difference Δφ, and no distribution function is off by more than ∫|Δφ|/k dk/π.
"""

import dataclasses
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...densities.evolution import evolve, exponential_means
from ...densities.grid import Grid
from ...densities.phases import Quantity, mean_phases
from ...densities.start import Start
from ...densities.surprises import Surprises
from ...problem import Problem
from ...protocols.schedule import Schedule, landmarks
from .touching import has_atoms, tilted_with_atoms

# An automatic step count allows this share of 1/√N for the bound.
_SHARE = 0.75
# The distribution function says little of the spread or the tails. So the variance, and the mean of any cos kx or
# sin kx, may each be off by so many of their own standard errors.
_SPREAD_ERRORS, _WAVE_ERRORS = 0.7, 2.0
# On fine meshes the compensated error can fall as slowly as 1/√steps, so that the estimate is too low. On the
# paper's cycle the true error passes 1/√N at a few million particles.
_MOST_TRUSTED = 2_000_000
# Very slow driving has almost no spread, and could need steps without end to resolve it.
_MOST_STEPS = 200_000
# Meshes with more cells × steps than this are judged by extrapolation.
_LARGEST_PROBE = 250_000
# Wavenumbers times the spread: features down to a hundredth of it are judged.
_PER_OCTAVE = 3
_WAVENUMBERS = 0.1 * 2 ** (np.arange(32) / _PER_OCTAVE)
# So are narrower peaks, such as that of very slow driving, down to this width in kT.
_NARROWEST_PEAK = 0.002


@dataclass(frozen=True)
class _Probe:
    """Errors, times the number of steps."""

    #: The bound for the distribution functions.
    distribution: float
    #: The steps that are wanted, over the root of the number of particles.
    demand: float
    #: The shifts of `exponential_means`.
    exponential: np.ndarray


class _Law:
    """What an integrator samples on one mesh.

    Only `exponential_means` allows for a particle's one uncompensated touch, whose effect falls as 1/steps².
    """

    def __init__(self, grid: Grid, schedule: Schedule, start: Start, surprises: Surprises | None) -> None:
        self._grid, self._schedule, self._start, self._surprises = grid, schedule, start, surprises
        self._extra = surprises.charges if surprises else None
        self._initial = grid.initial(start, schedule.rows[0])
        self._run = evolve(grid, schedule, start, np.array([len(schedule.time) - 1]), tilt=1, extra=self._extra)

    def mean(self, quantity: Quantity) -> float:
        return float(self._run.work[-1] if quantity == "work" else self._run.heat[-1])

    def spread(self, quantity: Quantity) -> float:
        variance = self._run.work_variance if quantity == "work" else self._run.heat_variance
        return math.sqrt(max(variance, 1e-12))

    def phases(self, quantity: Quantity, wavenumbers: np.ndarray) -> np.ndarray:
        return mean_phases(self._grid, self._schedule, self._start, self._initial, quantity, wavenumbers, self._extra)

    def exponential_means(self, with_atoms: bool) -> np.ndarray:
        run = self._run
        if with_atoms and self._surprises:
            with np.errstate(all="ignore"):  # overflow gives a shift that is unknown
                tilted = tilted_with_atoms(self._grid, self._schedule, self._initial, self._surprises)
            run = dataclasses.replace(run, tilted=tilted)
        return exponential_means(self._grid, self._schedule, run, 1)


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
        wanted = self._wanted(steps, particles)
        if _SHARE * wanted <= steps:
            if self._weights and particles > _MOST_TRUSTED and steps < 4 * wanted:
                return (
                    f"With over {_MOST_TRUSTED:,} particles, {steps:,} steps may leave the distribution functions of "
                    f"work and heat off by more than 1/√N. If they matter, repeat with {4 * wanted:,} steps.",
                )
            return ()
        error = min(self._probe(steps).distribution / steps, 1)
        return (
            f"With {steps:,} steps the distributions of work and heat are distorted by more than their sampling error: "
            f"the distribution functions may be off by {error:.2g}. About {wanted:,} steps would hide it{remedy}.",
        )

    def exponential_bias(self, steps: int) -> tuple[float | None, ...]:
        shifts = self._probe(steps).exponential.tolist()
        return tuple(shift / steps if math.isfinite(shift) else None for shift in shifts)

    def _wanted(self, steps: int, particles: int) -> int:
        return math.ceil(self._probe(steps).demand * math.sqrt(particles))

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
        bound, in_errors = np.max([self._errors(coarse_law, fine_law, name) for name in ("work", "heat")], axis=0)
        with np.errstate(invalid="ignore"):
            shifts = 2 * (coarse_law.exponential_means(self.has_atoms) - fine_law.exponential_means(self.has_atoms))
        return _Probe(steps * bound, steps * max(bound / _SHARE, in_errors), steps * shifts)

    def _law(self, grid: Grid, schedule: Schedule) -> _Law:
        surprises = None if self._weights is None else Surprises(grid, schedule, self._weights(schedule))
        return _Law(grid, schedule, self._problem.start, surprises)

    def _errors(self, coarse: _Law, fine: _Law, quantity: Quantity) -> tuple[float, float]:
        """The bound for the distribution function, and the waves' largest error as a share of what is allowed."""
        wavenumbers = _WAVENUMBERS / fine.spread(quantity)
        phases = fine.phases(quantity, wavenumbers)
        change = coarse.phases(quantity, wavenumbers) - phases
        centring = np.exp(-1j * wavenumbers * fine.mean(quantity))
        in_errors = _in_errors(phases * centring, 2 * change * centring)
        difference = abs(change)
        # Beside an atom the density is infinite, and no number of steps would resolve that.
        if abs(phases[-2:]).max() > 0.01 and wavenumbers[-1] * _NARROWEST_PEAK < 1 and not self.has_atoms:
            higher = np.geomspace(wavenumbers[-1], 1 / _NARROWEST_PEAK, 17)[1:]
            wavenumbers = np.append(wavenumbers, higher)
            difference = np.append(difference, abs(coarse.phases(quantity, higher) - fine.phases(quantity, higher)))
        # Below the lowest wavenumber |Δφ| falls at least as fast as k, which gives the first term.
        integral = difference[0] + 0.5 * (difference[1:] + difference[:-1]) @ np.diff(np.log(wavenumbers))
        return 2 * float(integral) / math.pi, in_errors


def _in_errors(waves: np.ndarray, errors: np.ndarray) -> float:
    """For one particle. `waves` are about the mean, and each one's variance follows from that an octave higher."""
    scaled, errors = _WAVENUMBERS[:-_PER_OCTAVE], errors[:-_PER_OCTAVE]
    waves, doubled = waves[:-_PER_OCTAVE], waves[_PER_OCTAVE:].real
    least = np.minimum(0.35 * scaled**2, 0.1) ** 2  # a wave in step with a lattice of atoms has no variance
    cosines = abs(errors.real) / np.sqrt(np.maximum(0.5 * (1 + doubled) - waves.real**2, least))
    sines = abs(errors.imag) / np.sqrt(np.maximum(0.5 * (1 - doubled) - waves.imag**2, least))
    # The lowest cosine is 1 − (kx)²/2, which measures the variance.
    return float(max(cosines[0] / _SPREAD_ERRORS, cosines.max() / _WAVE_ERRORS, sines.max() / _WAVE_ERRORS))
