"""Where a campaign's tasks run: in this process, or on a Dask cluster."""

import contextlib
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from typing import Any

from langevin.error_state import default_error_state
from langevin.errors import InputError
from langevin.fingerprint import ENGINE_SOURCE, code_fingerprint
from langevin.version import __version__

from ..fingerprint import ANALYSIS_SOURCE

# Each finished chunk (15 MB at most) waits in the client's memory until it is written.
_MOST_IN_FLIGHT = 48


@dataclass(frozen=True)
class Workers:
    executor: Executor
    #: How many tasks to have out at once.
    capacity: Callable[[], int]
    local: bool
    #: Whether they can still be reached.
    alive: Callable[[], bool] = lambda: True


class _Here(Executor):
    """Runs each task at once; a simulation starts its own threads."""

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(function(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


def _release() -> str:
    return f"{__version__} (source {code_fingerprint()}-{ANALYSIS_SOURCE.fingerprint})"


@default_error_state
def _checked_call(release: str, function: Callable[..., Any], *args: Any) -> Any:
    """Every task carries the check, so it also reaches a worker that joins late."""
    if release != _release():
        raise InputError(
            f"a worker has langevin {_release()}, not {release}; install the same release everywhere, "
            "and restart the workers"
        )
    result = function(*args)
    # Afterwards, since the task may have imported more.
    if not (ENGINE_SOURCE.describes_imports() and ANALYSIS_SOURCE.describes_imports()):
        raise InputError("langevin's files changed under a running worker; restart the workers")
    return result


class _Remote(Executor):
    def __init__(self, client: Any) -> None:
        self._executor = client.get_executor(pure=False)

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return self._executor.submit(_checked_call, _release(), function, *args)


@contextlib.contextmanager
def workers_at(scheduler: str | None, notify: Callable[[str], None]) -> Iterator[Workers]:
    if scheduler is None:
        yield Workers(_Here(), lambda: 1, local=True)
        return
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask, which is an extra: pip install 'dask[distributed]', here and on the workers"
        ) from None
    try:
        client = distributed.Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {scheduler} ({error}); start one with `dask scheduler`"
        ) from None
    with client:
        if not client.nthreads():
            notify(f"The scheduler at {scheduler} has no workers yet; waiting for some.")

        def capacity() -> int:
            return min(2 * sum(client.nthreads().values()) + 1, _MOST_IN_FLIGHT)

        yield Workers(_Remote(client), capacity, local=False, alive=lambda: client.status == "running")
