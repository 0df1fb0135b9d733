"""Piecewise-constant potentials between reflecting walls."""

from collections.abc import Sequence

import numpy as np

from ..arguments import listed
from ..errors import InputError, finite, positive
from .base import Potential, increasing
from .equilibrium import Equilibrium
from .surroundings import Surroundings

MAX_COMPARTMENTS = 1000


class Steps(Potential, name="steps"):
    """Flat compartments between `edges`, of which the outer two are walls.

    Each of `levels` is a number or the name of a control, in the same energy unit as `kT`.
    """

    def __init__(
        self,
        edges: Sequence[float],
        levels: Sequence[float | str],
        *,
        diffusion: float = 1.0,
        kT: float = 1.0,
        bath: str | None = None,
        period: float | None = None,
        force: float | str | None = None,
        mass: float | None = None,
    ) -> None:
        if mass is not None:
            raise InputError(
                "mass needs a smooth potential, and this one is stepped. Round its steps: use "
                '"rounded-double-square-well", or a formula with tanh'
            )
        self.edges = increasing("edges", edges)
        levels = listed("levels", levels)
        if not 1 <= len(levels) == len(self.edges) - 1 <= MAX_COMPARTMENTS:
            raise InputError(
                f"there must be one more of edges than of levels, and 1 to {MAX_COMPARTMENTS} levels; "
                f"got {len(self.edges)} edges and {len(levels)} levels"
            )
        self.levels = [level if isinstance(level, str) else finite("a level", level) for level in levels]
        self.shape_controls = tuple(dict.fromkeys(level for level in self.levels if isinstance(level, str)))
        if odd := [name for name in self.shape_controls if not name.isidentifier()]:
            raise InputError(f"a level is a number or the name of a control, and {odd[0]!r} is neither")
        super().__init__(Surroundings.checked(diffusion, kT, self.edges[[0, -1]], bath, period, force))
        self.dividers = self.edges[1:-1]
        self._fixed_levels = np.array([0.0 if isinstance(level, str) else level for level in self.levels])
        #: Whether each compartment follows a control, and if so the column of that control.
        self._is_controlled = np.array([isinstance(level, str) for level in self.levels])
        column_of: dict[float | str, int] = {name: column for column, name in enumerate(self.controls)}
        self._control_columns = np.array([column_of.get(level, 0) for level in self.levels])
        self.arguments = {"edges": self.edges.tolist(), "levels": self.levels}

    def levels_at(self, rows: np.ndarray) -> np.ndarray:
        """The energy of each compartment in kT, along the last axis."""
        given = rows.take(self._control_columns, axis=-1) if self.shape_controls else np.zeros((*rows.shape[:-1], 1))
        return np.where(self._is_controlled, given, self._fixed_levels) / self.surroundings.kT

    def thermal_levels_at(self, rows: np.ndarray) -> np.ndarray:
        """The same in units of the bath's own kT."""
        return self.levels_at(rows) / self.temperature_at(rows)[..., None]

    def energy_at(self, x: np.ndarray, rows: np.ndarray) -> np.ndarray:
        levels = self.levels_at(rows)
        if levels.ndim == 1:
            return levels.take(self.compartment_at(x))
        if np.ndim(x) == 1 and levels.shape[-2] == 1:  # every x under every row, as on a grid
            return levels[..., 0, :].take(self.compartment_at(x), axis=-1)
        offsets = np.arange(0, levels.size, len(self.levels)).reshape(levels.shape[:-1])
        return levels.ravel()[offsets + self.compartment_at(x)]

    def compartment_at(self, x: np.ndarray) -> np.ndarray:
        if len(self.dividers) > 8 or np.size(x) < 256:
            return super().compartment_at(x)
        # Counting is several times faster than a search, whose branches the processor cannot predict.
        left_of = np.zeros(np.shape(x), np.int8)
        for divider in self.dividers:
            left_of += np.less(x, divider)
        return len(self.dividers) - left_of.astype(np.intp)

    def control_gradient(self, x: np.ndarray, rows: np.ndarray) -> list[np.ndarray]:
        shape, compartments = np.broadcast_shapes(x.shape, rows.shape[:-1]), self.compartment_at(x)
        follows = [np.array([level == name for level in self.levels]) / self.kT for name in self.controls]
        return [np.broadcast_to(share[compartments], shape) for share in follows]

    def equilibrium(self, row: np.ndarray) -> Equilibrium:
        levels = self.thermal_levels_at(row)
        return Equilibrium(self.edges, levels, levels)


class DoubleSquareWell(Steps, name="double-square-well"):
    """Zulkowski and DeWeese's bit: two wells of width l on either side of a barrier of width 2w.

    The left well lies at the control `tilt`, the middle at `barrier`, and the right well at zero.
    """

    def __init__(
        self,
        *,
        well_width: float = 1.0,
        barrier_half_width: float = 0.01,
        diffusion: float = 1.0,
        kT: float = 1.0,
        bath: str | None = None,
        period: float | None = None,
        force: float | str | None = None,
        mass: float | None = None,
    ) -> None:
        self.well_width = positive("well_width", well_width)
        self.barrier_half_width = w = positive("barrier_half_width", barrier_half_width)
        outer = w + self.well_width
        super().__init__(
            [-outer, -w, w, outer],
            ["tilt", "barrier", 0.0],
            diffusion=diffusion,
            kT=kT,
            bath=bath,
            period=period,
            force=force,
            mass=mass,
        )
        self.arguments = {"well_width": self.well_width, "barrier_half_width": w}
