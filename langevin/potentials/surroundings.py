"""What the particle moves in, apart from the potential: the bath, and walls or a ring."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arguments import listed, real_array
from ..errors import InputError, finite, positive


@dataclass(frozen=True)
class Surroundings:
    """A bath in which the particle has this diffusion constant at the temperature kT, and walls or a ring.

    The friction is kT/diffusion and the unit of energy is kT, whatever the bath's own temperature does.
    """

    diffusion: float
    kT: float
    #: Either may be infinite.
    walls: tuple[float, float]
    #: The control that is the bath's kT, if there is one.
    bath: str | None = None
    #: The length of the ring, if there is one.
    period: float | None = None
    #: The driving force on a ring: a number, or a control.
    force: float | str = 0.0
    #: None for overdamped motion.
    mass: float | None = None

    @classmethod
    def checked(
        cls,
        diffusion: Any,
        kT: Any,
        walls: Any,
        bath: Any = None,
        period: Any = None,
        force: Any = None,
        mass: Any = None,
    ) -> "Surroundings":
        surroundings = cls(
            positive("diffusion", diffusion),
            positive("kT", kT),
            _checked_walls(walls),
            None if bath is None else _control_name("bath", bath),
            None if period is None else positive("period", period),
            _checked_force(force),
            None if mass is None else positive("mass", mass),
        )
        if period is not None and surroundings.walled:
            raise InputError(
                "period makes a ring, which has no walls, and this potential has them. A ring needs a smooth "
                "formula or function without walls; draw out any steps with tanh"
            )
        if force is not None and period is None:
            raise InputError("force drives particles round a ring, so it needs a period. On a line, add −force·x to U")
        if bath is not None and bath == force:
            raise InputError(f"bath and force are both the control {bath!r}; give each its own")
        return surroundings

    @property
    def controls(self) -> tuple[str, ...]:
        """Those that the bath and the force follow."""
        return tuple(name for name in (self.bath, self.force) if isinstance(name, str))

    def description(self) -> dict[str, Any]:
        """The arguments that are not a potential's own. Those added since the first release appear only if given."""
        optional = {"bath": self.bath, "period": self.period, "force": self.force, "mass": self.mass}
        return {"diffusion": self.diffusion, "kT": self.kT} | {key: value for key, value in optional.items() if value}

    @property
    def thermal_speed(self) -> float:
        """√(kT/m): the spread of the velocity at the temperature kT."""
        assert self.mass
        return math.sqrt(self.kT / self.mass)

    @property
    def damping_rate(self) -> float:
        """γ/m: the rate at which the velocity relaxes."""
        assert self.mass
        return self.kT / (self.diffusion * self.mass)

    def kinetic_energy(self, velocity: np.ndarray) -> np.ndarray:
        """m·v²/2, in kT."""
        return 0.5 * (velocity / self.thermal_speed) ** 2

    def diffused(self, time: Any) -> Any:
        """D·t: half the variance that a free particle gains, and its drift for a force of one kT per length."""
        return self.diffusion * time

    def reach(self, time: float) -> float:
        """√(D·t): the diffusion length."""
        return math.sqrt(self.diffused(time))

    def kick(self, time: float) -> float:
        """√(2D·t): the root mean square displacement of a free particle."""
        return math.sqrt(2 * self.diffused(time))

    @property
    def walled(self) -> bool:
        return any(map(math.isfinite, self.walls))

    @property
    def width(self) -> float:
        """From wall to wall."""
        return self.walls[1] - self.walls[0]

    def beyond(self, x: np.ndarray) -> np.ndarray:
        """Which positions lie outside the walls."""
        return (x < self.walls[0]) | (x > self.walls[1])

    def clipped(self, x: Any) -> np.ndarray:
        return np.clip(x, *self.walls)

    def mirrored(self, x: np.ndarray) -> np.ndarray:
        """Positions beyond a wall, reflected in it."""
        low, high = self.walls
        return np.where(x < low, 2 * low - x, np.where(x > high, 2 * high - x, x))


def _control_name(key: str, name: Any) -> str:
    if not isinstance(name, str) or not name.isidentifier() or name in ("x", "t", "kT"):
        raise InputError(
            f'{key} must be the name of a control that the protocol sets, such as "T" or "f", not {name!r}'
        )
    return name


def _checked_force(force: Any) -> float | str:
    if force is None:
        return 0.0
    return _control_name("force", force) if isinstance(force, str) else finite("force", force)


def _checked_walls(walls: Any) -> tuple[float, float]:
    if walls is None:
        return -math.inf, math.inf
    ends = real_array("walls", listed("walls", walls, any_order=True), booleans=False)
    low, high = ends.tolist() if ends.shape == (2,) else (math.nan, math.nan)
    if not low < high:
        raise InputError(f"walls must be two positions, the left one first, not {walls!r}")
    return low, high
