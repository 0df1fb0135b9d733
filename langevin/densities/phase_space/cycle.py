"""One pass of a density through a schedule, with the moments of work, heat and displacement that it carries."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...protocols.schedule import Schedule
from .box import Box
from .motion import Flight, kicked, stretched

# The fields: the probability p, and p times the means of the work, the initial energy and, on a ring, the turns
# travelled, among the particles at each point. A pass may carry p alone.
P, W, E0, X = range(4)
# Of their products only the sums are needed, which no motion changes.
WW, WE0, XX = range(3)
_LARGEST_SHORTFALL = 10.0
_SLAB = 2**17
# So many times in a cycle, the density is looked at to see whether it fits the box.
_LOOKS = 48


@dataclass(frozen=True)
class Fit:
    """The worst that was seen of a density in a box."""

    #: The probability near the lower and the upper end: a row for x, and one for u.
    edges: np.ndarray
    #: The amplitude of the shortest waves, in x and in u.
    ripples: np.ndarray

    @classmethod
    def of(cls, box: Box, density: np.ndarray) -> "Fit":
        window = np.array([1, 4, 6, 4, 1]) / 6  # which is blind to the shortest waves
        edges = [[window @ p[:5], window @ p[-5:]] for p in (density.sum(axis=0), density.sum(axis=1))]
        spectrum = abs(fft.rfft2(box.unfolded(density))) * box.x.count / box.x.terms
        in_x, in_u = spectrum.max(axis=0), spectrum.max(axis=1)
        ripples = [in_x[int(0.8 * len(in_x)) :].max(), in_u[int(0.4 * len(in_u)) : int(0.6 * len(in_u)) + 1].max()]
        return cls(abs(np.array(edges)) * [box.open_ends, [True, True]], np.array(ripples))

    def worst(self, other: "Fit") -> "Fit":
        return Fit(np.maximum(self.edges, other.edges), np.maximum(self.ripples, other.ripples))


@dataclass(frozen=True)
class Pass:
    """All but `fit` is linear in the fields that the pass began with. Arrays run over the nodes."""

    fields: np.ndarray
    #: What the sums WW, WE0 and XX gained.
    products: np.ndarray
    work: np.ndarray
    drive_work: float
    energy: np.ndarray
    #: The means of u and u².
    velocity: np.ndarray
    velocity_square: np.ndarray
    #: The probability of each position, at the nodes that were asked for.
    snapshots: np.ndarray
    fit: Fit

    @property
    def heat(self) -> np.ndarray:
        return self.work - (self.energy - self.energy[0])


class Cycle:
    """A schedule on a box. Energies are measured from `zero`, which keeps digits in the variances."""

    def __init__(self, box: Box, schedule: Schedule, keep: np.ndarray, zero: float = 0.0) -> None:
        self.box, self.schedule, self.zero = box, schedule, zero
        self._keep = set(keep.tolist())
        self._powers = box.u.points ** np.arange(3)[:, None]

    def energy(self, node: int) -> np.ndarray:
        """Potential and kinetic, at each point."""
        potential = self.box.energies(self.box.x.points, self.schedule.rows[[node]])
        return potential - self.zero + 0.5 * self.box.u.points[:, None] ** 2

    def loaded(self, density: np.ndarray) -> np.ndarray:
        """The fields before anything is charged."""
        fields = np.zeros((X + 1 if self.box.potential.surroundings.period else X, *density.shape))
        fields[P], fields[E0] = density, density * self.energy(0)
        return fields

    def play(self, ledger: "Ledger") -> Pass:
        """The kick that ends a step is `owed` until the next one begins, as two cost no more than one.

        At a node, the splitting leaves velocities too small by a known `shortfall`. That is put right wherever
        they are read, since at heavy friction it could not be extrapolated away.
        """
        box, schedule, potential = self.box, self.schedule, self.box.potential
        temperature, drive = potential.temperature_at(schedule.rows), potential.drive_at(schedule.rows)
        landscape = self._landscape()
        energy, force, _ = next(landscape)
        owed = shortfall = np.zeros(box.x.count)
        notes, snapshots, fit, flight = [], [], Fit.of(box, ledger.fields[P]), None
        intervals = np.diff(schedule.time).tolist()
        for node in range(len(schedule.time)):
            p, pu, puu = self._powers @ ledger.fields[P]
            velocity = (pu + owed * p) @ (1 + shortfall)
            square = (puu + owed * (2 * pu + owed * p)) @ (1 + 2 * shortfall)
            notes.append((ledger.work, p @ energy + square / 2, velocity, square))
            if node in self._keep:
                snapshots.append(p)
            if node == len(intervals):
                break
            next_energy, next_force, curvature = next(landscape)
            if (dt := intervals[node]) == 0:
                ledger.charge_positions(next_energy - energy)
            else:
                if flight is None or abs(flight.dt - dt) > 1e-9 * dt:
                    flight = Flight(box, dt)
                half_change, half_stride = (next_energy - energy) / 2, flight.stride / 2
                push = (drive[node] + drive[node + 1]) / 2
                ledger.charge_positions(half_change)
                ledger.fields = kicked(box, ledger.fields, owed + self._gain(half_stride, force))
                ledger.charge_travel(half_stride, push)
                ledger.fields = flight(ledger.fields, (temperature[node] + temperature[node + 1]) / 2)
                ledger.charge_travel(half_stride, push)
                ledger.charge_positions(half_change)
                owed = self._gain(half_stride, next_force)
                shortfall = np.minimum(half_stride**2 * curvature / 2, _LARGEST_SHORTFALL)
                if len(ledger.fields) > 1 and node % (1 + len(intervals) // _LOOKS) == 0:  # a bare density needs none
                    fit = fit.worst(Fit.of(box, ledger.fields[P]))
            energy, force = next_energy, next_force
        fields = stretched(box, kicked(box, ledger.fields, owed), shortfall)
        work, energies, velocities, squares = np.array(notes).T
        fit = fit.worst(Fit.of(box, fields[P]))
        return Pass(
            fields, ledger.products, work, ledger.drive_work, energies, velocities, squares, np.array(snapshots), fit
        )

    def _gain(self, stride: float, force: np.ndarray) -> np.ndarray:
        """Beside a pole only ripples feel the force, and without a limit they would gain energy enough to count."""
        return (stride * force).clip(-self.box.u.length, self.box.u.length)

    def _landscape(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        length = 1 + _SLAB // self.box.x.count
        for first in range(0, len(self.schedule.time), length):
            energy, force, curvature = self.box.landscape(self.schedule.rows[first : first + length])
            yield from zip(energy - self.zero, force, curvature)


class Ledger:
    """The fields, and what has been charged to them."""

    def __init__(self, box: Box, fields: np.ndarray) -> None:
        self.fields, self.products = fields.copy(), np.zeros(3)
        self.work = self.drive_work = 0.0
        self._u, self._ones, self._period = box.u.points, np.ones(box.u.count), box.potential.surroundings.period

    def charge_positions(self, work: np.ndarray) -> None:
        if not work.any():
            return
        sums = self._ones @ self.fields
        self._add_work(work, sums)
        if len(sums) > W:
            self.fields[W] += work * self.fields[P]

    def charge_travel(self, stride: float, force: float) -> None:
        """On a ring, count a drift of `stride` times u, and the driving force's work in it."""
        if not self._period:
            return
        distance, sums = stride * self._u, self.fields.sum(axis=-1)
        self._add_work(force * distance, sums)
        self.drive_work += force * distance @ sums[P]
        if len(sums) > W:
            turns = distance / self._period
            self.products[XX] += turns @ (2 * sums[X] + turns * sums[P])
            self.fields[W] += (force * distance)[:, None] * self.fields[P]
            self.fields[X] += turns[:, None] * self.fields[P]

    def _add_work(self, work: np.ndarray, sums: np.ndarray) -> None:
        self.work += work @ sums[P]
        if len(sums) > W:
            self.products[WW] += work @ (2 * sums[W] + work * sums[P])
            self.products[WE0] += work @ sums[E0]
