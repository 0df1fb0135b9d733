"""How the command starts, fails and stops."""

import atexit
import gc
import io
import os
import signal
import sys
from typing import Any

from langevin.errors import InputError, SimulationError

_STDERR = 2
_SHOW_CURSOR = "\x1b[?25h"  # a progress bar hides it


def main() -> None:
    # The matrices here are tiny, and idle BLAS threads would take processor time from the simulation.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The libraries' objects live to the end, and searching them for garbage takes a tenth of a short run.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a terminal without ± or Δ must not lose the result
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _stop)
    from .commands import app

    try:
        app()
    except InputError as error:
        _fail(str(error), 2)
    except SimulationError as error:
        _fail(str(error), 1)
    except MemoryError:
        _fail("out of memory; use fewer particles, steps or paths", 1)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        _fail(
            f"{where}{error.strerror or error}. Finished results are safe; put that right and run the same command", 1
        )


def _fail(message: str, status: int) -> None:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(status)


def _stop(number: int, _: Any) -> None:
    """Leave at once, even in the middle of compiling. Every write is atomic, so there is nothing to tidy."""
    message = "\nStopped."
    if os.isatty(_STDERR):
        message = _SHOW_CURSOR + message
    if sys.argv[1:2] == ["run"]:
        message += " Finished work is saved: run the same command again to resume."
    os.write(_STDERR, f"{message}\n".encode())
    os._exit(128 + number)
