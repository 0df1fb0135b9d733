"""Progress on standard error: a bar on a terminal, and an occasional line in a log."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

_SECONDS_BETWEEN_LINES = 10


@contextlib.contextmanager
def progress_bar(label: str, total: float | None, show: bool | None = None) -> Iterator[Callable[..., None]]:
    """Yields `advance(gain, label=None)`. With `show` left out, progress appears only on a terminal."""
    terminal = sys.stderr is not None and sys.stderr.isatty()
    if terminal and show is not False:
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(label, total=total)
            yield lambda gain, label=None: bar.update(task, advance=gain, description=label)
    else:
        yield _Log(label, total).advance if show else lambda gain, label=None: None


class _Log:
    def __init__(self, label: str, total: float | None) -> None:
        self.label, self.total, self.done = label, total, 0.0
        self.began = self.printed = time.monotonic()
        print(f"{label} …", file=sys.stderr, flush=True)

    def advance(self, gain: float, label: str | None = None) -> None:
        self.done += gain
        self.label = label or self.label
        if (now := time.monotonic()) - self.printed > _SECONDS_BETWEEN_LINES:
            self.printed, line = now, self.label
            if self.total and self.done:
                share = min(self.done / self.total, 1)
                line += f": {share:.0%}, about {(now - self.began) * (1 / share - 1):.0f} s left"
            print(line, file=sys.stderr, flush=True)
