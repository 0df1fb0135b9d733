"""Where the particles begin."""

import functools
import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from ..arguments import real_array
from ..errors import InputError
from ..potentials.base import Potential
from ..potentials.equilibrium import Equilibrium
from ..quantities import State


@runtime_checkable
class EarlierRun(Protocol):
    """An ensemble, from whose end another run can go on."""

    def final_state(self) -> State: ...


AnyStart = str | ArrayLike | EarlierRun


class Start:
    """Equilibrium at the controls `row`, one point, or one position for each particle, perhaps with its velocity."""

    kind: str
    equilibrium: Equilibrium | None = None
    positions = np.empty(0)
    #: Where the particles go on from an earlier run: their velocities, with a mass; and what sets the noise apart.
    velocities: np.ndarray | None = None
    noise_key = 0

    def __init__(self, potential: Potential, row: np.ndarray, start: "AnyStart") -> None:
        self._potential, self._row = potential, row
        if isinstance(start, str) and start == "equilibrium":
            self.kind = "equilibrium"
            self.equilibrium = potential.equilibrium(row)
        elif isinstance(start, EarlierRun):
            self.kind = "positions"
            self.positions, self.velocities = _checked_state(potential, row, start.final_state())
            # With the earlier run's seed, each particle would otherwise meet the same noise again.
            self.noise_key = 1 + int.from_bytes(hashlib.sha256(self.positions.tobytes()).digest()[:8])
        else:
            positions = _checked_positions(potential, row, start)
            self.kind = "positions" if positions.ndim else "point"
            self.positions = np.atleast_1d(positions)

    @property
    def law(self) -> Equilibrium | None:
        """The distribution, unless positions were given."""
        return self.equilibrium

    def warnings(self, particles: int) -> tuple[str, ...]:
        """What a run of so many particles should know about the accuracy of its start."""
        return ()

    def draw(self, uniforms: Callable[[], np.ndarray], first: int | None = None) -> State:
        """The states of particles `first` onwards, or with no `first` an independent sample of them.

        Each call of `uniforms` gives one number for each particle: first for its position, and then for its velocity.
        """
        numbers = uniforms()
        chosen: np.ndarray | slice = (numbers * len(self.positions)).astype(int)
        if self.kind == "positions" and first is not None:
            chosen = slice(first, first + len(numbers))
        x = self.law.quantile(numbers) if self.law else self.positions[chosen]
        if not self._potential.surroundings.mass:
            return {"position": x}
        velocity = self.draw_velocities(x, uniforms()) if self.velocities is None else self.velocities[chosen]
        return {"position": x, "velocity": velocity}

    def sample(self, uniforms: np.ndarray) -> np.ndarray:
        """Independent positions from the same distribution, however many are asked for."""
        if self.law:
            return self.law.quantile(uniforms)
        return self.positions[(uniforms * len(self.positions)).astype(int)]

    def draw_velocities(self, x: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
        """With a mass: the velocities of particles that start at x, one for each uniform number."""
        return self._speed * ndtri(uniforms.clip(2**-54, 1 - 2**-53))

    def log_density(self, x: np.ndarray, v: np.ndarray | None = None) -> np.ndarray:
        """Of a start that has a density, jointly with the velocity if given. On a ring it is over one turn."""
        of_position = self._log_density_of_position(x)
        return of_position if v is None else of_position + self._log_density_of_velocity(x, v)

    def _log_density_of_position(self, x: np.ndarray) -> np.ndarray:
        assert self.equilibrium
        return self.equilibrium.free_energy - self._potential.thermal_energy_at(x, self._row)

    def _log_density_of_velocity(self, x: np.ndarray, v: np.ndarray) -> np.ndarray:
        return -0.5 * (v / self._speed) ** 2 - math.log(math.sqrt(2 * math.pi) * self._speed)

    @property
    def _speed(self) -> float:
        """The spread of Maxwell's velocities at the bath's first temperature."""
        return self._potential.surroundings.thermal_speed * math.sqrt(self._potential.temperature_at(self._row))

    def extent(self) -> tuple[float, float]:
        ends = self.law.quantile(np.array([1e-13, 1 - 1e-13])) if self.law else self.positions
        return float(ends.min()), float(ends.max())


class Velocities(Protocol):
    """The law of the velocity at each position."""

    def quantile(self, x: np.ndarray, uniforms: np.ndarray) -> np.ndarray: ...

    def log_density(self, x: np.ndarray, v: np.ndarray) -> np.ndarray: ...


@dataclass(frozen=True)
class PeriodicState:
    law: Equilibrium
    #: The share of the probability that may be misplaced.
    error: float
    #: Why even that cannot be trusted, if so.
    doubt: str | None
    #: With a mass, unless they are Maxwell's.
    velocities: Velocities | None = None


class PeriodicStart(Start):
    """The state that one cycle maps onto itself. Only the particles need its law, so `find` is called late."""

    kind = "periodic"

    def __init__(self, potential: Potential, row: np.ndarray, find: Callable[[], PeriodicState]) -> None:
        self._potential, self._row, self._find = potential, row, find

    @functools.cached_property
    def state(self) -> PeriodicState:
        return self._find()

    @property
    def law(self) -> Equilibrium:
        return self.state.law

    def draw_velocities(self, x: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
        if self.state.velocities is None:
            return super().draw_velocities(x, uniforms)
        return self.state.velocities.quantile(self._potential.wrapped(x), uniforms)

    def _log_density_of_position(self, x: np.ndarray) -> np.ndarray:
        return self.law.log_density(self._potential.wrapped(x))

    def _log_density_of_velocity(self, x: np.ndarray, v: np.ndarray) -> np.ndarray:
        if self.state.velocities is None:
            return super()._log_density_of_velocity(x, v)
        return self.state.velocities.log_density(self._potential.wrapped(x), v)

    def warnings(self, particles: int) -> tuple[str, ...]:
        advice = "Start from equilibrium and repeat the cycle to check the result."
        if self.state.doubt:
            return (f"The periodic state that the particles start in is in doubt: {self.state.doubt}. {advice}",)
        if self.state.error > 0.5 / math.sqrt(particles):
            return (
                f"The periodic state that the particles start in may misplace {self.state.error:.1g} of them, "
                f"which is more than the sampling error. {advice}",
            )
        return ()


class CellStart(Start):
    """Probabilities on the cells of one grid, from which to follow a density on that grid."""

    kind = "cells"

    def __init__(self, probability: np.ndarray) -> None:
        self.probability = probability


def _checked_state(potential: Potential, row: np.ndarray, state: State) -> tuple[np.ndarray, np.ndarray | None]:
    if ("velocity" in state) != bool(potential.surroundings.mass):
        had, has = ("a", "none") if "velocity" in state else ("no", "one")
        raise InputError(
            f"start is an ensemble with {had} mass, but this potential has {has}. To take over only the positions, "
            "give start = ensemble.final_position, and another seed"
        )
    velocities = np.array(state["velocity"]) if "velocity" in state else None
    return _checked_positions(potential, row, state["position"]), velocities


def _checked_positions(potential: Potential, row: np.ndarray, start: ArrayLike) -> np.ndarray:
    # A copy: the caller may change the array while a result still depends on it.
    positions = np.array(np.nan if isinstance(start, str) else real_array("start", start, booleans=False))
    if positions.ndim > 1 or not positions.size or not np.isfinite(positions).all():
        raise InputError(
            'start must be "equilibrium", "periodic", a finite position, one finite position for each particle, or an '
            "earlier ensemble"
        )
    if potential.surroundings.beyond(positions).any():
        low, high = potential.surroundings.walls
        raise InputError(f"start must lie between the walls at {low:g} and {high:g}")
    if not np.isfinite(potential.energy_at(positions, row)).all():
        raise InputError("the potential is not finite at start; choose another position")
    return positions
