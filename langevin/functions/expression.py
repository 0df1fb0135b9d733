"""Expressions as graphs.

Equal parts are one object, so each is differentiated, evaluated and compiled once. Building an expression only
tidies products and works out plain numbers; nothing is expanded or split.
"""

import functools
import math
import operator
import weakref
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

#: Powers up to this one are taken to be safe. A higher one overflows at arguments that a formula may well meet.
MODEST_POWER = 16


def _erf(x: Any) -> Any:
    from scipy.special import erf

    return erf(x)


NUMPY: dict[str, Callable[..., Any]] = {
    "sum": lambda *terms: functools.reduce(operator.add, terms),
    "product": lambda *factors: functools.reduce(operator.mul, factors),
    "power": operator.pow,
    **{name: getattr(np, name) for name in ("exp", "expm1", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{name: getattr(np, name) for name in ("asin", "acos", "atan", "abs", "sign", "floor", "ceil")},
    "erf": _erf,
    "decay": np.exp,  # of an argument that is known not to be positive
    "max": np.maximum,
    "step": lambda x: np.heaviside(x, 1.0),
    "gate": lambda factor, other: np.where(factor == 0, 0.0, factor * other),
    "if_zero": lambda test, yes, no: np.where(test == 0, yes, no),
    "if_negative": lambda test, yes, no: np.where(test < 0, yes, no),
    "zero_if_infinite": lambda x: np.where(np.isinf(x), 0.0, x),
}
_MAY_BE_SINGULAR = ("exp", "expm1", "log", "tan", "sinh", "cosh", "asin", "acos")


@dataclass(frozen=True, eq=False, repr=False)
class Expression:
    """Build these with the functions below, which see to it that equal expressions are identical."""

    #: "number", "name" or a key of `NUMPY`.
    operation: str
    arguments: tuple["Expression", ...] = ()
    #: The value of a plain number.
    number: float | None = None
    #: The names on which it depends.
    names: frozenset[str] = frozenset()
    #: Those names at whose ordinary values it may overflow or be undefined, as log(x) is at x = 0.
    singular_in: frozenset[str] = frozenset()


# These two are dropped from sums and products. A 0 or 1 that the user typed is another object and is kept, so that
# a formula compiles to the same kernel whatever its numbers are.
ZERO, ONE = Expression("number", number=0.0), Expression("number", number=1.0)

_existing: weakref.WeakValueDictionary[Any, Expression] = weakref.WeakValueDictionary()


def number(value: float) -> Expression:
    return _existing.setdefault(float(value), Expression("number", number=float(value) + 0.0))


def name(text: str) -> Expression:
    return _existing.setdefault(text, Expression("name", names=frozenset([text])))


def call(operation: str, *arguments: Expression) -> Expression:
    """The operation as it stands, or its value if that is a plain number within the range of floats."""
    if all(argument.number is not None for argument in arguments):
        with np.errstate(all="ignore"):
            value = float(NUMPY[operation](*(np.float64(argument.number) for argument in arguments)))
        # A huge or tiny exponential is left for `without_overflow`: it may cancel, as in exp(1000)·exp(−1000 − x²).
        is_extreme = operation in ("exp", "sinh", "cosh") and abs(arguments[0].number or 0) > 100
        if math.isfinite(value) and not is_extreme:
            return number(value)
    names = frozenset[str]().union(*(argument.names for argument in arguments))
    singular_in = frozenset[str]().union(*(argument.singular_in for argument in arguments))
    if operation in _MAY_BE_SINGULAR or (operation == "power" and not is_modest_whole(arguments[1])):
        singular_in = names
    return _existing.setdefault((operation, arguments), Expression(operation, arguments, None, names, singular_in))


def is_modest_whole(exponent: Expression) -> bool:
    return exponent.number in range(1, MODEST_POWER + 1)


def add(*terms: Expression) -> Expression:
    kept = [term for term in terms if term is not ZERO]
    if len(kept) > 1:
        return call("sum", *kept)
    return kept[0] if kept else ZERO


def negative(expression: Expression) -> Expression:
    return multiply(number(-1), expression)


def subtract(first: Expression, second: Expression) -> Expression:
    return add(first, negative(second))


def factors_of(expression: Expression) -> tuple[Expression, ...]:
    return expression.arguments if expression.operation == "product" else (expression,)


def multiply(*parts: Expression) -> Expression:
    """The product, with its numbers gathered in front and the powers of each base joined."""
    factors = [factor for part in parts for factor in factors_of(part) if factor is not ONE]
    if ZERO in factors:
        return ZERO
    numbers = [factor for factor in factors if factor.number is not None]
    if any(factor.number == 0 for factor in numbers) and any(factor.singular_in for factor in factors):
        # A constant set to zero switches its term off, even where the rest of the term is undefined.
        factors = [factor for factor in factors if not factor.names]
    exponents: dict[Expression, float] = {}
    for factor in factors:
        if factor.number is None:
            base, exponent = _as_power(factor)
            exponents[base] = exponents.get(base, 0) + exponent
    kept = [call("product", *numbers)] if numbers else []
    kept += [power(base, number(exponent)) for base, exponent in exponents.items() if exponent != 0]
    if len(kept) > 1:
        return call("product", *kept)
    return kept[0] if kept else ONE


def _as_power(factor: Expression) -> tuple[Expression, float]:
    if factor.operation == "power" and (exponent := factor.arguments[1].number) is not None:
        return factor.arguments[0], exponent
    return factor, 1


def power(base: Expression, exponent: Expression) -> Expression:
    if exponent.number == 0 or base is ONE:
        return ONE
    if exponent.number == 1:
        return base
    if exponent.number in range(-4, 5) and base.names:  # so small a power of each factor is unlikely to overflow
        if base.operation == "product":
            return multiply(*(power(factor, exponent) for factor in base.arguments))
        root, inner = _as_power(base)
        if inner != 1:
            return power(root, multiply(number(inner), exponent))
    if exponent.number == 0.5 and _as_power(base)[1] == 2:
        return call("abs", base.arguments[0])
    return call("power", base, exponent)


def reciprocal(expression: Expression) -> Expression:
    return power(expression, number(-1))


def gate(factor: Expression, other: Expression) -> Expression:
    """A product that is zero wherever `factor` is, even if `other` has overflowed or is undefined there."""
    if factor.number is not None or not other.singular_in:
        return multiply(factor, other)
    return call("gate", factor, other)


def choose(operation: str, test: Expression, yes: Expression, no: Expression) -> Expression:
    """The operation "if_zero" or "if_negative"."""
    if yes is no and yes in (ZERO, ONE):
        return yes
    if test.number is not None:
        return yes if NUMPY[operation](test.number, True, False) else no
    return call(operation, test, yes, no)


def parts_of(*expressions: Expression) -> list[Expression]:
    """Every part once, and after its own arguments."""
    found: dict[Expression, None] = {}

    def visit(part: Expression) -> None:
        if part not in found:
            for argument in part.arguments:
                visit(argument)
            found[part] = None

    for expression in expressions:
        visit(expression)
    return list(found)


def degree(expression: Expression, variable: str) -> float:
    """As a polynomial in the variable, before any terms cancel. It is infinite if the expression is not one."""
    degrees: dict[Expression, float] = {}
    for part in parts_of(expression):
        inner = [degrees[argument] for argument in part.arguments]
        if variable not in part.names:
            degrees[part] = 0
        elif part.operation in ("name", "sum"):
            degrees[part] = max(inner, default=1)
        elif part.operation in ("product", "gate"):
            degrees[part] = sum(inner)
        elif part.operation == "power" and part.arguments[1].number in range(1, MODEST_POWER):
            degrees[part] = inner[0] * (part.arguments[1].number or 0)
        else:
            degrees[part] = math.inf
    return degrees[expression]


def renamed(expression: Expression, new_names: Mapping[str, str]) -> Expression:
    copies = {name(old): name(new) for old, new in new_names.items()}
    for part in parts_of(expression):
        if part.arguments:
            copies[part] = call(part.operation, *(copies.get(argument, argument) for argument in part.arguments))
    return copies.get(expression, expression)
