"""Importing libraries takes half of a short run's time. This hides some of it."""

import contextlib
import gc
import importlib.util
import sys
import threading
from collections.abc import Iterator

# SciPy touches every attribute of NumPy, which loads these two, though nothing uses them.
_UNUSED = ("f2py", "testing")


@contextlib.contextmanager
def importing() -> Iterator[None]:
    """For a command's first imports. What they make lives to the end, so it need not be searched for garbage."""
    import numpy as np

    for name in _UNUSED:
        if f"numpy.{name}" not in sys.modules and (spec := importlib.util.find_spec(f"numpy.{name}")) and spec.loader:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(np, name, module)
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def import_meanwhile(module: str) -> None:
    """Import it while kernels run, as they leave Python idle. Its user imports it again, and meets any error then."""

    def load() -> None:
        with contextlib.suppress(Exception):
            importlib.import_module(module)

    # A kernel that returns must wait for Python, by default for 5 ms, which is far longer than most kernels take.
    sys.setswitchinterval(2e-4)
    threading.Thread(target=load).start()
