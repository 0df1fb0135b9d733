"""A progress bar in a Jupyter notebook. It is plain HTML, and needs no widgets."""

import contextlib
import sys
from collections.abc import Iterator
from html import escape
from typing import Any

from .tally import Tally, every

_SECONDS_BETWEEN_DRAWINGS = 0.25


def in_notebook() -> bool:
    """Whether this process is a Jupyter kernel. One that a kernel has forked cannot draw in its notebook."""
    if "IPython" not in sys.modules:
        return False
    from multiprocessing import parent_process

    return hasattr(sys.modules["IPython"].get_ipython(), "kernel") and parent_process() is None


@contextlib.contextmanager
def notebook_bar(tally: Tally, delay: float) -> Iterator[None]:
    """Shows `tally` once the work has taken `delay` seconds."""
    bar, is_complete = _Bar(), False
    if not delay:
        bar.draw(str(tally), tally.share)
    try:
        with every(_SECONDS_BETWEEN_DRAWINGS, lambda: bar.draw(str(tally), tally.share), delay):
            yield
        is_complete = True
    finally:
        if bar.is_shown:
            if is_complete:
                bar.draw(f"{tally.label} ({tally.seconds:.1f} s)", 1)
            else:
                bar.draw(f"{tally.label} (stopped after {tally.seconds:.1f} s)", tally.share or 0)


class _Bar:
    def __init__(self) -> None:
        self._output: Any = None

    @property
    def is_shown(self) -> bool:
        return self._output is not None

    def draw(self, text: str, share: float | None) -> None:
        """With no `share`, the bar only shows that work goes on."""
        value = "" if share is None else f' value="{share:.3f}"'
        html = f'<progress{value} style="width: 20em; vertical-align: middle"></progress> {escape(text)}'
        forms = {"text/html": html, "text/plain": text}
        if self.is_shown:
            self._output.update(forms, raw=True)
        else:
            from IPython.display import display

            self._output = display(forms, raw=True, display_id=True)
