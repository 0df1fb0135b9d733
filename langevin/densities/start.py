"""Where the particles begin."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..potentials.base import Potential
from ..potentials.equilibrium import Equilibrium


class Start:
    """Equilibrium at the controls `row`, one point, or one position for each particle."""

    def __init__(self, potential: Potential, row: np.ndarray, start: str | ArrayLike) -> None:
        self.positions: np.ndarray | None = None
        self._potential, self._row = potential, row
        if isinstance(start, str) and start == "equilibrium":
            self.kind = "equilibrium"
            self.equilibrium  # noqa: B018 (refuses now a potential that has none)
            return
        try:
            positions = np.array(None if isinstance(start, str | bool) else start, float)
        except (TypeError, ValueError):
            positions = np.array(np.nan)
        if positions.ndim > 1 or not positions.size or not np.isfinite(positions).all():
            raise InputError('start must be "equilibrium", a finite position, or one finite position for each particle')
        low, high = potential.walls
        if positions.min() < low or positions.max() > high:
            raise InputError(f"start must lie between the walls at {low:g} and {high:g}")
        if not np.isfinite(potential.energy_at(positions, row)).all():
            raise InputError("the potential is not finite at start; choose another position")
        self.kind = "positions" if positions.ndim else "point"
        self.positions = np.atleast_1d(positions)

    @functools.cached_property
    def equilibrium(self) -> Equilibrium:
        return self._potential.equilibrium(self._row)

    def draw(self, first: int, uniforms: np.ndarray) -> np.ndarray:
        """The positions of particles `first` onwards, one for each uniform number."""
        if self.positions is None:
            return self.equilibrium.quantile(uniforms)
        return self.positions[first : first + len(uniforms)] if self.kind == "positions" else self.positions

    def extent(self) -> tuple[float, float]:
        ends = self.equilibrium.quantile(np.array([1e-13, 1 - 1e-13])) if self.positions is None else self.positions
        return float(ends.min()), float(ends.max())
