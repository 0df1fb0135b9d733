"""A Gaussian through the repeats of a cycle, on one time mesh. Its errors fall with the square of the step."""

import functools
from collections.abc import Iterator

import numpy as np

from ...errors import SimulationError
from ...protocols.schedule import Schedule
from ..start import Start
from .system import LinearSystem, U, X
from .transitions import Transition, WeightedTransition, congruent

# Cycles are taken one by one up to this many, and later in groups of at most this share of those before.
_SINGLE_CYCLES = 128


class GaussianCycle:
    """A Gaussian density is the `Transition` that leads to it from anywhere: its mean is the matrix's first column."""

    def __init__(self, system: LinearSystem, schedule: Schedule, start: Start, repeat: int) -> None:
        self.system, self.schedule, self._start, self._repeat = system, schedule, start, repeat
        self._energy = system.energy(schedule.rows)
        self._energy[:, 0, 0] -= self._energy[0, 0, 0]
        self._steps = system.steps(schedule, self._energy)

    @functools.cached_property
    def _to_nodes(self) -> Transition:
        """From the start of a cycle to each of its nodes."""
        standstill = Transition(np.eye(self.system.size)[None], np.zeros((1, *self._energy.shape[1:])))
        return Transition(*map(np.concatenate, zip(standstill, self._steps.accumulated())))

    @functools.cached_property
    def initial(self) -> Transition:
        """Each mesh has its own limit cycle, so that the error of a periodic start is extrapolated with the rest."""
        size = self.system.size
        matrix, covariance = np.zeros((2, size, size))
        matrix[0, 0] = 1
        if self._start.kind == "periodic":
            whole = self._to_nodes.at(-1)
            kept = whole.matrix[1:, 1:]
            if not abs(np.linalg.eigvals(np.nan_to_num(kept))).max() < 1 - 1e-9:
                raise SimulationError("the cycle does not hold the particles")
            matrix[1:, 0] = np.linalg.solve(np.eye(size - 1) - kept, whole.matrix[1:, 0])
            lyapunov = np.eye(kept.size) - np.kron(kept, kept)
            covariance[1:, 1:] = np.linalg.solve(lyapunov, whole.covariance[1:, 1:].ravel()).reshape(kept.shape)
            return Transition(matrix, covariance)
        first, temperature = self._energy[0], self.system.potential.temperature_at(self.schedule.rows[0])
        covariance[U:, U:] = temperature
        if self._start.equilibrium:
            matrix[X, 0], covariance[X, X] = -first[0, X] / first[X, X], temperature / first[X, X]
        else:
            matrix[X, 0] = (self._start.positions[0] - self.system.origin) / self.system.length
        return Transition(matrix, covariance)

    @functools.cached_property
    def last_cycle(self) -> Transition:
        """The density at each node of the last cycle."""
        density = self.initial
        if self._repeat > 1 and self._start.kind != "periodic":
            unweighted = WeightedTransition.of(self._to_nodes.at(-1), np.zeros_like(density.matrix))
            density = density.then(Transition(*unweighted.repeated(self._repeat - 1)[:2]))
        return density.then(self._to_nodes)

    def energies(self, densities: Transition) -> np.ndarray:
        """The mean energy at each node, from a zero of its own."""
        return 0.5 * np.sum(self._energy * _second_moments(densities), axis=(1, 2))

    def heats(self) -> Iterator[tuple[int, int, np.ndarray]]:
        """For groups of cycles: the first, their number, and the sum over them of each step's mean heat."""
        whole, size = self._to_nodes.at(-1), self.system.size
        # On the second moments ⟨zz⟩, of which the first is 1, a cycle acts linearly.
        one_cycle = np.kron(whole.matrix, whole.matrix)
        one_cycle[:, 0] += whole.covariance.ravel()
        moments, first, stride = _second_moments(self.initial).ravel(), 0, 1
        maps = {1: (one_cycle, np.eye(size**2))}  # for so many cycles: their map, and the sum of the maps before each
        while left := self._repeat - first:
            count = min(stride, 2 ** (left.bit_length() - 1))
            onward, summing = maps[count]
            summed, following = summing @ moments, onward @ moments
            if np.allclose(following, moments, rtol=1e-12, atol=1e-12 * abs(moments).max()):
                count, summed = left, left * moments
            at_nodes = congruent(self._to_nodes.matrix, summed.reshape(size, size)) + count * self._to_nodes.covariance
            yield first, count, self._heats(at_nodes)
            moments, first = following, first + count
            if first == _SINGLE_CYCLES * stride:
                maps[2 * stride] = onward @ onward, summing + onward @ summing
                stride *= 2

    def heats_of_last_cycle(self) -> np.ndarray:
        return self._heats(_second_moments(self.last_cycle))

    def _heats(self, moments: np.ndarray) -> np.ndarray:
        """The energy that each step's move loses, in the mean of the potentials at its two ends."""
        return -0.25 * np.sum((self._energy[1:] + self._energy[:-1]) * np.diff(moments, axis=0), axis=(1, 2))

    def log_characteristic(self, wavenumbers: np.ndarray) -> dict[str, np.ndarray]:
        """ln⟨e^(ikW)⟩ and ln⟨e^(ikQ)⟩ for each k. With a mass, the logarithm's branch is right only for small k."""
        tilt = -1j * wavenumbers[:, None, None]
        # Half of a step's change of the potential is charged at each of its ends. The heat adds the change of energy.
        halves = 0.5 * np.diff(self._energy, axis=0)
        charges = halves + np.concatenate([0 * halves[:1], halves[:-1]])
        steps = WeightedTransition.of(Transition(*(part[:, None] for part in self._steps)), tilt * charges[:, None])
        standstill = self._to_nodes.at(0)
        cycle = steps.composed().then(WeightedTransition.of(standstill, tilt * halves[-1]))
        run, logs = cycle.repeated(self._repeat), {}
        first, last = self._energy[[0, -1]]
        for name, share in (("work", 0), ("heat", 1)):
            whole = WeightedTransition.of(self.initial, 0 * tilt * first)
            whole = whole.then(WeightedTransition.of(standstill, share * tilt * first)).then(run)
            whole = whole.then(WeightedTransition.of(standstill, -share * tilt * last))
            logs[name] = whole.log_weight - 0.5 * whole.cost[:, 0, 0]
        return logs


def _second_moments(densities: Transition) -> np.ndarray:
    mean = densities.matrix[..., 0]
    return densities.covariance + mean[..., :, None] * mean[..., None, :]
