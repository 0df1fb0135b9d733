"""A formula, differentiated exactly and compiled."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ...compiling.generated import compiled_module
from ...compiling.jit import inline
from ...compiling.vectormath import read_only
from ...errors import InputError
from ...functions import expression as ex
from ...functions import formula
from ...functions.derivatives import derivative
from ...functions.evaluation import evaluator
from .base import CompiledField, Field
from .jumps import JumpSearch, switches_of
from .program import Program, program_for
from .removable import without_removable_discontinuities
from .tape import taped

_FIELD = """\
import math

import numpy as np

from langevin.compiling import vectormath as vm
from langevin.compiling.jit import kernel, replaceable

maths = vm


{functions}
"""
_FUNCTION = """\
@replaceable
def {name}(x, c):
{body}
"""


class FormulaField(Field):
    def __init__(self, text: str, constants: tuple[tuple[str, float], ...], kT: float, given: tuple[str, ...]) -> None:
        """`given` are names that are known to be controls."""
        if "x" in dict(constants):
            raise InputError("x is the position and cannot be a constant")
        parsed = formula.parse(text, {"kT": kT, **dict(constants)}, ["x", *given])
        if unused := [name for name, _ in constants if name not in parsed.constants]:
            raise InputError(f"the constant {unused[0]!r} does not appear in the formula; check its spelling")
        self.controls = tuple(name for name in parsed.variables if name != "x")
        self._expression = without_removable_discontinuities(
            ex.multiply(ex.number(1 / kT), parsed.expression), self.controls
        )
        self.degree = ex.degree(self._expression, "x")
        self._switches = switches_of(parsed.typed)
        self._energy = self._evaluator(self._expression)

    def energy(self, x: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return _broadcast(self._energy, x, rows)

    def force(self, x: np.ndarray, rows: np.ndarray, scale: float) -> np.ndarray:
        return _broadcast(self._force, x, rows)

    def control_gradient(self, x: np.ndarray, rows: np.ndarray) -> list[np.ndarray]:
        return [_broadcast(by_control, x, rows) for by_control in self._control_derivatives]

    def coefficients(
        self, earlier: np.ndarray, rows: np.ndarray, later: np.ndarray, mobility: float, temperature: float = 1.0
    ) -> np.ndarray:
        columns = self._program.coefficients(*earlier.T, *rows.T, *later.T, mobility)
        table = np.empty((len(rows), len(columns)))
        for index, column in enumerate(columns):
            table[:, index] = column
        return table

    def compiled(self, walled: bool) -> CompiledField:
        module = compiled_module(self._source)
        return CompiledField(_load, module.feel, module.energy, self._program.is_short)

    @functools.cached_property
    def _source(self) -> str:
        return _FIELD.format(functions=_functions(self._program))

    def require_continuity(self, rows: np.ndarray, low: float, high: float) -> None:
        search = JumpSearch(self._expression, self.controls, rows, low, high)
        for switch in self._switches:
            search.refuse_jumps(switch)

    def _evaluator(self, expression: ex.Expression) -> Callable[..., Any]:
        return evaluator([expression], ["x", *self.controls])

    @functools.cached_property
    def _force(self) -> Callable[..., Any]:
        return self._evaluator(ex.negative(derivative(self._expression, "x")))

    @functools.cached_property
    def _control_derivatives(self) -> list[Callable[..., Any]]:
        return [self._evaluator(derivative(self._expression, name)) for name in self.controls]

    @functools.cached_property
    def _program(self) -> Program:
        return program_for(self._expression, self.controls)


formula_field = functools.lru_cache(maxsize=64)(FormulaField)


@inline
def _load(row: np.ndarray, lookup: np.ndarray) -> Any:
    """A pointer has the same type for every formula."""
    return read_only(row)


def _functions(program: Program) -> str:
    bodies = {"feel": program.feel, "energy": program.energy}
    if program.is_long:
        return taped(bodies, program.count)
    return "\n\n".join(_FUNCTION.format(name=name, body=body) for name, body in bodies.items())


def _broadcast(function: Callable[..., Any], x: np.ndarray, rows: np.ndarray) -> np.ndarray:
    shape = np.broadcast_shapes(np.shape(x), rows.shape[:-1])
    return np.broadcast_to(function(x, *np.moveaxis(rows, -1, 0))[0], shape).astype(float, copy=False)
