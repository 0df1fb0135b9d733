"""Keeping generated kernel code in files, which is what lets Numba cache it."""

import contextlib
import functools
import hashlib
import os
import sys
import types
import uuid
from pathlib import Path

from .jit import source_digest


@functools.cache
def compiled_module(source: str) -> types.ModuleType:
    """The module with this source. Its name is a hash of the source, so stale code cannot be picked up."""
    name = "langevin_kernel_" + hashlib.sha256((source + source_digest()).encode()).hexdigest()[:24]
    module = sys.modules[name] = types.ModuleType(name)
    filename = f"<{name}>"  # with no file, the kernel is compiled afresh in each process
    with contextlib.suppress(OSError, RuntimeError):
        filename = module.__file__ = str(_stored(name, source))
    exec(compile(source, filename, "exec"), module.__dict__)
    return module


def _stored(name: str, source: str) -> Path:
    folder = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    path = Path(folder, "langevin", name + ".py").absolute()
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{uuid.uuid4().hex}")
        draft.write_text(source, encoding="utf-8")
        draft.replace(path)
    return path
