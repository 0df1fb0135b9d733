"""Compiling a user's move as it stands at this moment."""

import inspect
import math
import re
import types
import uuid
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

from ...compiling import vectormath
from ...compiling.ingredients import ingredients_digest, names_in
from ...compiling.jit import inline, kernel
from ...errors import InputError
from ...potentials.fields.base import CompiledField
from ...potentials.fields.frozen_function import Freezer, is_library, shell
from ..boundaries.line import Boundary
from ..smooth.overdamped import Rule
from .definition import Definition
from .rule import landing_of
from .step import OFFERED, Step

_MOST_KEPT = 64


@dataclass(frozen=True)
class CompiledMove:
    name: str
    function: Any
    #: Whether it names `previous_noise`, and `second_noise`.
    remembers: bool
    draws_twice: bool
    #: `displacements(x, dt, D, force, noises)`: its moves under a constant force, one for each row of three noises.
    displacements: Any

    def rule_for(self, field: CompiledField, boundary: Boundary) -> Rule:
        return Rule(landing_of(self.function, field, boundary), self.remembers, self.draws_twice, only_adds_noise=False)


_by_contents: dict[str, CompiledMove] = {}


def compiled(definition: Definition) -> CompiledMove:
    """Earlier machine code is used only if the move, and every value and helper that it reads, are unchanged."""
    freezer = _MoveFreezer()
    function = freezer.plain_helper(definition.move)
    try:
        digest = ingredients_digest(definition.name, function)
    except TypeError:
        return _checked(definition.name, function, freezer.names)
    if (move := _by_contents.get(digest)) is None:
        if len(_by_contents) >= _MOST_KEPT:
            _by_contents.clear()
        move = _by_contents[digest] = _checked(definition.name, function, freezer.names)
    return move


def _checked(name: str, function: Any, names: set[str]) -> CompiledMove:
    def displacements(x: float, dt: float, diffusion: float, force: float, noises: np.ndarray) -> np.ndarray:
        moved = np.empty(len(noises))
        for i in range(len(noises)):
            noise, previous, second = noises[i, 0], noises[i, 1], noises[i, 2]
            step = Step(dt, diffusion, force, noise, previous, second, _almost_constant, (x, force, diffusion * dt))
            moved[i] = function(x, step) - x
        return moved

    _require_a_position(name, function)
    remembers, draws_twice = "previous_noise" in names, "second_noise" in names
    return CompiledMove(name, function, remembers, draws_twice, kernel(displacements, cache=False))


@inline
def _almost_constant(y: float, fraction: float, data: Any) -> float:
    """A force with a slope too slight to matter, as some methods divide by that slope."""
    x, force, mobility = data
    return force - 1e-6 * (y - x) / mobility


def _require_a_position(name: str, function: Any) -> None:
    step = numba.typeof(Step(1.0, 1.0, 1.0, 1.0, 1.0, 1.0, _almost_constant, (1.0, 1.0, 1.0)))
    try:
        returned = numba.typeof(function).get_call_type(function.typingctx, (numba.float64, step), {}).return_type
    except Exception as error:  # Numba's errors have no common base
        raise InputError(f"Numba cannot compile the integrator {name}: {_reason(error)}") from None
    if returned != numba.float64:
        raise InputError(f"the integrator {name} must always return the next position as one float, not {returned}")


def _reason(error: Exception) -> str:
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))  # colours
    text = re.sub(r"module 'frozen_\w+'", "a module", text)
    if unknown := re.search(r"Unknown attribute '(\w+)' of type Step", text):
        return f"a step has no {unknown[1]!r}; it has {', '.join(OFFERED)}"
    if "force_at" in text.partition("During:")[0]:
        return "call step.force_at(y, fraction) with two numbers; fraction is 0 as the step begins and 1 as it ends"
    lines = [line.strip() for line in text.splitlines() if line.strip() and not line.startswith("Failed in")]
    cause = " ".join(lines[:3] if lines and lines[0].endswith(":") else lines[:1]) or repr(error)
    return f"{cause}. Use only arithmetic, math and NumPy on single numbers"


def _on_any_number(function: Any) -> Any:
    return inline(lambda x: function(1.0 * x))


# One call of the library's own would keep the whole kernel from vectorising.
_VECTORISED = {
    getattr(library, name): _on_any_number(getattr(vectormath, name))
    for name in ("exp", "expm1", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh")
    for library in (math, np)
}


class _MoveFreezer(Freezer):
    """It also compiles plain helpers, and notes every attribute that any of the code names."""

    def __init__(self) -> None:
        super().__init__()
        self.names: set[str] = set()

    def plain_helper(self, original: Any) -> Any:
        if original not in self.helpers:
            copy = shell(original)
            self.helpers[original] = helper = inline(copy)
            helper.targetoptions["boundscheck"] = True  # or a look-up beyond a table's end would read stray memory
            self.fill(copy, original)
            helper.py_func.__defaults__ = copy.__defaults__  # `inline` copies a closure before its defaults are frozen
        return self.helpers[original]

    def fill(self, copy: Any, original: Any) -> None:
        self.names |= names_in(original.__code__)
        super().fill(copy, original)

    def value(self, value: Any, names: set[str], within: tuple[types.ModuleType, ...] = ()) -> Any:
        if isinstance(value, Definition):  # one move may build on another
            return self.plain_helper(value.move)
        if inspect.isfunction(value) and not is_library(value.__module__ or ""):
            return self.plain_helper(value)
        if isinstance(value, np.ufunc | types.BuiltinFunctionType):
            return _VECTORISED.get(value, value)
        if value is math or value is np:
            module = types.ModuleType(f"frozen_{uuid.uuid4().hex}")
            for name in names & vars(value).keys():
                setattr(module, name, self.value(getattr(value, name), names))
            return module
        return super().value(value, names, within)
