"""A formula as lines of kernel code.

Whatever does not depend on x, numbers included, is computed beforehand and handed to the kernel as a
coefficient. Formulas that differ only in their numbers therefore share one kernel. No text of the user's gets in.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ...functions import expression as ex
from ...functions.derivatives import derivative
from ...functions.evaluation import evaluator
from ...functions.expression import ONE, ZERO, Expression

_X = ex.name("x")
_MOBILITY = "D dt"
_SHORT, _LONG = 4, 400  # lines of kernel code
_MOST_INLINED_CALLS = 100
_CALLS = {
    **{name: f"maths.{name}({{}})" for name in ("exp", "expm1", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{name: f"vm.{name}({{}})" for name in ("sign", "step", "zero_if_infinite")},
    **{name: f"math.{name}({{}})" for name in ("asin", "acos", "atan", "erf")},
    **{name: f"np.{name}({{}})" for name in ("abs", "floor", "ceil")},
    "decay": "maths.exp({})",
    "max": "vm.larger({}, {})",
    "gate": "vm.gate({}, {})",
    "if_zero": "vm.select({} == 0.0, {}, {})",
    "if_negative": "vm.select({} < 0.0, {}, {})",
}


@dataclass(frozen=True)
class Program:
    """The bodies of the kernel's two functions, and the function that gives their `count` coefficients."""

    feel: str
    energy: str
    #: Takes the earlier, present and later controls, and then the mobility.
    coefficients: Callable[..., Any]
    count: int
    is_short: bool
    #: Whether it would take too long to compile as it stands: see tape.py.
    is_long: bool


@dataclass(frozen=True)
class _Term:
    #: Does not depend on x.
    factor: Expression
    #: Depends on x, or is ONE.
    shape: Expression


def program_for(energy: Expression, controls: Sequence[str]) -> Program:
    earlier, later = ({name: f"{name} {when}" for name in controls} for when in ("<", ">"))
    writer = _Writer(has_restricted_domain=any(map(_has_restricted_domain, ex.parts_of(energy))))
    drift = writer.drift(ex.multiply(ex.negative(ex.name(_MOBILITY)), derivative(energy, "x")))
    changes = []
    for term in writer.terms(energy):
        if term.factor.names or term.shape.names - {"x"}:
            for weight, names in ((0.5, later), (-0.5, earlier)):
                factor = ex.multiply(ex.number(weight), ex.renamed(term.factor, names))
                changes.append(_Term(factor, ex.renamed(term.shape, names)))
    work = writer.sum(_gathered(changes))
    is_short = len(writer.lines) <= _SHORT and all(map(_is_arithmetic, ex.parts_of(energy)))
    is_long = len(writer.lines) > _LONG or sum("maths." in line for line in writer.lines) > _MOST_INLINED_CALLS
    feel = writer.body(drift, work)
    value = writer.body(writer.sum(writer.terms(energy)))
    coefficients = evaluator(writer.coefficients, [*earlier.values(), *controls, *later.values(), _MOBILITY])
    return Program(feel, value, coefficients, len(writer.coefficients), is_short, is_long)


def _is_arithmetic(part: Expression) -> bool:
    if "x" not in part.names or part.operation in ("name", "sum", "product"):
        return True
    return part.operation == "power" and ex.is_modest_whole(part.arguments[1])


def _has_restricted_domain(part: Expression) -> bool:
    if part.operation == "power" and "x" in part.arguments[0].names:
        return not (part.arguments[1].number or 0.5).is_integer()
    return "x" in part.names and part.operation in ("asin", "acos", "log")


def _gathered(terms: list[_Term]) -> list[_Term]:
    """One term for each function of x. If U is linear in its controls, the work then costs one product for each."""
    factors: dict[Expression, list[Expression]] = {}
    for term in terms:
        factors.setdefault(term.shape, []).append(term.factor)
    return [_Term(ex.add(*same), shape) for shape, same in factors.items()]


def _split(part: Expression) -> _Term:
    if "x" not in part.names:
        return _Term(part, ONE)
    if part.operation == "product":
        factors = [_split(factor) for factor in part.arguments]
        return _Term(ex.multiply(*(f.factor for f in factors)), ex.multiply(*(f.shape for f in factors)))
    if part.operation == "gate":
        first, second = map(_split, part.arguments)
        join = ex.gate if "x" in second.shape.singular_in else ex.multiply
        return _Term(ex.gate(first.factor, second.factor), join(first.shape, second.shape))
    return _Term(ONE, part)


class _Writer:
    """Turns expressions into lines of code, each part once."""

    def __init__(self, has_restricted_domain: bool) -> None:
        self.has_restricted_domain = has_restricted_domain
        self.lines: list[str] = []
        self.coefficients: list[Expression] = []
        self._names = {_X: "x"}
        self.terms = functools.cache(self._terms)

    def _terms(self, part: Expression) -> list[_Term]:
        if part.operation == "sum" and "x" in part.names:
            return _gathered([term for argument in part.arguments for term in self.terms(argument)])
        whole = _split(part)
        if whole.shape.operation == "sum":
            return [_Term(ex.gate(whole.factor, term.factor), term.shape) for term in self.terms(whole.shape)]
        return [whole]

    def body(self, *results: str) -> str:
        """End a function with these results. What is written next belongs to another."""
        lines = [*self.lines, f"return {', '.join(results)}"]
        self.lines, self._names = [], {_X: "x"}
        return "\n".join(f"    {line}" for line in lines)

    def drift(self, expression: Expression) -> str:
        return " + ".join(map(self.with_factor_inside, self.terms(expression)))

    def with_factor_inside(self, term: _Term) -> str:
        """The term with k·x·(a + b·x²) written as x·(ka + kb·x²), which saves the kernel a multiplication."""
        factors = list(ex.factors_of(term.shape))
        bracket = next((factor for factor in factors if factor.operation == "sum"), None)
        if bracket is None or "x" in term.shape.singular_in:
            return self.term(term)
        factors.remove(bracket)
        return " * ".join(map(self.value, [*factors, ex.multiply(term.factor, bracket)]))

    def sum(self, terms: list[_Term]) -> str:
        return " + ".join(map(self.term, terms)) or "0.0"

    def term(self, term: _Term) -> str:
        if term.shape is ONE:
            return self.value(term.factor)
        if term.factor is ONE:
            return self.value(term.shape)
        if "x" in term.shape.singular_in and term.factor.names - {_MOBILITY}:  # a control at zero switches its term off
            return _CALLS["gate"].format(self.value(term.factor), self.value(term.shape))
        return f"{self.value(term.factor)} * {self.value(term.shape)}"

    def value(self, part: Expression) -> str:
        if "x" not in part.names:
            self.coefficients.append(part)
            return f"c[{len(self.coefficients) - 1}]"
        if part not in self._names:
            code = self.code(part)
            self._names[part] = name = f"v{len(self.lines)}"
            self.lines.append(f"{name} = {code}")
        return self._names[part]

    def code(self, part: Expression) -> str:
        if self.terms(part) != [_Term(ONE, part)]:
            return self.sum(self.terms(part))
        if part.operation == "product":
            return " * ".join(map(self.value, part.arguments))
        if part.operation == "power":
            return self.power(*part.arguments)
        code = _CALLS[part.operation].format(*("0.0" if a is ZERO else self.value(a) for a in part.arguments))
        if self.has_restricted_domain and part.operation in ("sin", "cos"):
            return f"vm.clamp({code}, -1.0, 1.0)"  # rounded above 1, it would make sqrt(1 − cos(x)) undefined
        return code

    def power(self, base: Expression, exponent: Expression) -> str:
        if exponent.number is None or 2 * exponent.number not in range(-128, 129):
            return f"maths.power({self.value(base)}, {self.value(exponent)})"
        if exponent.number < -1 and exponent.number.is_integer():  # one division serves all such powers
            return f"{self.value(ex.call('power', base, ex.number(-1)))} ** {round(-exponent.number)}"
        whole, root = divmod(round(2 * abs(exponent.number)), 2)
        name = self.value(base)
        factors = []
        if whole:
            factors.append(f"{name} ** {whole}")
        if root:
            factors.append(f"math.sqrt({name})")
        product = " * ".join(factors)
        return product if exponent.number > 0 else f"1.0 / ({product})"
