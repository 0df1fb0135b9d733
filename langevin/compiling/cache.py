"""Keeping kernels between processes. Whatever goes wrong here costs a compile and nothing else.

Numba's own cache runs damaged machine code, sees changes only in a kernel's own file, and has an index that two
processes can corrupt. Replacing it takes Numba's internals, so every use of them may fail.
"""

import contextlib
import inspect
import os
import pickle
import re
import sys
from typing import Any

import llvmlite
import numba
import numpy as np

from . import lean, store
from .ingredients import ingredients_digest, template_digest


def keep_on_disk(kernel: Any) -> Any:
    """Give the kernel a cache, unless Numba expects something else of one than `_Cache` does."""
    with contextlib.suppress(Exception):
        cache = _Cache(kernel, kernel._cache)
        methods = ("load_overload", "save_overload")
        if all(_argument_count(cache, name) == _argument_count(kernel._cache, name) for name in methods):
            kernel._cache = cache
    return kernel


def _argument_count(cache: Any, method: str) -> int:
    return len(inspect.signature(getattr(cache, method)).parameters)


class _Cache:
    """Numba calls `load_overload` before it compiles for a signature, and `save_overload` afterwards."""

    def __init__(self, kernel: Any, idle: Any) -> None:
        self._kernel, self._idle = kernel, idle

    def __getattr__(self, name: str) -> Any:
        """Other requests go to the cache that Numba gave the kernel, which keeps nothing."""
        return getattr(self._idle, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            from numba.core.compiler import CompileResult
            from numba.core.runtime import rtsys

            name = self._name(signature, context.codegen())
            contents = store.read(name)
            if contents is None:
                return self._from_template(signature, context)
            # Finished code needs only the runtime. Numba's cache also loads all that a compile needs, which is slow.
            rtsys.initialize(context)
            compiled = CompileResult._rebuild(context, *pickle.loads(contents))
        except Exception as error:
            _log(f"cannot load {self._kernel.__name__}: {error!r}")
            return None
        _log(f"data loaded from {name}")
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            from numba.core.serialize import dumps

            if compiled.library.has_dynamic_globals:
                raise ValueError("it holds addresses that mean nothing to another process")
            name = self._name(signature, compiled.codegen)
            if not store.write(name, dumps(compiled._reduce())):
                raise OSError("no folder can be written to")
        except Exception as error:
            _log(f"cannot save {self._kernel.__name__}: {error!r}")
        else:
            _log(f"data saved to {name}")
            self._save_template(signature, compiled)

    def _from_template(self, signature: Any, context: Any) -> Any:
        from .lean.templates import filled

        digest, helpers = template_digest(*self._ingredients(signature, context.codegen()))
        if not helpers or (template := store.read(f"template-{digest[:32]}")) is None:
            return None
        compiled = filled(template, helpers, context)
        self.save_overload(signature, compiled)
        return compiled

    def _save_template(self, signature: Any, compiled: Any) -> None:
        try:
            from .lean.templates import template_of

            digest, helpers = template_digest(*self._ingredients(signature, compiled.codegen))
            if helpers and compiled.metadata is not None:  # which one made from a template lacks
                store.write(f"template-{digest[:32]}", template_of(compiled, helpers))
        except Exception as error:
            _log(f"cannot save a template of {self._kernel.__name__}: {error!r}")

    def _name(self, signature: Any, codegen: Any) -> str:
        digest = ingredients_digest(*self._ingredients(signature, codegen))
        return re.sub(r"\W", "", self._kernel.__name__) + "-" + digest[:32]

    def _ingredients(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
        compiler = self._kernel._compiler.pipeline_class.__name__, lean.DIGEST
        return self._kernel, signature, versions, compiler, codegen.magic_tuple(), _numba_settings()


def _numba_settings() -> dict[str, str]:
    """Those that may change the machine code, such as NUMBA_OPT and NUMBA_BOUNDSCHECK."""
    names = [name for name in os.environ if name.startswith("NUMBA_")]
    return {name: os.environ[name] for name in names if "CACHE" not in name and "THREAD" not in name}


def _log(message: str) -> None:
    if os.environ.get("NUMBA_DEBUG_CACHE", "0") not in ("", "0"):
        print(f"[cache] {message}")
