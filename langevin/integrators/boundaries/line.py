"""What a boundary offers to the driver and the moves. On the open line, all of it does nothing."""

from typing import Any, NamedTuple

import numpy as np

from ...compiling.jit import inline
from ..batch import Block


@inline
def _leave_alone(block: Block, limits: Any) -> None:
    pass


@inline
def _stay(x: float, limits: Any) -> tuple[float, float]:
    return x, 1.0


@inline
def _fly_on(x: float, distance: float, before: float, after: float, limits: Any) -> tuple[float, float]:
    return x + distance, after


@inline
def _keep_kicks(normals: np.ndarray, spread: float, limits: Any) -> None:
    pass


class Boundary(NamedTuple):
    """All but the first are compiled helpers, whose last argument is `limits`."""

    #: `(problem)`: the boundary's own numbers, which are those `limits`.
    limits_for: Any = lambda problem: None
    #: `(block)`: before a stretch, move part of each position into `block.aside`; and after it, move that back.
    set_aside: Any = _leave_alone
    restore: Any = _leave_alone
    #: `(x)`: where an overdamped move to x ends, and −1 if its direction was reversed, or else 1.
    confine: Any = _stay
    #: `(normals, spread)`: take from a step's kicks whatever makes no difference to where they end.
    shorten: Any = _keep_kicks
    #: `(x, distance, before, after)`: the position and stride after a free flight, whose stride changes on the way.
    fly: Any = _fly_on


LINE = Boundary()
