"""Short steps at the end of a cycle, where its last velocities are made.

A step that outlasts the velocity's memory moves a particle rightly, but leaves its mean velocity off by √dt.
"""

from ..problem import Problem
from ..protocols.schedule import Pace

# The last so many damping times get at least this share of the steps.
_MEMORY, _SHARE = 8, 1 / 16
# A shorter share of the duration would be lost to rounding when it is cut into steps.
_SHORTEST = 1e-8


def pace_for_final_velocities(problem: Problem) -> Pace:
    even, duration = Pace.even(problem.protocol), problem.protocol.duration
    length = max(_MEMORY / problem.surroundings.damping_rate, _SHORTEST * duration)
    if length > _SHARE * duration / 4:  # they have nearly that share already
        return even
    return even.with_fine_ending({duration - length: _SHARE / length})
