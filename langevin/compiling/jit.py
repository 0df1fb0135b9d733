"""How every kernel is compiled and cached."""

import types
import uuid
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic, register_jitable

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


def inline(function: Callable[..., Any]) -> Any:
    """Compile a helper into its callers, so that their loops still vectorise. Use as `@inline`."""
    if not str(function.__module__).startswith("langevin"):  # a user's code may need the entries
        return numba.njit(forceinline=True, **OPTIONS)(_distinct(function))
    bare = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    helper = numba.njit(forceinline=True, **bare, **OPTIONS)(_distinct(function))
    helper.__class__ = _Helper
    return helper


def pasted(function: Callable[..., Any]) -> Any:
    """Paste a helper's code into its caller. Use as `@pasted`, for long loops that are called from one place.

    An `@inline` helper is optimised on its own and then again in each caller; this one only in the caller.
    But it cannot be called with `*arguments`, and it keeps the branches that an argument of None would remove.
    """
    return numba.njit(inline="always", **OPTIONS)(_distinct(function))


def kernel(function: Callable[..., Any], cache: bool = True) -> Any:
    """Compile a serial function that releases the GIL, and keep it on disk where that is possible."""
    compiled = numba.njit(**OPTIONS)(_distinct(function))
    if cache:
        keep_on_disk(compiled)
    return compiled


def _distinct(function: Any) -> Any:
    """A closure, under a name that no other has in any process.

    Numba links by name and a counter that restarts in each process. Two cached kernels that hold
    different closures of one definition would otherwise both run whichever was loaded first.
    """
    if not function.__closure__:
        return function
    copy = types.FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    copy.__qualname__ = f"{function.__qualname__}_{uuid.uuid4().hex}"
    return copy


@register_jitable
def aligned_zeros(size: int, dtype: Any) -> np.ndarray:
    """Zeros that begin on a cache line: a vector that straddles two lines takes twice as long to store."""
    room = np.zeros(size + 16, dtype)
    skip = (-np.int64(room.ctypes.data) % 64) // room.itemsize
    return room[skip : skip + size]


@intrinsic
def borrowed(_: Any, value: Any) -> Any:
    """A kernel's arguments, in tuples of any depth, with arrays whose references are no longer counted.

    Each count is an atomic operation, on a counter that all threads share. The caller keeps the arrays alive anyway.
    """

    def without_owner(context: Any, builder: Any, kind: Any, item: Any) -> Any:
        if isinstance(kind, numba.types.Array):
            array = context.make_array(kind)(context, builder, item)
            array.meminfo = array.meminfo.type(None)
            return array._getvalue()
        if isinstance(kind, numba.types.BaseTuple):
            for index, part in enumerate(kind):
                freed = without_owner(context, builder, part, builder.extract_value(item, index))
                item = builder.insert_value(item, freed, index)
        return item

    return value(value), lambda context, builder, _, args: without_owner(context, builder, value, args[0])
