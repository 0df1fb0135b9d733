"""Formulas: text becomes an expression by walking a syntax tree, and is never run as Python."""

import ast
import math
import re
import sys
import unicodedata
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import STEPS_ADVICE, InputError, suggest
from . import expression as ex
from .evaluation import evaluator
from .expression import Expression
from .overflow import without_overflow

MAX_LENGTH = 2000
MAX_NESTING = 16
MAX_OPERATIONS = 400

_FUNCTIONS = (
    *("exp", "log", "ln", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan", "erf"),
    *("abs", "max", "min", "sign", "floor", "ceil", "step", "heaviside"),
)
_SYNONYMS = {"ln": "log", "heaviside": "step"}
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
_SUPERSCRIPT = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_LOWERED = str.maketrans("⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "+-0123456789")


@dataclass(frozen=True)
class Formula:
    #: As it was typed, with the constants' values filled in.
    typed: Expression
    #: The same, arranged to be computed.
    expression: Expression
    #: Its other names, sorted. One counts even if it cancels, so that a constant of zero does not remove a control.
    variables: tuple[str, ...]
    #: The constants that it uses.
    constants: frozenset[str]

    def function_of(self, *names: str) -> Callable[..., Any]:
        evaluate = evaluator([self.expression], names)
        return lambda *values: evaluate(*values)[0]


def parse(text: str, constants: Mapping[str, float], variables: Collection[str]) -> Formula:
    """What `text` means. `variables` are the names known to get values later; it may have others too.

    `π` and `x²` are names if they are among the constants or variables, and otherwise pi and a power.
    """
    if len(text) > MAX_LENGTH:
        raise InputError(f"a formula may have {MAX_LENGTH} characters at most; this one has {len(text):,}")
    try:
        reader = _Reader({"pi": math.pi, **constants}, variables)
        typed = reader.read(text)
        expression = without_overflow(typed)
        _require_finite_numbers(expression)
    except InputError as error:
        raise InputError(f"formula {text if len(text) < 90 else text[:80] + '…'!r}: {error}") from None
    used_constants = frozenset(reader.used & set(reader.constants))
    return Formula(typed, expression, tuple(sorted(reader.used - used_constants)), used_constants)


def _require_finite_numbers(expression: Expression) -> None:
    fixed = [part for part in ex.parts_of(expression) if part.arguments and not part.names]
    if not all(map(math.isfinite, evaluator(fixed, [])())):
        raise InputError("a part of it is infinite, too large or not a real number")


class _Reader:
    def __init__(self, constants: Mapping[str, float], variables: Collection[str]) -> None:
        self.constants = constants
        self.given = {*constants, *variables}
        #: The names in the text. Python's parser gets n0, n1, … instead: it would refuse lambda, and read ℓ as l.
        self.words: list[str] = []
        self.used: set[str] = set()

    def read(self, text: str) -> Expression:
        source = re.sub(r"[\w⁺⁻]+", self.with_plain_powers, text)
        source = " ".join(source.replace("^", "**").replace("−", "-").split())
        if re.search(r"[<>?]|[=!]=|\bif\b|%|//", source):
            raise InputError(
                "comparisons, conditions and remainders are not allowed: write them with step, min, max or floor. "
                f"In a potential, {STEPS_ADVICE}"
            )
        if stray := re.search(r"[^\w\s.+\-*/(),]", source):
            raise InputError(f"{stray[0]!r} is not allowed; use numbers, names, + - * / ^ and functions")
        try:
            tree = ast.parse(_NAME.sub(self.numbered, source), mode="eval")
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise InputError("it cannot be read; check the brackets, and write every product with *") from None
        if sum(isinstance(node, ast.BinOp | ast.UnaryOp | ast.Call) for node in ast.walk(tree)) > MAX_OPERATIONS:
            raise InputError(f"it has more than {MAX_OPERATIONS} operations")
        return self.build(tree.body, 0)

    def with_plain_powers(self, word: re.Match[str]) -> str:
        if word[0] in self.given:
            return word[0]
        return _SUPERSCRIPT.sub(lambda raised: f"^({raised[0].translate(_LOWERED)})", word[0])

    def numbered(self, word: re.Match[str]) -> str:
        self.words.append(word[0])
        return f"n{len(self.words) - 1}"

    def word(self, numbered: str) -> str:
        return self.words[int(numbered[1:])]

    def meant(self, word: str) -> str:
        """The name that a word stands for, which is usually the word itself.

        An unknown word such as ℓ stands for a known look-alike such as l, unless the text has both spellings.
        """
        if word in self.given:
            return word
        if word == "π":
            return "pi"
        plain = unicodedata.normalize("NFKC", word)
        spellings = {other for other in self.words if unicodedata.normalize("NFKC", other) == plain}
        return plain if plain in self.given and spellings == {word} else word

    def build(self, node: ast.AST, depth: int) -> Expression:
        if depth > MAX_NESTING:
            raise InputError(f"it is nested more than {MAX_NESTING} deep")
        match node:
            case ast.Constant(value=int() | float() as value):
                if value > sys.float_info.max:
                    raise InputError("a number in it is too large")
                return ex.number(value)
            case ast.Name(id=numbered):
                name = self.meant(self.word(numbered))
                self.used.add(name)
                return ex.number(self.constants[name]) if name in self.constants else ex.name(name)
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return self.build(operand, depth + 1)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return ex.negative(self.build(operand, depth + 1))
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return ex.add(*self.chain(node, depth, ast.Add, ast.Sub, ex.negative))
            case ast.BinOp(op=ast.Mult() | ast.Div()):
                return ex.multiply(*self.chain(node, depth, ast.Mult, ast.Div, ex.reciprocal))
            case ast.BinOp(left=base, op=ast.Pow(), right=exponent):
                return ex.power(self.build(base, depth + 1), self.build(exponent, depth + 1))
            case ast.Call(func=ast.Name(id=numbered), args=arguments, keywords=[]):
                function = unicodedata.normalize("NFKC", self.word(numbered))
                return _applied(function, [self.build(argument, depth + 1) for argument in arguments])
        raise InputError("it may hold only real numbers, names, + - * / ^ and functions")

    def chain(
        self, node: ast.AST, depth: int, direct: type, inverse: type, invert: Callable[[Expression], Expression]
    ) -> list[Expression]:
        """The members of a + b − c or a * b / c, which is flat rather than nested."""
        members = []
        while isinstance(node, ast.BinOp) and isinstance(node.op, (direct, inverse)):
            member = self.build(node.right, depth + 1)
            members.append(invert(member) if isinstance(node.op, inverse) else member)
            node = node.left
        return [self.build(node, depth + 1), *reversed(members)]


def _applied(function: str, arguments: list[Expression]) -> Expression:
    if function not in _FUNCTIONS:
        raise InputError(f"unknown function {function!r}; {suggest(function, _FUNCTIONS)}")
    if function in ("min", "max"):
        if len(arguments) != 2:
            raise InputError(f"{function} takes 2 arguments")
    elif len(arguments) != 1:
        raise InputError(f"{function} takes 1 argument")
    if function == "min":
        return ex.negative(ex.call("max", *map(ex.negative, arguments)))
    if function == "sqrt":
        return ex.power(arguments[0], ex.number(0.5))
    return ex.call(_SYNONYMS.get(function, function), *arguments)
