"""A Python function as a potential: compiled by Numba, and differentiated by central differences."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...compiling.generated import tuple_reader
from ...compiling.jit import inline, kernel
from ...errors import InputError
from ..surroundings import Surroundings
from .base import CompiledField, Field
from .frozen_function import FrozenFunction

# The difference step, as a fraction of a length that the potential is known to be smooth over.
_DIFFERENCE = 1e-4


@inline
def _stencil(x: Any, h: float, low: float, high: float) -> tuple[Any, Any]:
    """Two points about x, short of the walls: on and beyond those the function may be undefined."""
    return np.maximum(x - h, 0.5 * (x + low)), np.minimum(x + h, 0.5 * (x + high))


class FunctionField(Field):
    def __init__(self, function: FrozenFunction, constants: Mapping[str, float], surroundings: Surroundings) -> None:
        self._arguments = function.arguments
        if unknown := set(constants) - set(self._arguments):
            raise InputError(f"the potential's function has no argument {min(unknown)!r}")
        # An argument with a default is a constant too.
        self._fixed = function.defaults | dict(constants)
        self.controls = tuple(name for name in self._arguments if name not in self._fixed)
        self._kT, self._walls = surroundings.kT, surroundings.walls
        self._function = compiled = function.compiled
        read = tuple_reader(len(self._arguments))

        def energies(x: np.ndarray, arguments: np.ndarray) -> np.ndarray:
            values = np.empty(len(x))
            for i in range(len(x)):
                values[i] = compiled(x[i], *read(arguments[i], 0))
            return values

        self._energies = kernel(energies, cache=False)
        self._compiled: dict[bool, CompiledField] = {}

    def energy(self, x: np.ndarray, rows: np.ndarray) -> np.ndarray:
        shape = np.broadcast_shapes(np.shape(x), rows.shape[:-1])
        flat = np.broadcast_to(x, shape).astype(float).ravel()
        arguments = np.broadcast_to(self._filled(rows), (*shape, len(self._arguments))).copy()
        try:
            energies = self._energies(flat, arguments.reshape(len(flat), len(self._arguments)))
        except IndexError:
            raise InputError(
                f"the potential's function reads beyond the end of an array for some x from {flat.min():g} to "
                f"{flat.max():g}; limit the index, or use np.interp"
            ) from None
        return energies.reshape(shape) / self._kT

    def force(self, x: np.ndarray, rows: np.ndarray, scale: float) -> np.ndarray:
        left, right = _stencil.py_func(x, _DIFFERENCE * scale, *self._walls)
        with np.errstate(invalid="ignore", divide="ignore"):
            return (self.energy(left, rows) - self.energy(right, rows)) / (right - left)

    def control_gradient(self, x: np.ndarray, rows: np.ndarray) -> list[np.ndarray]:
        derivatives = []
        for axis in np.eye(len(self.controls)):
            # A control's unit is unknown: begin from its size, and adjust until the energy changes by a little.
            h = 1e-5 * (abs(rows @ axis).max() or 1.0)
            for _ in range(8):
                change = self.energy(x, rows + h * axis) - self.energy(x, rows - h * axis)
                derivative, size = change / (2 * h), float(abs(change).max())
                if 1e-6 < size < 1e-2:
                    break
                h *= 1e-4 / size if 0 < size < np.inf else 1e4 if size == 0 else 1e-6
            derivatives.append(derivative)
        return derivatives

    def coefficients(
        self, earlier: np.ndarray, rows: np.ndarray, later: np.ndarray, mobility: float, temperature: float = 1.0
    ) -> np.ndarray:
        h = _DIFFERENCE * math.sqrt(2 * mobility * temperature)
        return np.column_stack([*map(self._filled, (earlier, rows, later)), np.tile([h, mobility], (len(rows), 1))])

    def compiled(self, walled: bool) -> CompiledField:
        energy, n, half_beta = self._function, len(self._arguments), 0.5 / self._kT
        low, high = self._walls
        read = tuple_reader(n)

        def load(row: np.ndarray, lookup: np.ndarray) -> tuple[Any, ...]:
            earlier, now, later = read(row, 0), read(row, n), read(row, 2 * n)
            return earlier, now, later, row[3 * n], row[3 * n + 1]

        def feel(x: float, c: tuple[Any, ...]) -> tuple[float, float]:
            earlier, now, later, h, mobility = c
            left, right = _stencil(x, h, low, high) if walled else (x - h, x + h)
            force = (energy(left, *now) - energy(right, *now)) * (2 * half_beta / (right - left if walled else 2 * h))
            return mobility * force, (energy(x, *later) - energy(x, *earlier)) * half_beta

        def energy_in_kT(x: float, c: tuple[Any, ...]) -> float:
            return energy(x, *c[1]) * (2 * half_beta)

        if walled not in self._compiled:
            self._compiled[walled] = CompiledField(inline(load), inline(feel), inline(energy_in_kT))
        return self._compiled[walled]

    def _filled(self, rows: np.ndarray) -> np.ndarray:
        """The function's arguments after x: controls and constants, in its own order."""
        filled = np.empty((*rows.shape[:-1], len(self._arguments)))
        for index, name in enumerate(self._arguments):
            filled[..., index] = self._fixed[name] if name in self._fixed else rows[..., self.controls.index(name)]
        return filled
