"""Formulas: text becomes a SymPy expression by walking a syntax tree, and is never run as Python."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from ..errors import STEPS_ADVICE, InputError, suggest

MAX_LENGTH = 2000
MAX_NESTING = 16
MAX_OPERATIONS = 400


# SymPy's own Abs, sign and Max reason about complex parts, which is slow and here beside the point.
class Sign(sympy.Function):
    _imp_ = staticmethod(np.sign)


class Magnitude(sympy.Function):
    _imp_ = staticmethod(np.abs)

    def fdiff(self, argindex: int = 1) -> Any:
        return Sign(self.args[0])


class Larger(sympy.Function):
    _imp_ = staticmethod(np.maximum)

    def fdiff(self, argindex: int = 1) -> Any:
        return (1 + Sign(self.args[argindex - 1] - self.args[2 - argindex])) / 2


_CONTINUOUS: dict[str, Callable[..., Any]] = {
    **{name: getattr(sympy, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{"atan": sympy.atan, "erf": sympy.erf, "ln": sympy.log, "abs": Magnitude},
    **{"max": Larger, "min": lambda a, b: -Larger(-a, -b)},
}
_JUMPING: dict[str, Callable[..., Any]] = {
    **{"sign": Sign, "floor": sympy.floor, "ceil": sympy.ceiling},
    **dict.fromkeys(("step", "heaviside"), lambda x: sympy.Heaviside(x, 1)),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
# Names get this prefix before parsing, so that Python's keywords, lambda above all, can be controls.
_PREFIX = "n_"
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")


def symbol(name: str) -> Any:
    return sympy.Symbol(name, real=True)


def parse(text: str, constants: Mapping[str, float], allow_jumps: bool = False) -> tuple[Any, list[str]]:
    """The expression that `text` means, with `constants` and pi replaced by their values; and its other names.

    A name counts even if it cancels, so that setting a constant to zero does not remove a control.
    """
    if len(text) > MAX_LENGTH:
        raise InputError(f"a formula may have {MAX_LENGTH} characters at most; this one has {len(text):,}")
    try:
        reader = _Reader({"pi": math.pi, **constants}, allow_jumps)
        return reader.read(text), sorted(reader.names - set(reader.constants))
    except InputError as error:
        raise InputError(f"formula {text if len(text) < 90 else text[:80] + '…'!r}: {error}") from None


def evaluator(expression: Any, arguments: Sequence[Any]) -> Callable[..., Any]:
    """A NumPy function of the named arguments. Only the checked expression is printed, never the user's text."""
    symbols = [symbol(a) if isinstance(a, str) else a for a in arguments]
    function = sympy.lambdify(symbols, expression, ["scipy", "numpy"], dummify=True, docstring_limit=0)

    def evaluate(*values: Any) -> Any:
        with np.errstate(all="ignore"):  # callers look for what is not finite, and say where it is
            return function(*(np.asarray(value, float) for value in values))

    return evaluate


class _Reader:
    def __init__(self, constants: Mapping[str, float], allow_jumps: bool) -> None:
        self.constants = constants
        self.allow_jumps = allow_jumps
        self.names: set[str] = set()

    def read(self, text: str) -> Any:
        source = " ".join(text.replace("^", "**").replace("−", "-").split())
        if re.search(r"[<>?]|[=!]=|\bif\b|%|//", source):
            remedy = "write a jump with step(…)" if self.allow_jumps else STEPS_ADVICE
            raise InputError(f"comparisons, conditions and remainders are not allowed: {remedy}")
        if stray := re.search(r"[^\w\s.+\-*/(),]", source):
            raise InputError(f"{stray[0]!r} is not allowed; use numbers, names, + - * / ^ and functions")
        try:
            tree = ast.parse(_NAME.sub(lambda name: _PREFIX + name[0], source), mode="eval")
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise InputError("it cannot be read; check the brackets, and write every product with *") from None
        if sum(isinstance(node, ast.BinOp | ast.UnaryOp | ast.Call) for node in ast.walk(tree)) > MAX_OPERATIONS:
            raise InputError(f"it has more than {MAX_OPERATIONS} operations")
        return self.build(tree.body, 0)

    def build(self, node: ast.AST, depth: int) -> Any:
        if depth > MAX_NESTING:
            raise InputError(f"it is nested more than {MAX_NESTING} deep")
        match node:
            case ast.Constant(value=int() | float() as value):
                return _number(value)
            case ast.Name(id=name):
                name = name.removeprefix(_PREFIX)
                self.names.add(name)
                return _number(self.constants[name]) if name in self.constants else symbol(name)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return (-1 if isinstance(sign, ast.USub) else 1) * self.build(operand, depth + 1)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                first = self.build(left, depth if _continues_chain(left, op) else depth + 1)
                second = self.build(right, depth + 1)
                if isinstance(op, ast.Pow) and second.is_number and 2 * float(second) in range(-128, 129):
                    second = sympy.Rational(round(2 * float(second)), 2)  # so that x^2 is a product
                return _apply(_OPERATORS[type(op)], first, second)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                function = self.function(name.removeprefix(_PREFIX), len(arguments))
                return _apply(function, *(self.build(argument, depth + 1) for argument in arguments))
        raise InputError("it may hold only real numbers, names, + - * / ^ and functions")

    def function(self, name: str, arguments: int) -> Callable[..., Any]:
        if name.lower() in _JUMPING and not self.allow_jumps:
            raise InputError(f"{name} is discontinuous: {STEPS_ADVICE}")
        known = _CONTINUOUS | _JUMPING if self.allow_jumps else _CONTINUOUS
        if name not in known:
            raise InputError(f"unknown function {name!r}; {suggest(name, known)}")
        if name in ("min", "max"):
            if arguments != 2:
                raise InputError(f"{name} takes 2 arguments")
        elif arguments != 1:
            raise InputError(f"{name} takes 1 argument")
        return known[name]


def _continues_chain(left: ast.AST, op: ast.operator) -> bool:
    """Whether this is like a + b − c or a * b / c, which is flat rather than nested."""
    if not isinstance(left, ast.BinOp):
        return False
    return any(isinstance(left.op, kind) and isinstance(op, kind) for kind in (ast.Add | ast.Sub, ast.Mult | ast.Div))


def _apply(function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        result = function(*arguments)
    except (ArithmeticError, ValueError):
        result = sympy.nan
    if result.has(sympy.nan, sympy.zoo, sympy.oo, sympy.I) or not all(map(math.isfinite, result.atoms(sympy.Float))):
        raise InputError("a part of it is infinite, too large or not a real number")
    # SymPy rewrites sqrt(x^2) with its own Abs.
    return _number(result) if result.is_number else result.replace(sympy.Abs, Magnitude)


def _number(value: Any) -> Any:
    """Numbers are floats from the start, so that 9^9^9 cannot become an exact integer."""
    if not abs(value) <= np.finfo(float).max.item():
        raise InputError("a number in it is too large")
    return sympy.Float(float(value), 17) if value else sympy.S.Zero
