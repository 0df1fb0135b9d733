"""Shorter steps at the end of a cycle. The final state remembers only its last few relaxation or damping times."""

from ...potentials.smooth import Smooth
from ...problem import Problem
from ...protocols.schedule import Pace
from .whereabouts import Whereabouts

# From so many relaxation times before the end, steps are so many times as dense.
_ZONES = ((3, 2.5), (1, 5.0))
# In a run of fewer relaxation times, the zones would take too many of the steps.
_SHORTEST_RUN = 30
# With a mass, the last so many damping times get at least this share of the steps.
_MEMORY, _SHARE = 8, 1 / 16
# A shorter share of the duration would be lost to rounding when it is cut into steps.
_SHORTEST = 1e-8


def pace_for_final_velocities(problem: Problem) -> Pace | None:
    """A step that outlasts the velocity's memory moves a particle rightly, but leaves its mean velocity off by √dt."""
    even, duration = Pace.even(problem.protocol), problem.protocol.duration
    length = max(_MEMORY / problem.surroundings.damping_rate, _SHORTEST * duration)
    if length > _SHARE * duration / 4:  # they have nearly that share already
        return None
    return even.with_fine_ending({duration - length: _SHARE / length})


def pace_for_final_energy(problem: Problem, seen: Whereabouts) -> Pace | None:
    """It cuts the bias of the final energy about fifteenfold, for the steps of seven relaxation times."""
    even, duration = Pace.even(problem.protocol), problem.protocol.duration
    rate = _final_relaxation_rate(problem, seen)
    if not _SHORTEST_RUN < rate * duration < 1e9:
        return None
    return even.with_fine_ending({duration - length / rate: density / duration for length, density in _ZONES})


def _final_relaxation_rate(problem: Problem, seen: Whereabouts) -> float:
    """D/θ times the variance of the force before any last jump. In a harmonic trap that is D times the stiffness."""
    potential, grid, probability = problem.potential, seen.grid, seen.last
    assert isinstance(potential, Smooth)
    held = probability > 1e-9
    force = potential.force_at(grid.centres[held], seen.last_row, grid.widths[held].min())
    variance = probability[held] @ (force - probability[held] @ force) ** 2
    return float(problem.surroundings.diffusion * variance / potential.temperature_at(seen.last_row))
