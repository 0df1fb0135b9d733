"""A ring. Positions grow without limit, but the field never sees that: whole turns are set aside during a stretch."""

from typing import NamedTuple

import numpy as np

from ...compiling.jit import LANES, inline
from ...problem import Problem
from ..batch import POSITION, Block
from .line import Boundary


class Ring(NamedTuple):
    period: float
    #: The middle of the home turn.
    home: float


def _ring_for(problem: Problem) -> Ring:
    assert problem.surroundings.period is not None
    return Ring(float(problem.surroundings.period), 0.5 * sum(problem.potential.extent))


@inline
def _set_turns_aside(block: Block, ring: Ring) -> None:
    particles, aside = block.particles, block.aside
    for i in range(POSITION, POSITION + LANES):
        aside[i] = ring.period * np.rint((particles[i] - ring.home) / ring.period)
        particles[i] -= aside[i]


@inline
def _restore_turns(block: Block, ring: Ring) -> None:
    particles, aside = block.particles, block.aside
    for i in range(POSITION, POSITION + LANES):
        particles[i] += aside[i]


RING = Boundary(_ring_for, set_aside=_set_turns_aside, restore=_restore_turns)
