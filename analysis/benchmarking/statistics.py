"""What the bench compares: the means of work and heat, and their distribution functions."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from langevin.densities.phases import Quantity

from ..theory.fokker_planck import FokkerPlanck

QUANTITIES: tuple[Quantity, ...] = ("work", "heat")
# A distribution function is averaged over logistic windows, whose centres and scale are in spreads from the mean.
# Every particle near one adds a little to a difference between meshes, which is less noisy than counting the few that
# pass a value. And few wavenumbers describe such a window, even where it holds an atom.
_CENTRES, _SCALE = np.linspace(-4, 4, 33), 0.1
# In inverse spreads. The inversion repeats every 24 spreads, and sees detail of a thirtieth of one.
_WAVENUMBERS = (np.arange(128) + 0.5) * 2 * math.pi / 24
_LEAST_SPREAD = 1e-6
# Differences below this are rounding.
ROUNDING = 1e-11
#: The columns of an `Estimate`.
MEAN, WINDOWS = 0, slice(1, None)


@dataclass(frozen=True)
class Estimate:
    """Each array has a row for each of `QUANTITIES`: its mean, and then its distribution function in each window."""

    value: np.ndarray
    noise: np.ndarray

    def __add__(self, other: "Estimate") -> "Estimate":
        return Estimate(self.value + other.value, np.hypot(self.noise, other.noise))

    def __sub__(self, other: "Estimate") -> "Estimate":
        return Estimate(self.value - other.value, np.hypot(self.noise, other.noise))

    def mended(self, where: np.ndarray, other: "Estimate") -> "Estimate":
        """With the entries of `other` in these places."""
        return Estimate(np.where(where, other.value, self.value), np.where(where, other.noise, self.noise))

    def means(self) -> dict[str, tuple[float, float]]:
        return {name: self._entry(row, MEAN) for row, name in enumerate(QUANTITIES)}

    def widest_gaps(self) -> dict[str, tuple[float, float]]:
        """For a difference: its size in the window where it is surely largest."""
        gaps: dict[str, tuple[float, float]] = {}
        for row, name in enumerate(QUANTITIES):
            size, noise = abs(self.value[row, WINDOWS]), self.noise[row, WINDOWS]
            surely = size - 4 * noise
            window = surely.argmax() if surely.max() > ROUNDING else (size + noise).argmax()
            gap, gap_noise = self._entry(row, WINDOWS.start + int(window))
            gaps[name] = abs(gap), gap_noise
        return gaps

    def _entry(self, row: int, column: int) -> tuple[float, float]:
        return float(self.value[row, column]), math.hypot(self.noise[row, column], ROUNDING)


class Statistics:
    """Finds the entries of an `Estimate` from particles or from a characteristic function."""

    def __init__(self, theory: FokkerPlanck) -> None:
        self._spreads = {name: max(getattr(theory, f"{name}_std"), _LEAST_SPREAD) for name in QUANTITIES}
        self._centres = {name: getattr(theory, name) + self._spreads[name] * _CENTRES for name in QUANTITIES}
        value, noise = np.zeros((2, 1 + len(_CENTRES))), np.full((2, 1 + len(_CENTRES)), np.inf)
        value[:, MEAN], noise[:, MEAN] = [theory.work, theory.heat], [theory.error[name] for name in QUANTITIES]
        #: The Fokker–Planck equation gives the means only.
        self.theory = Estimate(value, noise)

    def of_sample(self, sample: dict[str, np.ndarray], less: dict[str, np.ndarray] | None = None) -> Estimate:
        """`less` is subtracted particle by particle, which cancels the noise that the two share."""
        rows = []
        for name in QUANTITIES:
            terms = self._terms(name, sample[name])
            if less is not None:
                terms = map(np.subtract, terms, self._terms(name, less[name]))
            rows.append([(term.mean(), term.std(ddof=1)) for term in terms])
        count = len(sample["work"])
        value, noise = np.array(rows)[..., 0], np.array(rows)[..., 1] / math.sqrt(count)
        # One particle in so many may do what none of these did, such as ending in another well than its twin.
        noise[:, WINDOWS] = noise[:, WINDOWS].clip(1 / count)
        noise[:, MEAN] = noise[:, MEAN].clip(np.array(list(self._spreads.values())) / count)
        return Estimate(value, noise)

    def _terms(self, name: Quantity, values: np.ndarray) -> Iterator[np.ndarray]:
        yield values
        for centre in self._centres[name]:
            yield 0.5 + 0.5 * np.tanh((centre - values) / (2 * _SCALE * self._spreads[name]))

    def wavenumbers(self, name: Quantity) -> np.ndarray:
        return _WAVENUMBERS / self._spreads[name]

    def of_phases(self, name: Quantity, phases: np.ndarray) -> np.ndarray:
        """The windows, from ⟨e^(ikX)⟩ at `wavenumbers`, by Gil-Pelaez's inversion."""
        k, centres = self.wavenumbers(name), self._centres[name]
        fading = math.pi * _SCALE * _WAVENUMBERS
        averaged = phases * fading / np.sinh(fading)
        return 0.5 - (np.exp(-1j * np.outer(centres, k)) * averaged).imag @ ((k[1] - k[0]) / k) / math.pi
