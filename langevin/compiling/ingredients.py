"""A hash of all that is compiled into a kernel: its code, and the helpers and constants that it names.

It is taken from the objects in memory, so it is blind to comments and line endings, and to later changes on disk.
"""

import hashlib
import inspect
import types
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

# Their versions stand for their contents.
_LIBRARIES = {"builtins", "collections", "math", "typing", "numpy", "numba", "llvmlite"}


def ingredients_digest(*values: Any) -> str:
    """Raises TypeError if they lead to something whose changes could not be seen."""
    return hashlib.sha256(repr(_Describer().value(values, set())).encode()).hexdigest()


def template_digest(*values: Any) -> tuple[str, list[Any]]:
    """The same without the `@replaceable` helpers; and those helpers, in the order in which they are met."""
    helpers: list[Any] = []
    return hashlib.sha256(repr(_Describer(helpers).value(values, set())).encode()).hexdigest(), helpers


def names_in(code: types.CodeType) -> set[str]:
    """The globals and attributes that a function names, its inner functions included."""
    inner = [names_in(constant) for constant in code.co_consts if isinstance(constant, types.CodeType)]
    return set(code.co_names).union(*inner)


class _Describer:
    """Turns values into nested lists that print alike in every process."""

    def __init__(self, replaceable: list[Any] | None = None) -> None:
        self._replaceable = replaceable
        self._functions: dict[types.FunctionType, int] = {}  # each is spelt out once, and numbered after that

    def value(self, value: Any, names: set[str]) -> Any:
        """`names` are the attributes that may be asked of a module."""
        if isinstance(value, np.ndarray | np.generic):
            return [repr(value.dtype), value.shape, value.tobytes()]
        if type(value) in (bool, int, float, complex, str, bytes) or value is None or value is Ellipsis:
            return value
        if isinstance(value, slice):  # of literal numbers, which Python folds into a constant
            return repr(value)
        if isinstance(value, tuple):
            return [self.value(type(value), names), *(self.value(item, names) for item in value)]
        if isinstance(value, set | frozenset):
            return sorted(repr(self.value(item, names)) for item in value)
        if isinstance(value, dict):
            return [[key, self.value(value[key], names)] for key in sorted(value)]
        if isinstance(value, types.CodeType):
            arguments = [value.co_argcount, value.co_kwonlyargcount, value.co_varnames, value.co_freevars]
            instructions = [value.co_code, value.co_exceptiontable, value.co_names, self.value(value.co_consts, names)]
            return [value.co_qualname, arguments, instructions]
        if isinstance(value, types.ModuleType):
            return self._module(value, names)
        if isinstance(value, numba.types.BaseTuple):  # its name leaves out the names of its fields
            return [str(value), getattr(value, "fields", None), self.value(tuple(value), names)]
        if isinstance(value, numba.types.Type | np.dtype | np.ufunc):
            return repr(value)
        if is_jitted(value) and self._replaceable is not None and hasattr(value, "is_replaceable"):
            if value not in self._replaceable:
                self._replaceable.append(value)
            return ["replaceable", self._replaceable.index(value)]
        if is_jitted(value):
            return self.value((value.targetoptions, value.locals, value.py_func), names)
        if _is_library(getattr(value, "__module__", None)) and hasattr(value, "__qualname__"):
            return [value.__module__, value.__qualname__]
        if isinstance(value, types.FunctionType):
            return self._function(value)
        if hasattr(value, "__wrapped__"):  # an intrinsic
            return ["wrapped", self.value(inspect.unwrap(value), names)]
        if isinstance(value, type) and hasattr(value, "_fields") and hasattr(value, "_field_defaults"):
            return [value.__module__, value.__qualname__, value._fields, self.value(value._field_defaults, names)]
        raise TypeError(f"changes to {value!r} cannot be seen")

    def _module(self, module: types.ModuleType, names: set[str]) -> Any:
        if _is_library(module.__name__):
            return module.__name__
        return self._named(vars(module), names)

    def _named(self, scope: dict[str, Any], names: set[str]) -> Any:
        return self.value({name: scope[name] for name in names & scope.keys()}, names)

    def _function(self, function: types.FunctionType) -> Any:
        if function in self._functions:
            return ["function", self._functions[function]]
        self._functions[function] = len(self._functions)
        names = names_in(function.__code__)
        closure = tuple(cell.cell_contents for cell in function.__closure__ or ())
        own = (function.__module__, function.__code__, function.__defaults__, function.__kwdefaults__, closure)
        return [self.value(own, names), self._named(function.__globals__, names)]


def _is_library(module: str | None) -> bool:
    return module is not None and module.partition(".")[0] in _LIBRARIES
