"""Whether a point is a local minimum of a programme, and if it is not, a better one.

A minimum passes three tests. It meets the constraints. A Newton step within them would gain less than the tolerance,
which is the Karush–Kuhn–Tucker condition in the objective's own unit. And no allowed direction has negative curvature.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from scipy.linalg import null_space

from .programme import Linear, Programme
from .quadratic import best_step

_FEASIBILITY_TOLERANCE, _MOST_CORRECTIONS = 1e-7, 6
_DIFFERENCE = 1e-4
# So many directions of negative curvature are tried, each with steps of these lengths.
_MOST_DIRECTIONS, _PROBES = 3, 2 / 4.0 ** np.arange(7)


class Outcome(Enum):
    MINIMUM = auto()
    INFEASIBLE = auto()
    SLOPE = auto()
    SADDLE = auto()
    #: The derivatives, or Newton's step, could not be computed.
    UNKNOWN = auto()


@dataclass(frozen=True)
class Verdict:
    outcome: Outcome
    #: What could still be gained, as far as is known.
    gain: float = 0.0


def examine(programme: Programme, z: np.ndarray, tolerance: float) -> tuple[Verdict, np.ndarray | None]:
    """The verdict on `z`, where a gain below `tolerance` does not count; and a better point, if one was found."""
    if not _is_feasible(programme, z):
        return Verdict(Outcome.INFEASIBLE), _corrected(programme, z)
    equalities, inequalities = programme.linearised(z)
    gradient, identity = programme.gradient(z), np.eye(len(z))
    if not np.isfinite(gradient).all() or not np.isfinite(equalities.matrix).all():
        return Verdict(Outcome.UNKNOWN), None
    tangent = Linear(equalities.matrix, np.zeros_like(equalities.offset))
    slack = Linear(inequalities.matrix, inequalities.offset.clip(0))
    if (steepest := best_step(gradient, identity, tangent, slack)) is None:
        return Verdict(Outcome.UNKNOWN), None
    of_equalities = gradient + steepest.change - steepest.multipliers @ slack.matrix
    multipliers = np.linalg.lstsq(tangent.matrix.T, of_equalities)[0][: len(programme.conditions(z))]
    hessian = _hessian(programme, z, multipliers)
    if not np.isfinite(hessian).all() or (newton := best_step(gradient, hessian, tangent, slack)) is None:
        return Verdict(Outcome.UNKNOWN), None
    if newton.gain > tolerance:
        shorter = (newton.change / 3**k for k in range(7))
        return Verdict(Outcome.SLOPE, newton.gain), _first_gain(programme, z, shorter, 0)[1]
    # The Hessian is only approximate, so a saddle counts only if a trial step really lowers the objective.
    free = null_space(np.vstack([tangent.matrix, slack.matrix[steepest.multipliers > tolerance]]))
    curvatures, axes = np.linalg.eigh(free.T @ hessian @ free)
    probes = (
        best_step(-sign * length * free @ axis, identity, tangent, slack)
        for curvature, axis in zip(curvatures[:_MOST_DIRECTIONS], axes.T)
        for length in _PROBES
        for sign in (1, -1)
        if -curvature * length**2 / 2 > tolerance
    )
    gain, better = _first_gain(programme, z, (probe.change for probe in probes if probe), tolerance)
    return Verdict(Outcome.MINIMUM, newton.gain) if better is None else Verdict(Outcome.SADDLE, gain), better


def _hessian(programme: Programme, z: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
    """Of the Lagrangian, from differences of its gradient. They are taken inwards, away from the nearer bound."""
    here, rows = programme.rough_gradient(z, multipliers), np.zeros((len(z), len(z)))
    for k in np.flatnonzero(programme.low < programme.high):
        step = np.zeros(len(z))
        step[k] = np.copysign(_DIFFERENCE, programme.low[k] + programme.high[k] - 2 * z[k])
        rows[k] = (programme.rough_gradient(z + step, multipliers) - here) / step[k]
    return (rows + rows.T) / 2


def _first_gain(
    programme: Programme, z: np.ndarray, steps: Iterable[np.ndarray], least: float
) -> tuple[float, np.ndarray | None]:
    """The gain and the end of the first step that gains more than `least`, once the conditions are met again."""
    here = programme.objective(z)
    for step in steps:
        there = _corrected(programme, (z + step).clip(programme.low, programme.high))
        if there is not None and least < (gain := here - programme.objective(there)) < np.inf:
            return gain, there
    return 0.0, None


def _is_feasible(programme: Programme, z: np.ndarray) -> bool:
    misses = abs(programme.conditions(z)), abs(programme.equalities.at(z)), -programme.inequalities.at(z)
    return bool(np.all(np.concatenate(misses) <= _FEASIBILITY_TOLERANCE))


def _corrected(programme: Programme, z: np.ndarray) -> np.ndarray | None:
    """A point near `z` that meets the conditions, by Newton's method."""
    for _ in range(_MOST_CORRECTIONS):
        if _is_feasible(programme, z):
            return z
        equalities, inequalities = programme.linearised(z)
        if not all(np.isfinite(part).all() for part in equalities):
            return None
        if (step := best_step(np.zeros(len(z)), np.eye(len(z)), equalities, inequalities)) is None:
            return None
        z = (z + step.change).clip(programme.low, programme.high)
    return z if _is_feasible(programme, z) else None
