"""What has been solved for one problem, kept so that all who ask share it."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Result = TypeVar("Result")


class Solved:
    """A key must name all that its result depends on besides the problem, or who asks first would matter."""

    def __init__(self) -> None:
        self._results: dict[Hashable, Any] = {}

    def once(self, key: Hashable, solve: Callable[[], Result]) -> Result:
        """The result is shared, so it must not be changed. A failure is not kept."""
        if key not in self._results:
            self._results[key] = solve()
        return self._results[key]

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """A worker gets an empty one: it only moves particles, and solutions are large."""
        return Solved, ()
