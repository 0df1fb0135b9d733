"""What the particle moves in, apart from the potential: the bath, and the walls."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arguments import listed, real_array
from ..errors import InputError, positive


@dataclass(frozen=True)
class Surroundings:
    """A bath at the temperature kT, in which the particle has this diffusion constant, between reflecting walls."""

    diffusion: float
    kT: float
    #: Either may be infinite.
    walls: tuple[float, float]

    @classmethod
    def checked(cls, diffusion: Any, kT: Any, walls: Any) -> "Surroundings":
        return cls(positive("diffusion", diffusion), positive("kT", kT), _checked_walls(walls))

    def diffused(self, time: Any) -> Any:
        """D·t: half the variance that a free particle gains, and its drift for a force of one kT per length."""
        return self.diffusion * time

    def reach(self, time: float) -> float:
        """√(D·t): how far diffusion carries the news of a change."""
        return math.sqrt(self.diffused(time))

    def kick(self, time: float) -> float:
        """√(2D·t): the spread of a free particle's move."""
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


def _checked_walls(walls: Any) -> tuple[float, float]:
    if walls is None:
        return -math.inf, math.inf
    ends = real_array("walls", listed("walls", walls, any_order=True), booleans=False)
    low, high = ends.tolist() if ends.shape == (2,) else (math.nan, math.nan)
    if not low < high:
        raise InputError(f"walls must be two positions, the left one first, not {walls!r}")
    return low, high
