"""Arranging an expression so that an exponential inside it cannot overflow where the whole is finite.

Under a logarithm, a root or a fraction bar, and in a product with another, an exponential is carried as
mantissa × e^scale. So log(1 + eˣ) becomes x + log(1 + e⁻ˣ) for positive x, whatever its spelling. Each branch is an
identity, so the result can be differentiated like any expression.
"""

import functools
import math
from dataclasses import dataclass, field

from .expression import (
    MODEST_POWER,
    ONE,
    Expression,
    add,
    call,
    choose,
    gate,
    is_modest_whole,
    multiply,
    negative,
    number,
    parts_of,
    power,
    subtract,
)


@dataclass(frozen=True)
class _Scaled:
    """The value mantissa × e^scale."""

    mantissa: Expression
    #: The scale's terms, each with its weight. Kept apart so that equal ones cancel exactly.
    weights: dict[Expression, float] = field(default_factory=dict)

    @property
    def scale(self) -> Expression:
        return add(*(term if weight == 1 else multiply(number(weight), term) for term, weight in self.weights.items()))


def without_overflow(expression: Expression) -> Expression:
    return _Arranger(expression).plain(expression)


class _Arranger:
    """`plain` gives a part as an expression that is safe to compute, and `scaled` gives it as a `_Scaled`."""

    def __init__(self, expression: Expression) -> None:
        self.exponentials: set[Expression] = set()
        for part in parts_of(expression):
            if self.is_exponential(part):
                self.exponentials.add(part)
        #: e^(−s) for those scales s where it is at hand already, which saves the kernel an exp.
        self.decays: dict[Expression, Expression] = {}
        self.plain, self.scaled = functools.cache(self._plain), functools.cache(self._scaled)

    def is_exponential(self, part: Expression) -> bool:
        if part.operation == "power":
            base, exponent = part.arguments
            if exponent.number is None:
                return base in self.exponentials or (base.number or 0) > 0
            return base in self.exponentials or abs(exponent.number) > MODEST_POWER
        if part.operation in ("sum", "product", "abs"):
            return not self.exponentials.isdisjoint(part.arguments)
        return part.operation in ("exp", "sinh", "cosh")

    def is_root_or_reciprocal(self, part: Expression) -> bool:
        """Whether this is such a power of an exponential, and so may be finite where the exponential overflows."""
        if part.operation != "power":
            return False
        return part.arguments[0] in self.exponentials and not is_modest_whole(part.arguments[1])

    def _plain(self, part: Expression) -> Expression:
        if not part.arguments:
            return part
        if part.operation == "log" and part.arguments[0] in self.exponentials:
            inner = self.scaled(part.arguments[0])
            return add(call("log", inner.mantissa), inner.scale)
        if self.is_root_or_reciprocal(part):
            return self.unscaled(self.scaled(part))
        if part.operation != "product":
            return call(part.operation, *map(self.plain, part.arguments))
        large = [factor for factor in part.arguments if factor in self.exponentials]
        if len(large) > 1 or any(map(self.is_root_or_reciprocal, large)):
            return self.unscaled(self.scaled(part))
        others = [factor for factor in part.arguments if factor not in large]
        return gate(self.product(others), multiply(*map(self.plain, large)))

    def product(self, factors: list[Expression]) -> Expression:
        """Zero where a step function is, even if the rest is undefined there, as in step(t − 1)·sqrt(t − 1)."""
        steps = [self.plain(factor) for factor in factors if factor.operation == "step"]
        rest = [self.plain(factor) for factor in factors if factor.operation != "step"]
        return gate(multiply(*steps), multiply(*rest))

    def unscaled(self, value: _Scaled) -> Expression:
        if all(term in self.decays and weight < 0 for term, weight in value.weights.items()):
            size = multiply(*(power(self.decays[term], number(-weight)) for term, weight in value.weights.items()))
            if all(weight <= -1 for weight in value.weights.values()):  # a root of e^(−s) is wrong once that underflows
                return gate(value.mantissa, size)
        return gate(value.mantissa, call("exp", value.scale))

    def _scaled(self, part: Expression) -> _Scaled:
        if part not in self.exponentials:
            return _Scaled(self.plain(part))
        large = [argument for argument in part.arguments if argument in self.exponentials]
        others = [argument for argument in part.arguments if argument not in self.exponentials]
        first = part.arguments[0]
        match part.operation:
            case "exp":
                return _Scaled(ONE, {self.plain(first): 1})
            case "sinh" | "cosh":
                return self.hyperbolic(part.operation, self.plain(first))
            case "abs":
                return _Scaled(call("abs", self.scaled(first).mantissa), self.scaled(first).weights)
            case "power":
                return _raised(self.scaled(first), self.plain(part.arguments[1]))
            case "sum":
                rest = [_Scaled(add(*map(self.plain, others)))] if others else []
                return self.scaled_sum([*map(self.scaled, large), *rest])
        return _multiplied([_Scaled(self.product(others)), *map(self.scaled, large)])

    def hyperbolic(self, function: str, u: Expression) -> _Scaled:
        size = choose("if_negative", u, negative(u), u)
        decay = self.decays[size] = call("decay", negative(size))
        if function == "cosh":
            return _Scaled(multiply(number(0.5), add(ONE, power(decay, number(2)))), {size: 1})
        half = choose("if_negative", u, number(0.5), number(-0.5))
        return _Scaled(multiply(half, call("expm1", multiply(number(-2), size))), {size: 1})

    def scaled_sum(self, terms: list[_Scaled]) -> _Scaled:
        """A sum takes the scale of its leading term: the one with the largest scale, unless that term is zero."""
        if len(terms) == 1:
            return terms[0]
        first, second = self.scaled_sum(terms[: len(terms) // 2]), self.scaled_sum(terms[len(terms) // 2 :])
        gap = subtract(first.scale, second.scale)
        # Negative where the second term leads.
        order = choose("if_zero", second.mantissa, ONE, choose("if_zero", first.mantissa, number(-1), gap))

        def by_larger(if_first: Expression, if_second: Expression) -> Expression:
            return choose("if_negative", order, if_second, if_first)

        ratio = call("decay" if order is gap else "exp", by_larger(negative(gap), gap))
        first_share, second_share = by_larger(ONE, ratio), by_larger(ratio, ONE)
        scale = by_larger(first.scale, second.scale)
        if not second.weights and order is gap:
            self.decays[scale] = second_share
        return _Scaled(add(gate(first.mantissa, first_share), gate(second.mantissa, second_share)), {scale: 1})


def _multiplied(factors: list[_Scaled]) -> _Scaled:
    weights: dict[Expression, float] = {}
    for factor in factors:
        for term, weight in factor.weights.items():
            weights[term] = weights.get(term, 0) + weight
    mantissa = multiply(*(factor.mantissa for factor in factors))
    return _Scaled(mantissa, {term: weight for term, weight in weights.items() if weight != 0})


def _raised(base: _Scaled, exponent: Expression) -> _Scaled:
    if exponent.number is not None and abs(exponent.number) <= MODEST_POWER:
        weights = {term: weight * exponent.number for term, weight in base.weights.items()}
        return _Scaled(power(base.mantissa, exponent), weights)
    # So high a power could make the mantissa itself overflow.
    if base.mantissa.number is not None and base.mantissa.number > 0:
        sign, logarithm = ONE, number(math.log(base.mantissa.number))
    else:
        sign, logarithm = call("sign", base.mantissa), call("log", call("abs", base.mantissa))
    return _Scaled(power(sign, exponent), {gate(exponent, add(logarithm, base.scale)): 1})
