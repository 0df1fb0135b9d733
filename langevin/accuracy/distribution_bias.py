"""The time step's error in the distribution functions of work and heat, computed without noise.

The integrator's own characteristic function φ is followed on a grid, for a mesh and its halving. Their distribution
functions differ by no more than the *gap* ∫|Δφ|/k dk/π. An error that falls as 1/steps is twice the gap. That of a
compensated ledger can fall as slowly as 1/√steps, so where that could matter, a second halving measures the order.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ..densities.grid import Grid
from ..densities.phases import Quantity, wave_variances
from ..integrators.stepped.stretch import SteppedIntegrator
from ..protocols.schedule import Schedule, landmarks
from .law import BATH_ENTROPY, HEAT, WORK, Law, Weights, over_all_repeats, shifts_on_mesh

# An automatic step count allows this share of 1/√N for the error at first order, and all of it at the measured order.
_SHARE = 0.75
# A halving is taken to leave between these shares of the error: orders 1 and ½. So the error is below four gaps.
_FASTEST_FALL, _SLOWEST_FALL, _MOST_GAPS = 0.5, 0.7, 4
# The distribution function says little of the spread or the tails. So the variance, and the mean of any cos kx or
# sin kx, may each be off by so many of their own standard errors.
_SPREAD_ERRORS, _WAVE_ERRORS = 0.7, 2.0
# Very slow driving has almost no spread, and could need steps without end to resolve it.
_MOST_STEPS = 200_000
# Meshes with more cells × steps than this are judged by extrapolation.
_LARGEST_PROBE = 250_000
# Wavenumbers times the spread: features down to a hundredth of it are judged.
_PER_OCTAVE = 3
_WAVENUMBERS = 0.1 * 2 ** (np.arange(32) / _PER_OCTAVE)
# So are narrower peaks, such as that of very slow driving, down to this width in kT.
_NARROWEST_PEAK = 0.002
# So many cycles are judged at most. Further ones smooth the distribution, and `ResolventBias` judges its shift.
_MOST_CYCLES = 4
_COLUMNS: dict[Quantity, int] = {"work": WORK, "heat": HEAT}


@dataclass(frozen=True)
class _Halving:
    """What cutting every step in two does to the distribution of work, or of heat."""

    quantity: Quantity
    wavenumbers: np.ndarray
    #: φ on the finer mesh, and what the coarser one adds to it.
    phases: np.ndarray
    change: np.ndarray
    #: The largest error of a wave's mean, as a share of what is allowed for one particle.
    in_errors: float

    @property
    def gap(self) -> float:
        return _gap(self.wavenumbers, self.change)


@dataclass(frozen=True)
class _Probe:
    """A mesh and its halving."""

    steps: int
    grid: Grid
    halvings: tuple[_Halving, ...]
    #: The steps that are wanted at first order, over the root of the number of particles.
    demand: float
    #: The shifts of `exponential_means`, times the number of steps.
    exponential: np.ndarray


@dataclass(frozen=True)
class _Error:
    """That of a distribution function, which has this `size` with so many `steps`, and falls at this `order`."""

    size: float
    steps: int
    order: float

    def at(self, steps: int) -> float:
        return self.size * (self.steps / steps) ** self.order

    def steps_for(self, allowed: float) -> int:
        return math.ceil(self.steps * (self.size / allowed) ** (1 / self.order))


class DistributionBias:
    """Steps are those of one cycle. `weights` is the integrator's compensation, if it has any."""

    def __init__(self, integrator: SteppedIntegrator, weights: Weights | None = None) -> None:
        self._integrator, self._problem, self._weights = integrator, integrator.problem, weights
        self._cycles = min(self._problem.repeat, _MOST_CYCLES)
        self._fewest = 128 + 2 * len(landmarks(integrator.protocol))
        self._finest = max(self._fewest, _LARGEST_PROBE // (2 * len(self._problem.grid.widths)))
        self._probes: dict[int, _Probe] = {}
        self._measured: dict[tuple[int, Quantity], _Error] = {}

    def enough_steps(self, particles: int, least: int) -> int:
        steps = max(least, self._fewest)
        while True:
            wanted = self._wanted_at_first_order(steps, particles)
            if wanted <= steps:  # only then is the order worth measuring
                wanted = self._wanted(steps, particles)
            if wanted <= steps or steps >= _MOST_STEPS:
                return steps
            # A little more than is wanted, so that the next probe is likely to be the last.
            steps = min(math.ceil(1.1 * wanted), 8 * steps, _MOST_STEPS)

    def warnings(self, steps: int, particles: int, remedy: str = "") -> tuple[str, ...]:
        error = max(error.at(steps) for error in self._errors(steps, particles))
        if _SHARE * self._wanted_at_first_order(steps, particles) <= steps and error * math.sqrt(particles) <= 1:
            return ()
        repeat = self._problem.repeat
        return (
            f"With {steps * repeat:,} steps the distributions of work and heat are distorted by more than their "
            f"sampling error: the distribution functions may be off by {min(error, 1):.2g}. About "
            f"{self._wanted(steps, particles) * repeat:,} steps would hide it{remedy}.",
        )

    def exponential_bias(self, steps: int) -> tuple[float | None, ...]:
        return shifts_on_mesh(self._probe(steps).exponential, steps)

    def _wanted_at_first_order(self, steps: int, particles: int) -> int:
        return math.ceil(self._probe(steps).demand * math.sqrt(particles))

    def _wanted(self, steps: int, particles: int) -> int:
        allowed = 1 / math.sqrt(particles)
        wanted = max(error.steps_for(allowed) for error in self._errors(steps, particles))
        return max(wanted, self._wanted_at_first_order(steps, particles))

    def _errors(self, steps: int, particles: int) -> list[_Error]:
        """Those of work and heat. The order is measured only if the slowest one would matter to so many particles."""
        probe, errors = self._probe(steps), []
        for halving in probe.halvings:
            worst = _Error(_MOST_GAPS * halving.gap, probe.steps, -math.log2(_SLOWEST_FALL))
            if self._weights and worst.at(steps) * math.sqrt(particles) > 1:
                errors.append(self._at_measured_order(probe, halving))
            else:
                errors.append(_Error(2 * halving.gap, probe.steps, 1))
        return errors

    def _at_measured_order(self, probe: _Probe, first: _Halving) -> _Error:
        """The sum of the gaps of all further halvings, if they go on falling as the first two do."""
        key = probe.steps, first.quantity
        if key not in self._measured:
            mesh = self._integrator.refined(self._integrator.schedule(probe.steps), 4)
            law = Law(self._integrator, probe.grid, mesh, self._cycles, self._weights)
            k, phases = first.wavenumbers[::2], first.phases[::2]  # enough to compare two gaps, in half the time
            second = first.gap * _gap(k, phases - law.phases(first.quantity, k)) / _gap(k, first.change[::2])
            fall = min(max(second / first.gap, _FASTEST_FALL), _SLOWEST_FALL)
            self._measured[key] = _Error(first.gap + second / (1 - fall), probe.steps, -math.log2(fall))
        return self._measured[key]

    def _probe(self, steps: int) -> _Probe:
        steps = min(steps, self._finest)
        if steps not in self._probes:
            self._probes[steps] = self._compare_meshes(self._integrator.schedule(steps))
        return self._probes[steps]

    def _compare_meshes(self, coarse: Schedule) -> _Probe:
        problem, steps = self._problem, coarse.steps
        meshes = coarse, self._integrator.refined(coarse, 2)
        intervals = np.diff(coarse.time) * problem.potential.temperature_at(coarse.rows[1:])
        # The cells next to an edge must be far smaller than a step, or the grid would want other weights.
        grid = Grid.for_steps(self._integrator.potential, float(np.quantile(intervals[intervals > 0], 0.25)))

        @functools.cache
        def laws(cycles: int) -> list[Law]:
            return [Law(self._integrator, grid, mesh, cycles, self._weights) for mesh in meshes]

        def shifts(cycles: int) -> np.ndarray:
            coarse_logs, fine_logs = (law.exponential_means(self._integrator.has_atoms) for law in laws(cycles))
            with np.errstate(invalid="ignore"):
                return 2 * (coarse_logs - fine_logs)

        coarse_law, fine_law = laws(self._cycles)
        halvings = tuple(self._halving(coarse_law, fine_law, quantity) for quantity in _COLUMNS)
        demand = max(max(2 * halving.gap / _SHARE, halving.in_errors) for halving in halvings)
        if problem.bath_changes:
            demand = max(demand, _of_entropy(coarse_law, fine_law))
        exponential = over_all_repeats(shifts, problem.repeat, _MOST_CYCLES // 2)
        return _Probe(steps, grid, halvings, steps * demand, steps * exponential)

    def _halving(self, coarse: Law, fine: Law, quantity: Quantity) -> _Halving:
        wavenumbers = _WAVENUMBERS / math.sqrt(max(fine.variances()[_COLUMNS[quantity]], 1e-12))
        phases = fine.phases(quantity, wavenumbers)
        change = coarse.phases(quantity, wavenumbers) - phases
        centring = np.exp(-1j * wavenumbers * fine.means()[_COLUMNS[quantity]])
        in_errors = _in_errors(phases * centring, 2 * change * centring)
        # Beside an atom the density is infinite, and no number of steps would resolve that.
        if abs(phases[-2:]).max() > 0.01 and wavenumbers[-1] * _NARROWEST_PEAK < 1 and not self._integrator.has_atoms:
            higher = np.geomspace(wavenumbers[-1], 1 / _NARROWEST_PEAK, 17)[1:]
            higher_phases = fine.phases(quantity, higher)
            wavenumbers, phases = np.append(wavenumbers, higher), np.append(phases, higher_phases)
            change = np.append(change, coarse.phases(quantity, higher) - higher_phases)
        return _Halving(quantity, wavenumbers, phases, change, in_errors)


def _gap(wavenumbers: np.ndarray, change: np.ndarray) -> float:
    """Below the lowest wavenumber |Δφ| falls at least as fast as k, which gives the first term."""
    size = abs(change)
    return float(size[0] + 0.5 * (size[1:] + size[:-1]) @ np.diff(np.log(wavenumbers))) / math.pi


def _of_entropy(coarse: Law, fine: Law) -> float:
    """The error in the variance of the bath's entropy, as a share of what is allowed for one particle."""
    rough, variance = coarse.variances()[BATH_ENTROPY], fine.variances()[BATH_ENTROPY]
    return float(2 * abs(rough - variance) / (math.sqrt(2) * max(variance, 1e-12)) / _SPREAD_ERRORS)


def _in_errors(waves: np.ndarray, errors: np.ndarray) -> float:
    """For one particle. `waves` are about the mean, and each one's variance follows from that an octave higher."""
    scaled, errors = _WAVENUMBERS[:-_PER_OCTAVE], errors[:-_PER_OCTAVE]
    cosine_variance, sine_variance = wave_variances(waves[:-_PER_OCTAVE], waves[_PER_OCTAVE:])
    least = np.minimum(0.35 * scaled**2, 0.1) ** 2  # a wave in step with a lattice of atoms has no variance
    cosines = abs(errors.real) / np.sqrt(np.maximum(cosine_variance, least))
    sines = abs(errors.imag) / np.sqrt(np.maximum(sine_variance, least))
    # The lowest cosine is 1 − (kx)²/2, which measures the variance.
    return float(max(cosines[0] / _SPREAD_ERRORS, cosines.max() / _WAVE_ERRORS, sines.max() / _WAVE_ERRORS))
