"""Kernel code that is written while the program runs. It stays in memory; only its machine code is kept."""

import functools
import hashlib
import sys
import types
from typing import Any

from .jit import inline


@functools.cache
def compiled_module(source: str) -> types.ModuleType:
    """The module with this source. Its name is a hash of the source, since Numba links by name."""
    name = "langevin_kernel_" + hashlib.sha256(source.encode()).hexdigest()[:24]
    module = sys.modules[name] = types.ModuleType(name)
    exec(compile(source, f"<{name}>", "exec"), module.__dict__)
    return module


@functools.cache
def tuple_reader(count: int) -> Any:
    """A helper `read(row, first)` that gives `count` items of an array as a tuple."""
    items = "".join(f"row[first + {index}], " for index in range(count))
    return inline(compiled_module(f"def read(row, first): return ({items})").read)
