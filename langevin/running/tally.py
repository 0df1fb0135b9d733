"""How far some work has come, and how long the rest will take."""

import contextlib
import contextvars
import threading
import time
from collections.abc import Callable, Iterator

from ..stages import COMPILING, current_stage, working_time

# A rate that was seen for fewer seconds than this is not worth an estimate.
_SHORTEST_LOOK = 0.5


class Tally:
    def __init__(self, label: str, total: float | None) -> None:
        self.label = label
        self._total, self._done, self._began = total, 0.0, time.monotonic()
        # The rate is measured from the first report on. What came before it is preparation, or an earlier run's work.
        self._first: tuple[float, float] | None = None
        self._lock = threading.Lock()

    def advance(self, gain: float, label: str | None = None) -> None:
        with self._lock:
            self._done += gain
            self.label = label or self.label
            if gain and self._first is None:
                self._first = working_time(), self._done

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    @property
    def share(self) -> float | None:
        """None if nothing is done yet, or the total is unknown."""
        return min(self._done / self._total, 1) if self._total and self._done else None

    @property
    def seconds_left(self) -> float | None:
        if self._first is None or not self._total:
            return None
        taken, gained = working_time() - self._first[0], self._done - self._first[1]
        left = self._total - self._done
        return taken * left / gained if taken > _SHORTEST_LOOK and gained > 0 and left > 1e-9 * self._total else None

    def __str__(self) -> str:
        stage, share, left = current_stage(), self.share, self.seconds_left
        parts = [f"{share:.0%}"] if share else []
        if stage == COMPILING:
            parts.append("compiling, which later runs will skip")
        else:
            parts += [] if left is None else [f"about {left:.0f} s left"]
            parts += [stage] if stage else []
        return f"{self.label}: {', '.join(parts)}" if parts else self.label


@contextlib.contextmanager
def every(seconds: float, show: Callable[[], None], delay: float) -> Iterator[None]:
    """Calls `show` after `delay`, and then every so many `seconds`. A thread does it, so the work never waits."""
    finished = threading.Event()

    def keep_showing() -> None:
        pause = delay
        while not finished.wait(pause):
            show()
            pause = seconds

    # The context tells a notebook's kernel which cell the output belongs to.
    thread = threading.Thread(target=contextvars.copy_context().run, args=(keep_showing,), daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join()
