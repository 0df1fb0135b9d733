"""Exact derivatives of an expression. They reuse its parts, and so are at most a few times as large."""

import functools
import math
from collections.abc import Callable

from .expression import (
    ONE,
    ZERO,
    Expression,
    add,
    call,
    choose,
    gate,
    multiply,
    negative,
    number,
    power,
    reciprocal,
    subtract,
)


def _square(u: Expression) -> Expression:
    return power(u, number(2))


def _asin_slope(u: Expression) -> Expression:
    return call("zero_if_infinite", power(multiply(subtract(ONE, u), add(ONE, u)), number(-0.5)))


_SLOPES: dict[str, Callable[[Expression], Expression]] = {
    "exp": lambda u: call("exp", u),
    "decay": lambda u: call("decay", u),
    "expm1": lambda u: call("exp", u),
    "log": reciprocal,
    "sin": lambda u: call("cos", u),
    "cos": lambda u: negative(call("sin", u)),
    "tan": lambda u: add(ONE, _square(call("tan", u))),
    "sinh": lambda u: call("cosh", u),
    "cosh": lambda u: call("sinh", u),
    "tanh": lambda u: subtract(ONE, _square(call("tanh", u))),
    "asin": _asin_slope,
    "acos": lambda u: negative(_asin_slope(u)),
    "atan": lambda u: reciprocal(add(ONE, _square(u))),
    "erf": lambda u: multiply(number(2 / math.sqrt(math.pi)), call("exp", negative(_square(u)))),
    "abs": lambda u: call("sign", u),
}
#: The derivative of these is taken to be zero. A potential in which their jumps do not cancel is refused.
PIECEWISE_CONSTANT = ("sign", "step", "floor", "ceil")


def derivative(expression: Expression, variable: str) -> Expression:
    """At the very tip of a kink or cusp, such as that of abs(x) or sqrt(x² + x⁴), its own slope counts as zero."""

    @functools.cache
    def slope(part: Expression) -> Expression:
        if variable not in part.names or part.operation in PIECEWISE_CONSTANT:
            return ZERO
        match part.operation, part.arguments:
            case "name", _:
                return ONE
            case "sum", terms:
                return add(*map(slope, terms))
            case "product", factors:
                fixed = [factor for factor in factors if variable not in factor.names]
                return times(multiply(*fixed), product_rule([factor for factor in factors if factor not in fixed]))
            case "gate", (factor, other):
                return add(times(slope(factor), other), times(factor, slope(other)))
            case "power", (base, exponent):
                by_base = times(_power_slope(base, exponent), slope(base))
                return add(by_base, times(times(part, call("log", base)), slope(exponent)))
            case "max", (first, second):
                half_sign = multiply(number(0.5), call("sign", subtract(first, second)))
                shares = add(number(0.5), half_sign), subtract(number(0.5), half_sign)
                return add(times(shares[0], slope(first)), times(shares[1], slope(second)))
            case "if_negative" | "if_zero", (test, yes, no):
                return choose(part.operation, test, slope(yes), slope(no))
        inner = part.arguments[0]
        return times(_SLOPES[part.operation](inner), slope(inner))

    def product_rule(factors: list[Expression]) -> Expression:
        """Applied to the two halves of the product. Term by term, n factors would give n terms of n factors each."""
        if len(factors) == 1:
            return slope(factors[0])
        left, right = factors[: len(factors) // 2], factors[len(factors) // 2 :]
        return add(times(product_rule(left), multiply(*right)), times(multiply(*left), product_rule(right)))

    def times(first: Expression, second: Expression) -> Expression:
        """A product in which 0·∞ is 0, as the slope of exp(−1/x²) needs at 0, and that of atan(exp(x)) at large x."""
        if first.number is not None or second.number is not None:
            return multiply(first, second)
        if first.singular_in and second.singular_in and variable in first.singular_in | second.singular_in:
            return choose("if_zero", second, ZERO, gate(first, second))
        return gate(first, second) if second.singular_in else gate(second, first)

    return slope(expression)


def _power_slope(base: Expression, exponent: Expression) -> Expression:
    lowered = power(base, subtract(exponent, ONE))
    if exponent.number is not None and (exponent.number.is_integer() or exponent.number % 1 == 0.5 < exponent.number):
        return multiply(exponent, lowered)
    # Rounding makes a base such as 1 − cos(x) exactly zero over a short stretch, where its own slope is not.
    return multiply(exponent, call("zero_if_infinite", lowered))
