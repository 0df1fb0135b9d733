"""What this process is busy with, for any progress bar that is showing."""

import contextlib
import threading
import time
from collections.abc import Iterator

COMPILING = "compiling"

_lock = threading.Lock()
# The stages that have begun and not ended, in order. They may nest, and belong to several threads.
_open: list[str] = []
# The seconds of compiling so far, less the time at which it began if it is going on.
_compiled = 0.0


def begin(name: str) -> None:
    global _compiled
    with _lock:
        if name == COMPILING and name not in _open:
            _compiled -= time.monotonic()
        _open.append(name)


def end(name: str) -> None:
    global _compiled
    with _lock:
        _open.remove(name)
        if name == COMPILING and name not in _open:
            _compiled += time.monotonic()


@contextlib.contextmanager
def stage(name: str) -> Iterator[None]:
    """`name` completes "It is …", as in "solving the theory"."""
    begin(name)
    try:
        yield
    finally:
        end(name)


def current_stage() -> str | None:
    with _lock:
        return COMPILING if COMPILING in _open else next(reversed(_open), None)


def working_time() -> float:
    """A clock, in seconds, that stands still while kernels are compiled."""
    with _lock:
        return -_compiled if COMPILING in _open else time.monotonic() - _compiled
