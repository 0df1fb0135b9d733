"""A measured potential, from a table."""

import functools
import hashlib
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import named, real_array, warn_if_shuffled
from ..errors import InputError
from .base import Potential, increasing
from .smooth import Smooth
from .surroundings import Surroundings

if TYPE_CHECKING:
    from .fields.base import Field

MAX_ROWS, MAX_SHAPES = 1_000_000, 32
# So many zigzags of at least so many kT are taken for noise.
_MANY_ZIGZAGS, _ZIGZAG_HEIGHT = 4, 0.1


class Tabulated(Smooth, name="table"):
    """U(x) + Σ control·shape(x), from values at the positions `x`, whose ends are walls.

    `shapes` has a column for each control, by name. Energies are in the same unit as `kT`. The positions may be
    unevenly spaced, and may rise or fall. Between them each column is a cubic that adds no wells of its own.
    """

    def __init__(
        self,
        x: ArrayLike,
        U: ArrayLike,
        shapes: Mapping[str, ArrayLike] | None = None,
        *,
        dividers: Sequence[float] = (0.0,),
        diffusion: float = 1.0,
        kT: float = 1.0,
        bath: str | None = None,
        period: float | None = None,
        force: float | str | None = None,
        mass: float | None = None,
    ) -> None:
        shapes = named("shapes", shapes)
        _check_names(shapes)
        self.shape_controls = tuple(sorted(shapes))
        #: `x`, `U` and each control's shape, with x increasing.
        self.columns = _checked_columns({"x": x, "U": U} | {name: shapes[name] for name in self.shape_controls})
        Potential.__init__(
            self, Surroundings.checked(diffusion, kT, self.columns["x"][[0, -1]], bath, period, force, mass)
        )
        self.dividers = increasing("dividers", dividers)
        self.arguments = {"table": _hash_of(self.columns), "dividers": self.dividers.tolist()}
        self.notes = _notes_on_noise("U", self.columns["x"], self.columns["U"] / self.kT)

    @classmethod
    def from_columns(cls, columns: Mapping[str, np.ndarray], **keys: object) -> "Tabulated":
        shapes = {name: column for name, column in columns.items() if name not in ("x", "U")}
        return cls(columns["x"], columns["U"], shapes, **keys)  # type: ignore[arg-type]

    @functools.cached_property
    def field(self) -> "Field":
        from .fields.table_field import TableField

        energies = [self.columns[name] / self.kT for name in ("U", *self.shape_controls)]
        return TableField(self.columns["x"], energies, self.shape_controls)

    def notes_under(self, rows: np.ndarray) -> tuple[str, ...]:
        """A shape has no size in kT until its control has a value."""
        notes = self.notes
        for name, values in zip(self.shape_controls, self.shape_rows(rows).T):
            largest = values[abs(values).argmax()]
            energy = largest * self.columns[name] / self.kT
            notes += _notes_on_noise(f"shape {name}, at {name} = {largest:g},", self.columns["x"], energy)
        return notes

    def controlled_by(self, names: Collection[str]) -> "Tabulated":
        return self


def _check_names(shapes: Collection[str]) -> None:
    if len(shapes) > MAX_SHAPES:
        raise InputError(f"a table may have at most {MAX_SHAPES} shapes, not {len(shapes):,}")
    for name in shapes:
        if not name.isidentifier() or name in ("x", "U"):
            raise InputError(
                f"a shape has the name of its control, and {name!r} cannot be one; use one word other than x and U, "
                "or remove that column"
            )


def _checked_columns(given: dict[str, ArrayLike]) -> dict[str, np.ndarray]:
    """Copies that cannot be changed, with x increasing. Messages count the rows from 1, as they were given."""
    warn_if_shuffled(given)
    columns = {name: real_array(name, values) for name, values in given.items()}
    x = columns["x"]
    if x.ndim != 1 or not 2 <= len(x) <= MAX_ROWS:
        raise InputError(f"x must be a flat list of 2 to {MAX_ROWS:,} positions, not an array of shape {x.shape}")
    for name, column in columns.items():
        if column.shape != x.shape:
            raise InputError(f"{name} must have one value for each of the {len(x):,} x, not the shape {column.shape}")
        if (bad := np.flatnonzero(~np.isfinite(column))).size:
            raise InputError(
                f"row {bad[0] + 1} (x = {x[bad[0]]:g}): {name} is {column[bad[0]]}, not a finite number; remove "
                "such rows, or widen the bins if they come from a histogram's empty ones"
            )
    _check_order(x)
    order = slice(None) if x[0] < x[-1] else slice(None, None, -1)
    columns = {name: column[order] + 0.0 for name, column in columns.items()}  # adding zero turns −0.0 into 0.0
    for column in columns.values():
        column.flags.writeable = False
    return columns


def _check_order(x: np.ndarray) -> None:
    moves = np.sign(np.diff(x))
    direction = 1 if moves.sum() >= 0 else -1
    if not (wrong := np.flatnonzero(moves != direction)).size:
        return
    row = wrong[0] + 1
    if (earlier := np.flatnonzero(x[:row] == x[row])).size:
        raise InputError(
            f"row {row + 1} repeats x = {x[row]:g} of row {earlier[0] + 1}; give each position once, and save x with "
            'enough digits. For a sharp step, use "steps"'
        )
    raise InputError(f"row {row + 1} turns back, from x = {x[row - 1]:g} to {x[row]:g}; correct it, or sort the rows")


def _hash_of(columns: dict[str, np.ndarray]) -> str:
    """The same on every machine."""
    digest = hashlib.sha256(" ".join(columns).encode())
    for column in columns.values():
        digest.update(column.astype("<f8").tobytes())
    return digest.hexdigest()[:16]


def _notes_on_noise(column: str, x: np.ndarray, energy: np.ndarray) -> tuple[str, ...]:
    """A zigzag is a rise between two falls, or a fall between two rises: a well that is one row wide."""
    changes = np.diff(energy)
    turns = np.sign(changes[:-1]) * np.sign(changes[1:]) < 0
    zigzags = 1 + np.flatnonzero(turns[:-1] & turns[1:] & (abs(changes[1:-1]) > _ZIGZAG_HEIGHT))
    if len(zigzags) < _MANY_ZIGZAGS:
        return ()
    worst = zigzags[abs(changes[zigzags]).argmax()]
    return (
        f"The table's {column} zigzags from row to row in {len(zigzags):,} places, by up to "
        f"{abs(changes[worst]):.2g} kT at x = {x[worst]:g}. Each counts as a real well and slows the particles; if "
        "that is noise, smooth the table.",
    )
