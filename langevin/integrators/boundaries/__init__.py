"""Where space ends: nowhere, at walls, or round a ring."""

from ...potentials.surroundings import Surroundings
from .line import LINE, Boundary
from .ring import RING
from .walls import WALLS


def boundary_for(surroundings: Surroundings) -> Boundary:
    """That of a smooth potential. The walls of a stepped one are part of its moves' tables."""
    if surroundings.period is not None:
        return RING
    return WALLS if surroundings.walled else LINE
