"""Even points in position and velocity, between which a density is a Fourier series."""

import functools
import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from ...potentials.base import Potential

# A first derivative of eighth order. Unlike the force itself, it moves smoothly as a kink passes a point.
_SLOPE = np.array([4 / 5, -1 / 5, 4 / 105, -1 / 280])
_HIGHEST_ENERGY = 1e12
_BINS_PER_POINT, _BINS_PER_POINT_IN_A_PLANE = 1024, 12


@dataclass(frozen=True)
class Axis:
    """The centres of `count` equal cells from `low` to `high`. A series repeats itself beyond them, or is mirrored."""

    low: float
    high: float
    count: int
    mirrored: bool = False

    @classmethod
    def spaced(cls, low: float, high: float, spacing: float, mirrored: bool = False) -> "Axis":
        """With at most this spacing, and a count that is even and quick to transform."""
        pairs = math.ceil(min((high - low) / spacing, 1e7) / 2 - 1e-9)
        return cls(float(low), float(high), 2 * fft.next_fast_len(pairs, real=True), mirrored)

    @property
    def ends(self) -> np.ndarray:
        return np.array([self.low, self.high])

    @property
    def length(self) -> float:
        return self.high - self.low

    @property
    def spacing(self) -> float:
        return self.length / self.count

    @functools.cached_property
    def points(self) -> np.ndarray:
        return self.low + (np.arange(self.count) + 0.5) * self.spacing

    @property
    def terms(self) -> int:
        """The points in one period of the series."""
        return self.count * (2 if self.mirrored else 1)

    @functools.cached_property
    def wavenumbers(self) -> np.ndarray:
        return 2 * np.pi * fft.rfftfreq(self.terms, self.spacing)

    def below(self, places: np.ndarray) -> np.ndarray:
        """Weights, a row for each place, that turn the points' probabilities into the probability below it."""
        k, reach = self.wavenumbers[1:], (places.clip(self.low, self.high) - self.low)[:, None]
        integrals = (np.exp(-1j * k * reach) - 1) / (-1j * k) * np.exp(0.5j * k * self.spacing)
        integrals[:, -1] = 0
        weights = fft.irfft(np.hstack([reach, integrals]), self.terms) / self.spacing
        return self._folded(weights)

    def spikes(self, places: np.ndarray) -> np.ndarray:
        """Probabilities, some negative, that have the same first moments as these places and stay near them."""
        bins = self.terms * _BINS_PER_POINT
        binned = np.sum([np.bincount(index, share, bins) for index, share in self.shared(places, _BINS_PER_POINT)], 0)
        return self._folded(self.smoothed(binned / len(places)))

    def smoothed(self, binned: np.ndarray) -> np.ndarray:
        """Probabilities over one period, from those in finer bins along the last axis. The lowest moments are kept."""
        k = self.wavenumbers
        sharing = np.sinc(np.arange(len(k)) / binned.shape[-1]) ** 2  # what sharing between two bins did to each wave
        return fft.irfft(fft.rfft(binned)[..., : len(k)] * np.exp(-16 * (k / k[-1]) ** 6) / sharing, self.terms)

    def shared(self, places: np.ndarray, bins_per_point: int) -> list[tuple[np.ndarray, np.ndarray]]:
        """The bin on either side of each place, with its share of that place."""
        bins = self.terms * bins_per_point
        index, share = np.divmod((places - self.points[0]) / self.spacing * bins_per_point, 1)
        return [(index.astype(int) % bins, 1 - share), ((index.astype(int) + 1) % bins, share)]

    def _folded(self, values: np.ndarray) -> np.ndarray:
        return values[..., : self.count] + values[..., : self.count - 1 : -1] if self.mirrored else values


@dataclass(frozen=True)
class Box:
    """A density on it has a row for each velocity u and a column for each position x, and sums to one."""

    potential: Potential
    x: Axis
    u: Axis

    @classmethod
    def covering(cls, potential: Potential, x: np.ndarray, u: np.ndarray, dx: float, du: float) -> "Box":
        """The ranges x and u, as far as walls allow. Beyond a wall lies the mirror image, with velocities reversed."""
        surroundings = potential.surroundings
        low, high = potential.extent if surroundings.period else surroundings.clipped(x)
        mirrored = low == surroundings.walls[0] or high == surroundings.walls[1]
        slowest, fastest = (-abs(u).max(), abs(u).max()) if mirrored else u
        positions = Axis.spaced(low, high, dx, mirrored)
        dividers = potential.dividers[(potential.dividers > low) & (potential.dividers < high)]
        if dividers.size and not mirrored and not surroundings.period:
            # A kink is most often on a divider. Its error is least, and falls evenly, if it lies between two cells.
            shift = math.remainder(dividers[0] - low, positions.spacing)
            if not surroundings.beyond(np.array([low, high]) + shift).any():
                positions = replace(positions, low=low + shift, high=high + shift)
        return cls(potential, positions, Axis.spaced(slowest, fastest, du))

    @property
    def open_ends(self) -> np.ndarray:
        """Which ends of x must stay empty, being neither walls nor the joint of a ring."""
        surroundings = self.potential.surroundings
        return (self.x.ends != surroundings.walls) & (surroundings.period is None)

    def widened(self, in_x: np.ndarray | float, in_u: np.ndarray | float) -> "Box":
        """By these shares of its length, at the lower and the upper end."""
        x = self.x.ends + self.x.length * np.array([-1, 1]) * in_x
        u = self.u.ends + self.u.length * np.array([-1, 1]) * in_u
        return Box.covering(self.potential, x, u, self.x.spacing, self.u.spacing)

    def refined(self, in_x: float, in_u: float) -> "Box":
        return Box.covering(self.potential, self.x.ends, self.u.ends, self.x.spacing / in_x, self.u.spacing / in_u)

    def unfolded(self, density: np.ndarray) -> np.ndarray:
        """Over one period of the series in x."""
        return np.concatenate([density, density[..., ::-1, ::-1]], axis=-1) if self.x.mirrored else density

    def spikes(self, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        """As `Axis.spikes`, for places in the plane."""
        finer = _BINS_PER_POINT_IN_A_PLANE
        binned = np.zeros((self.u.terms * finer, self.x.terms * finer))
        for (row, of_row), (column, of_column) in itertools.product(self.u.shared(u, finer), self.x.shared(x, finer)):
            np.add.at(binned, (row, column), of_row * of_column / len(x))
        density = self.u.smoothed(self.x.smoothed(binned).T).T
        return density[:, : self.x.count] + density[::-1, : self.x.count - 1 : -1] if self.x.mirrored else density

    def energies(self, x: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """A row for each row of controls. Where the potential is not a number, it is very high."""
        places = self.potential.wrapped(self.potential.surroundings.mirrored(x))
        with np.errstate(all="ignore"):
            energies = self.potential.energy_at(places, rows[:, None, :])
        return np.nan_to_num(energies, nan=_HIGHEST_ENERGY).clip(-_HIGHEST_ENERGY, _HIGHEST_ENERGY)

    def landscape(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The energy, the whole force and the curvature at the points, for each row of controls."""
        spare, count, dx = len(_SLOPE), self.x.count, self.x.spacing
        energies = self.energies(self.x.low + (np.arange(-spare, count + spare) + 0.5) * dx, rows)

        def beside(offset: int) -> np.ndarray:
            return energies[:, spare + offset : spare + offset + count]

        slope = sum(weight * (beside(n) - beside(-n)) for n, weight in enumerate(_SLOPE, 1)) / dx
        curvature = (beside(1) - 2 * beside(0) + beside(-1)) / dx**2
        return beside(0), self.potential.drive_at(rows)[:, None] - slope, curvature

    def resampled(self, density: np.ndarray, in_x: int, in_u: int) -> tuple["Box", np.ndarray]:
        """The same series on a box with so many times as many points."""
        finer = replace(
            self, x=replace(self.x, count=self.x.count * in_x), u=replace(self.u, count=self.u.count * in_u)
        )
        density = _resampled(self.unfolded(density), self.x, finer.x)[:, : finer.x.count]
        return finer, _resampled(density.T, self.u, finer.u).T


def _resampled(values: np.ndarray, axis: Axis, finer: Axis) -> np.ndarray:
    series = fft.rfft(values) * np.exp(1j * axis.wavenumbers * (finer.points[0] - axis.points[0]))
    return fft.irfft(series[..., :-1], finer.terms)
