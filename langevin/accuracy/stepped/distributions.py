"""How the distributions change when the steps in a stepped potential are halved.

The integrator's own characteristic function φ(k) is followed on a grid. By Gil-Pelaez's inversion, two distribution
functions differ by no more than ∫|Δφ|/k dk/π.
"""

import math

import numpy as np

from ...densities.grid import Grid
from ...densities.phases import phase_variances
from ...integrators.stepped.compensated import Compensated
from ...integrators.stepped.stretch import SteppedIntegrator
from ...protocols.schedule import Schedule
from ...quantities import Quantity
from ..bias import Difference
from .law import Law
from .source import LawSource

#: So many cycles are judged at most. Further ones smooth the distribution, and `Moments` judges its shift.
MOST_CYCLES = 4
# Meshes with more cells × steps than this are judged by extrapolation.
_LARGEST = 250_000
# Wavenumbers times the spread: features down to a hundredth of it are judged.
_PER_OCTAVE = 3
_WAVENUMBERS = 0.1 * 2 ** (np.arange(32) / _PER_OCTAVE)
# So are narrower peaks, such as that of very slow driving, down to this width in kT.
_NARROWEST_PEAK = 0.002


class Distributions(LawSource):
    fewest = 128

    def __init__(
        self, integrator: SteppedIntegrator, particles: int, accuracy: float, judged: float = math.inf
    ) -> None:
        super().__init__(integrator, particles, accuracy, judged)
        self.finest = max(self.coarsest, _LARGEST // len(self.problem.grid.widths))
        self.weights = integrator.weights if isinstance(integrator, Compensated) else None
        # Compensation leaves a small, slowly falling error behind a fast one. Only the chosen mesh or finer shows it.
        if self.weights:
            self.reach = self.reach_at_low_order = 1 / 2

    def grid_for(self, mesh: Schedule) -> Grid:
        intervals = np.diff(mesh.time) * self.problem.potential.temperature_at(mesh.rows[1:])
        # The cells next to an edge must be far smaller than a step, or the grid would want other weights.
        return Grid.for_steps(self.integrator.potential, float(np.quantile(intervals[intervals > 0], 0.25)))

    def differences(self, steps: int) -> list[Difference]:
        coarse, fine = self.laws(steps, min(self.repeat, MOST_CYCLES))
        found = []
        for total, mean, variance, rough in zip(fine.totals, fine.means(), fine.variances(), coarse.variances()):
            variance = max(variance, 1e-12)
            if total.is_carried:
                found += self._of_shape(total, coarse, fine, mean, math.sqrt(variance))
            elif self.weights:
                found.append(Difference(total, "spread", abs(rough - variance) / (math.sqrt(2) * variance)))
        return found

    def _of_shape(self, total: Quantity, coarse: Law, fine: Law, mean: float, spread: float) -> list[Difference]:
        k = _WAVENUMBERS / spread
        phi = fine.characteristic(total.name, k)
        change = coarse.characteristic(total.name, k) - phi
        centring = np.exp(-1j * k * mean)
        cosines, sines = _in_standard_errors(phi * centring, change * centring)
        # Beside an atom the density is infinite, and no number of steps would resolve that.
        if abs(phi[-2:]).max() > 0.01 and k[-1] * _NARROWEST_PEAK < 1 and not self.integrator.has_atoms:
            higher = np.geomspace(k[-1], 1 / _NARROWEST_PEAK, 17)[1:]
            beyond = coarse.characteristic(total.name, higher) - fine.characteristic(total.name, higher)
            k, change = np.append(k, higher), np.append(change, beyond)
        # Below the lowest wavenumber |Δφ| falls at least as fast as k, which gives the first term.
        bound = float(abs(change[0]) + np.trapezoid(abs(change), np.log(k))) / math.pi
        found = [Difference(total, "distribution", bound), Difference(total, "characteristic", max(*cosines, *sines))]
        if self.weights:  # the lowest cosine is 1 − (kx)²/2, which measures the variance
            found.append(Difference(total, "spread", cosines[0]))
        return found


def _in_standard_errors(phi: np.ndarray, change: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The changes of ⟨cos kx⟩ and ⟨sin kx⟩, with x about its mean. Their variances follow from φ(2k)."""
    scaled, change = _WAVENUMBERS[:-_PER_OCTAVE], change[:-_PER_OCTAVE]
    cosine_variance, sine_variance = phase_variances(phi[:-_PER_OCTAVE], phi[_PER_OCTAVE:])
    least = np.minimum(0.35 * scaled**2, 0.1) ** 2  # a cosine in step with a lattice of atoms has no variance
    cosines = abs(change.real) / np.sqrt(np.maximum(cosine_variance, least))
    return cosines, abs(change.imag) / np.sqrt(np.maximum(sine_variance, least))
