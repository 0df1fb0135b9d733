"""Telling progress bars when Numba compiles."""

from typing import Any

from numba.core import event

from .. import stages


class _Announcer(event.Listener):
    def on_start(self, _: Any) -> None:
        stages.begin(stages.COMPILING)

    def on_end(self, _: Any) -> None:
        stages.end(stages.COMPILING)


def announce_compiling() -> None:
    event.register("numba:compile", _Announcer())
