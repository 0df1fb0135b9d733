"""A formula, differentiated exactly and compiled.

Whatever does not depend on x, numbers included, is computed beforehand and handed to the kernel as a
coefficient. Formulas that differ only in their numbers therefore share one kernel.
"""

import functools
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from ...compiling.generated import compiled_module
from ...errors import InputError
from ...functions import formula
from .base import Field

_X = formula.symbol("x")
_SHORT = 4  # lines of kernel code
_CALLS = {
    **{getattr(sympy, n): f"vm.{n}" for n in ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{sympy.atan: "math.atan", sympy.erf: "math.erf"},
    **{formula.Magnitude: "abs", formula.Sign: "vm.sign", formula.Larger: "vm.larger"},
}
_MODULE = """\
import math

from langevin.compiling import vectormath as vm
from langevin.compiling.jit import inline, kernel
from langevin.potentials.fields.base import CompiledField
from {module} import {build} as build


@inline
def load(row):
    return ({load})


@inline
def feel(x, c):
{feel}


@inline
def energy(x, c):
{energy}


advance = build(CompiledField(load, feel, energy, {is_short}), {walled})


@kernel
def run(state, streams, table, settings, watched, trail):
    advance(state, streams, table, settings, watched, trail)
"""


@dataclass(frozen=True)
class _Program:
    """The bodies of the kernel's two functions, and the function that gives their `count` coefficients."""

    feel: str
    energy: str
    coefficients: Callable[..., Any]
    count: int
    is_short: bool


class FormulaField(Field):
    def __init__(self, text: str, constants: tuple[tuple[str, float], ...], kT: float) -> None:
        if "x" in dict(constants):
            raise InputError("x is the position and cannot be a constant")
        expression, names = formula.parse(text, {"kT": kT, **dict(constants)})
        if unused := [name for name, _ in constants if not re.search(rf"\b{re.escape(name)}\b", text)]:
            raise InputError(f"the constant {unused[0]!r} does not appear in the formula; check its spelling")
        self._expression = expression / sympy.Float(kT, 17)
        self.controls = tuple(name for name in names if name != "x")
        self._energy = formula.evaluator(self._expression, ["x", *self.controls])
        self._kernels: dict[tuple[Any, bool], Any] = {}

    def energy(self, x: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return _broadcast(self._energy, x, rows)

    def force(self, x: np.ndarray, rows: np.ndarray, scale: float) -> np.ndarray:
        return _broadcast(self._force, x, rows)

    def control_gradient(self, x: np.ndarray, rows: np.ndarray) -> list[np.ndarray]:
        return [_broadcast(pull, x, rows) for pull in self._pulls]

    def coefficients(self, earlier: np.ndarray, rows: np.ndarray, later: np.ndarray, mobility: float) -> np.ndarray:
        columns = self._program.coefficients(*earlier.T, *rows.T, *later.T, mobility)
        table = np.empty((len(rows), len(columns)))
        for index, column in enumerate(columns):
            table[:, index] = column
        return table

    def kernel(self, build: Callable[..., Any], walled: bool) -> Any:
        if (build, walled) not in self._kernels:
            source = _MODULE.format(
                module=build.__module__,
                build=build.__name__,
                load="".join(f"row[{index}], " for index in range(self._program.count)),
                feel=self._program.feel,
                energy=self._program.energy,
                is_short=self._program.is_short,
                walled=walled,
            )
            self._kernels[build, walled] = compiled_module(source).run
        return self._kernels[build, walled]

    @functools.cached_property
    def _derivative(self) -> Any:
        # The derivative of bⁿ comes as n·bⁿ/b, which is 0/0 where b vanishes unless the powers are joined.
        return sympy.powsimp(self._expression.diff(_X), deep=True, combine="exp")

    @functools.cached_property
    def _force(self) -> Callable[..., Any]:
        return formula.evaluator(-self._derivative, ["x", *self.controls])

    @functools.cached_property
    def _pulls(self) -> list[Callable[..., Any]]:
        names = ["x", *self.controls]
        return [formula.evaluator(self._expression.diff(formula.symbol(name)), names) for name in self.controls]

    @functools.cached_property
    def _program(self) -> _Program:
        now = [formula.symbol(name) for name in self.controls]
        earlier, later = ([formula.symbol(f"{name} {when}") for name in self.controls] for when in ("<", ">"))
        changes: dict[Any, Any] = {}
        for factor, shape in _terms(self._expression):
            for sign, controls in ((1, later), (-1, earlier)):
                renamed = dict(zip(now, controls))
                moved = shape.xreplace(renamed)
                changes[moved] = changes.get(moved, 0) + sign * factor.xreplace(renamed) / 2
        writer = _Writer()
        mobility = formula.symbol("D dt")
        drift = writer.sum([_absorbed(-mobility * factor, shape) for factor, shape in _terms(self._derivative)])
        work = writer.sum([(factor, shape) for shape, factor in changes.items() if factor != 0])
        is_short = len(writer.lines) <= _SHORT and self._expression.is_polynomial(_X) is True
        feel = writer.body(drift, work)
        energy = writer.body(writer.sum(_terms(self._expression)))
        coefficients = formula.evaluator(writer.coefficients, [*earlier, *now, *later, mobility])
        return _Program(feel, energy, coefficients, len(writer.coefficients), is_short)


formula_field = functools.lru_cache(maxsize=64)(FormulaField)


def _broadcast(function: Callable[..., Any], x: np.ndarray, rows: np.ndarray) -> np.ndarray:
    shape = np.broadcast_shapes(np.shape(x), rows.shape[:-1])
    return np.broadcast_to(function(x, *np.moveaxis(rows, -1, 0)), shape).astype(float, copy=False)


def _terms(expression: Any) -> list[tuple[Any, Any]]:
    """The expression as a sum of (factor without x) × (shape in x)."""
    gathered: dict[Any, Any] = {}
    for term in sympy.Add.make_args(expression):
        factor, shape = term.as_independent(_X, as_Add=False)
        for inner, part in _terms(shape) if shape.is_Add else [(1, shape)]:
            gathered[part] = gathered.get(part, 0) + factor * inner
    return [(factor, shape) for shape, factor in gathered.items()]


def _absorbed(factor: Any, shape: Any) -> tuple[Any, Any]:
    """The same term with k·x·(a + b·x²) written as x·(ka + kb·x²), which saves the kernel a multiplication.

    A factor that has gone into the shape is returned as None.
    """
    parts = sorted(sympy.Mul.make_args(shape), key=_skeleton)
    for index, part in enumerate(parts):
        if part.is_Add:
            parts[index] = sympy.Add(*(factor * term for term in part.args))
            return None, sympy.Mul(*parts)
    return factor, shape


class _Writer:
    """Turns expressions into lines of kernel code, each subexpression once. No text of the user's gets in."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.coefficients: list[Any] = []
        self._names: dict[Any, str] = {_X: "x"}

    def body(self, *results: str) -> str:
        """End a function with these results. What is written next belongs to another."""
        lines = [*self.lines, f"return {', '.join(results)}"]
        self.lines, self._names = [], {_X: "x"}
        return "\n".join(f"    {line}" for line in lines)

    def sum(self, terms: list[tuple[Any, Any]]) -> str:
        ordered = sorted(terms, key=lambda term: _skeleton(term[1]))
        return " + ".join(self.term(factor, shape) for factor, shape in ordered) or "0.0"

    def term(self, factor: Any, shape: Any) -> str:
        if factor is None:
            return self.value(shape)
        if not shape.has(_X):
            return self.coefficient(factor)
        return f"{self.coefficient(factor)} * {self.value(shape)}"

    def coefficient(self, expression: Any) -> str:
        self.coefficients.append(expression)
        return f"c[{len(self.coefficients) - 1}]"

    def value(self, expression: Any) -> str:
        if not expression.has(_X):
            return self.coefficient(expression)
        if expression not in self._names:
            code = self.code(expression)
            self._names[expression] = name = f"v{len(self.lines)}"
            self.lines.append(f"{name} = {code}")
        return self._names[expression]

    def code(self, expression: Any) -> str:
        if expression.is_Add:
            return self.sum(_terms(expression))
        if expression.is_Mul:
            factor, shape = expression.as_independent(_X, as_Add=False)
            parts = sorted(sympy.Mul.make_args(shape), key=_skeleton)
            return " * ".join(map(self.value, parts if factor == 1 else [factor, *parts]))
        if expression.is_Pow:
            return self.power(*expression.args)
        if expression.func not in _CALLS:
            raise InputError(f"the formula needs {expression.func.__name__}, which cannot be compiled")
        return f"{_CALLS[expression.func]}({', '.join(map(self.value, expression.args))})"

    def power(self, base: Any, exponent: Any) -> str:
        if not (exponent.is_Rational and exponent.q <= 2 and abs(exponent) <= 64):
            return f"vm.power({self.value(base)}, {self.value(exponent)})"
        whole, root = divmod(abs(exponent.p), exponent.q)
        name = self.value(base)
        factors = []
        if whole:
            factors.append(f"{name} ** {whole}")
        if root:
            factors.append(f"math.sqrt({name})")
        product = " * ".join(factors)
        return product if exponent > 0 else f"1.0 / ({product})"


def _skeleton(expression: Any) -> str:
    """A sort key that ignores coefficients, so that their values do not change the order of the code."""
    if not expression.has(_X):
        return ""
    return f"{expression.func.__name__}({','.join(sorted(map(_skeleton, expression.args)))})"
