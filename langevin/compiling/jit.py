"""How every kernel is compiled and cached."""

import types
import uuid
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import register_jitable

from .cache import keep_on_disk

# Particles move in blocks of this many: a block's whole state fits in the first-level cache.
LANES = 256

# Fusing a multiply with an add is the only liberty taken; the other fast-math flags would hide NaN.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def inline(function: Callable[..., Any]) -> Any:
    """Compile a helper into its callers, so that their loops still vectorise. Use as `@inline`."""
    return numba.njit(forceinline=True, **OPTIONS)(_distinct(function))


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
