"""Progress: a bar in a notebook or on a terminal, and an occasional line in a log."""

import contextlib
import sys
from collections.abc import Callable, Iterator

from ..stages import current_stage
from .notebook import in_notebook, notebook_bar
from .tally import Tally, every

_SECONDS_BETWEEN_LINES, _SECONDS_BETWEEN_LOOKS = 10, 0.75
# A notebook keeps its bars, so work of fewer seconds than this gets none unless it is asked for.
_BRIEF = 1.0


@contextlib.contextmanager
def progress_bar(label: str, total: float | None, show: bool | None = None) -> Iterator[Callable[..., None]]:
    """Yields `advance(gain, label=None)`. With `show` left out, a log gets no progress."""
    tally = Tally(label, total)
    display: contextlib.AbstractContextManager[object] = contextlib.nullcontext()
    if show is not False and in_notebook():
        display = notebook_bar(tally, delay=0 if show else _BRIEF)
    elif show is not False and sys.stderr is not None and sys.stderr.isatty():
        display = _terminal_bar(tally)
    elif show:
        display = _log(tally)
    with display:
        yield tally.advance


def notebook_wait(label: str) -> contextlib.AbstractContextManager[object]:
    """A bar for long work in a notebook, and nothing anywhere else. For calls with no `progress` argument."""
    return progress_bar(label, None, None if in_notebook() else False)


def _terminal_bar(tally: Tally) -> contextlib.AbstractContextManager[object]:
    from rich.console import Console
    from rich.live import Live
    from rich.progress_bar import ProgressBar
    from rich.table import Table
    from rich.text import Text

    def drawn() -> Table:
        row, share = Table.grid(padding=(0, 1)), tally.share
        row.add_row(ProgressBar(None if share is None else 1, share or 0, width=30), Text(str(tally)))
        return row

    return Live(console=Console(stderr=True), get_renderable=drawn, transient=True, redirect_stdout=False)


def _log(tally: Tally) -> contextlib.AbstractContextManager[object]:
    """A line every so often, and sooner for a stage that has not been named yet and goes on for a while."""
    print(f"{tally.label} …", file=sys.stderr, flush=True)
    printed, before = 0.0, None
    named: set[str | None] = {None}

    def look() -> None:
        nonlocal printed, before
        stage = current_stage()
        if tally.seconds - printed > _SECONDS_BETWEEN_LINES or (stage == before and stage not in named):
            printed = tally.seconds
            named.add(stage)
            print(tally, file=sys.stderr, flush=True)
        before = stage

    return every(_SECONDS_BETWEEN_LOOKS, look, delay=_SECONDS_BETWEEN_LOOKS)
