"""A user's Python function, cut off from every variable that could change after it was given."""

import functools
import inspect
import math
import pickle
import sys
import types
import uuid
from collections.abc import Callable
from typing import Any

import cloudpickle
import numba
import numpy as np
from numba.extending import is_jitted

from ...arguments import one_number
from ...compiling.ingredients import names_in
from ...compiling.jit import inline
from ...errors import InputError

# These modules are not copied: Numba recognises their functions by identity, and they hold no user's parameters.
_LIBRARIES = {"numpy", "numba", "scipy", *sys.stdlib_module_names}


class FrozenFunction:
    """It keeps the globals, closure and defaults of the moment it was made, and so do its copies and pickles."""

    def __init__(self, function: Callable[..., float]) -> None:
        plain = getattr(function, "py_func", function)
        if not inspect.isfunction(plain):
            raise InputError("a potential's function must be a plain def or lambda: U(x, control, …)")
        parameters = list(inspect.signature(plain).parameters.values())[1:]
        #: The arguments after x.
        self.arguments = [p.name for p in parameters]
        self.defaults = {
            p.name: one_number(f"the default of {p.name}", p.default)
            for p in parameters
            if p.default is not p.empty and p.default is not None
        }
        self._function = Freezer().function(plain)
        #: In an unpickled copy, the original's `_samples`.
        self._expected: list[float] | None = None

    @functools.cached_property
    def compiled(self) -> Any:
        compiled = inline(self._function)
        compiled.targetoptions["boundscheck"] = True  # or a look-up beyond a table's end would read stray memory
        try:
            compiled.compile(numba.float64(*[numba.float64] * (1 + len(self.arguments))))
        except (numba.NumbaError, TypeError) as error:
            reason = next((line for line in str(error).splitlines()[1:] if line.strip()), str(error))
            raise InputError(
                f"Numba cannot compile the potential's function ({reason.strip()}); use only arithmetic, math and "
                "NumPy on single numbers, or give a formula"
            ) from None
        # Code that was compiled by other means than `njit` cannot be frozen, so the copy is checked.
        if self._expected and not np.allclose(self._samples(compiled), self._expected, 1e-6, 0, equal_nan=True):
            raise InputError(
                "this copy of the potential differs from the original, as something that its function calls has "
                "changed; compile its helpers with numba.njit, or pass their parameters in constants"
            )
        return compiled

    def __call__(self, *arguments: float) -> float:
        return self.compiled(*arguments)

    def _samples(self, compiled: Any) -> list[float]:
        """The function's values at a fixed set of arguments, with x on many scales."""
        samples = []
        others = [1 + 0.137 * index for index in range(len(self.arguments))]
        for x in np.outer(np.geomspace(1.1e-9, 1.1e3, 49), [-1, 1]).ravel():
            try:
                samples.append(compiled(x, *others))
            except Exception:  # the function need not be defined there
                samples.append(math.nan)
        return samples

    def __deepcopy__(self, memo: Any) -> "FrozenFunction":
        return self

    def __getstate__(self) -> bytes:
        """By value: plain pickle would store only the function's name, and find other globals under it."""
        state = {key: value for key, value in vars(self).items() if key != "compiled"}
        return cloudpickle.dumps(state | {"_expected": self._expected or self._samples(self.compiled)})

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(pickle.loads(state))


class Freezer:
    """Copies a function with all that Numba would read through it."""

    def __init__(self) -> None:
        self.helpers: dict[Any, Any] = {}  # a helper may call itself

    def function(self, original: Any) -> types.FunctionType:
        copy = shell(original)
        self.fill(copy, original)
        return copy

    def fill(self, copy: Any, original: Any) -> None:
        names = names_in(original.__code__)
        for name in names & original.__globals__.keys():
            copy.__globals__[name] = self.value(original.__globals__[name], names)
        for new, old in zip(copy.__closure__ or (), original.__closure__ or ()):
            new.cell_contents = self.value(old.cell_contents, names)
        copy.__defaults__ = self.value(original.__defaults__, names)

    def value(self, value: Any, names: set[str], within: tuple[types.ModuleType, ...] = ()) -> Any:
        """`names` are the attributes that the function may ask of a module, and `within` the modules that led here."""
        if isinstance(value, np.ndarray | np.void):
            return value.copy()
        if isinstance(value, tuple):
            items = [self.value(item, names, within) for item in value]
            return value._make(items) if hasattr(value, "_make") else tuple(items)
        if is_jitted(value):
            return self._helper(value)
        if isinstance(value, types.ModuleType) and value not in within and not is_library(value.__name__):
            module = types.ModuleType(f"frozen_{uuid.uuid4().hex}")  # a name that cannot be imported in its place
            for name in names:
                if hasattr(value, name):
                    setattr(module, name, self.value(getattr(value, name), names, (*within, value)))
            return module
        return value

    def _helper(self, original: Any) -> Any:
        if original not in self.helpers:
            copy = shell(original.py_func)
            options = original.targetoptions | {"boundscheck": True}
            self.helpers[original] = helper = numba.jit(locals=original.locals, **options)(copy)
            self.fill(copy, original.py_func)
            if _has_declared_types(original):  # to which its arguments are converted
                for signature in original.nopython_signatures:
                    helper.compile(signature)
                helper.disable_compile()
        return self.helpers[original]


def is_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES


def shell(function: Any) -> types.FunctionType:
    """The same code, with globals and closure cells of its own that are still empty."""
    cells = tuple(types.CellType() for _ in function.__closure__ or ())
    scope = {"__name__": function.__module__, "__builtins__": function.__builtins__}
    copy = types.FunctionType(function.__code__, scope, function.__name__, function.__defaults__, cells)
    copy.__kwdefaults__ = function.__kwdefaults__
    # Numba links by name, and must not take one frozen copy for another.
    copy.__qualname__ = f"{function.__name__}_{uuid.uuid4().hex}"
    return copy


def _has_declared_types(helper: Any) -> bool:
    """Numba refuses to compile such a function, even for types that it has compiled it for."""
    try:
        for signature in helper.nopython_signatures:
            helper.compile(signature)
    except RuntimeError:
        return True
    return False
