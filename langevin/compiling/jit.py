"""How every kernel is compiled and cached."""

import contextlib
import uuid
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba import types

from .announcing import announce_compiling
from .cache import keep_on_disk

announce_compiling()

# Particles move in blocks of this many: a block's whole state fits in the first-level cache.
LANES = 256

# Fusing a multiply with an add is the only liberty taken; the other fast-math flags would hide NaN.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


class _Helper(type(numba.njit(lambda: None))):  # type: ignore[misc]
    """A compiled function with no entry from Python, which would take longer to compile than the function itself."""

    def __call__(self, *arguments: Any) -> Any:
        """Numba's own call would jump to that missing entry. This one compiles a copy that has it."""
        if "_for_python" not in vars(self):
            self._for_python = numba.njit(**OPTIONS)(_distinct(self.py_func))
        return self._for_python(*arguments)

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """Numba would compile a copy for each constant that is passed. LLVM sees the constants anyway."""
        return super().get_call_template(tuple(map(types.unliteral, arguments)), keywords)


def inline(function: Callable[..., Any]) -> Any:
    """Compile a helper into its callers, so that their loops still vectorise. Use as `@inline`."""
    if not str(function.__module__).startswith("langevin"):  # a user's code may need the entries
        return numba.njit(forceinline=True, **OPTIONS)(_distinct(function))
    return apart(function, forceinline=True)


def apart(function: Callable[..., Any], **options: Any) -> Any:
    """Compile a long helper that is called, not inlined. Use as `@apart`, for one with several callers.

    Use it too for a loop over rows that lie side by side. Inlined, that would check for overlap just once for its
    caller's whole loop, find some, and never use its vector code.
    """
    helper = _lean(function, "Helper", no_cpython_wrapper=True, **options)
    helper.__class__ = _Helper
    return helper


def replaceable(function: Callable[..., Any]) -> Any:
    """An `@inline` helper of which there are many versions with the same types, such as a formula's force.

    A kernel that differs from an earlier one only in such helpers compiles sooner: see lean/templates.py.
    """
    helper = inline(function)
    helper.is_replaceable = True
    return helper


def kernel(function: Callable[..., Any], cache: bool = True) -> Any:
    """Compile a serial function that releases the GIL, and keep it on disk where that is possible."""
    compiled = _lean(function, "Kernel")
    return keep_on_disk(compiled) if cache else compiled


def scalar_kernel(function: Callable[..., Any]) -> Any:
    """A kernel whose loops are too short to vectorise, or cannot be. It compiles sooner."""
    return keep_on_disk(_lean(function, "ScalarKernel"))


def _lean(function: Callable[..., Any], pipeline: str, **options: Any) -> Any:
    with contextlib.suppress(Exception):  # this Numba has other internals, so its own compiler must do
        from .lean import pipelines

        options["pipeline_class"] = getattr(pipelines, pipeline)
    return numba.njit(no_cfunc_wrapper=True, **options, **OPTIONS)(_distinct(function))


def _distinct(function: Any) -> Any:
    """A closure, under a name that no other has in any process.

    Numba links by name and a counter that restarts in each process. Two cached kernels that hold
    different closures of one definition would otherwise both run whichever was loaded first.
    """
    if not function.__closure__:
        return function
    copy = FunctionType(function.__code__, function.__globals__, None, function.__defaults__, function.__closure__)
    copy.__qualname__ = f"{function.__qualname__}_{uuid.uuid4().hex}"
    return copy


def aligned_zeros(size: int, dtype: Any) -> np.ndarray:
    """Zeros that begin on a cache line: a vector that straddles two lines takes twice as long to store."""
    room = np.zeros(size + 16, dtype)
    skip = (-np.int64(room.ctypes.data) % 64) // room.itemsize
    return room[skip : skip + size]
