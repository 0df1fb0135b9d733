"""Expressions as NumPy functions. Their code is written from the graph, so no text of the user's is run."""

import collections
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .expression import NUMPY, Expression, name, parts_of

_OPERATORS = {"sum": " + ", "product": " * ", "power": " ** "}
_LONGEST_LINE = 150  # Python limits how deep brackets may be nested


def evaluator(expressions: Sequence[Expression], names: Sequence[str]) -> Callable[..., list[Any]]:
    """A function from the values of the names to those of the expressions.

    A part that is used once is written in place, which lets NumPy reuse its array.
    """
    parts = parts_of(*expressions)
    uses = collections.Counter([*expressions, *(argument for part in parts for argument in part.arguments)])
    code = {name(text): f"given[{index}]" for index, text in enumerate(names)}
    namespace: dict[str, Any] = dict(NUMPY)
    lines = []
    for index, part in enumerate(parts):
        if part.number is not None:
            code[part] = f"number{index}"
            namespace[code[part]] = np.float64(part.number)
        elif part.arguments:
            code[part] = _written(part, code)
            if uses[part] > 1 or len(code[part]) > _LONGEST_LINE:
                lines.append(f"v{index} = {code[part]}")
                code[part] = f"v{index}"
    lines.append(f"return [{', '.join(code[expression] for expression in expressions)}]")
    exec("\n    ".join(["def function(given):", *_with_deletions(lines)]), namespace)

    def evaluate(*values: Any) -> list[Any]:
        with np.errstate(all="ignore"):  # callers look for what is not finite, and say where it is
            return namespace["function"]([np.asarray(value, float) for value in values])

    return evaluate


def _written(part: Expression, code: dict[Expression, str]) -> str:
    arguments = [code[argument] for argument in part.arguments]
    if part.names:  # NumPy takes its fast paths, as for array ** 2, only with Python's own numbers
        arguments = [code[a] if a.number is None else _literal(a.number) for a in part.arguments]
    if part.operation == "product" and part.arguments[0].number == 1:
        arguments = arguments[1:]
    if part.operation in _OPERATORS:
        return f"({_OPERATORS[part.operation].join(arguments)})"
    return f"{part.operation}({', '.join(arguments)})"


def _literal(number: float) -> str:
    return "2" if number == 2 else f"({number!r})"


def _with_deletions(lines: list[str]) -> list[str]:
    """Each variable is deleted after its last use, or a long formula would hold hundreds of arrays."""
    last_line = {variable: index for index, line in enumerate(lines) for variable in re.findall(r"\bv\d+", line)}
    lines = list(lines)
    for variable, index in last_line.items():
        lines[index] += f"; del {variable}"
    return lines
