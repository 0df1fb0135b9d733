"""Solving a nonlinear programme: SLSQP, and then Newton's steps for as long as the result is not a minimum."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.optimize

from .optimality import Outcome, Verdict, examine
from .programme import Programme

_MOST_NEWTON_STEPS = 20
# A gain counts if it exceeds this share of the objective, and this much.
_GAIN_SHARE, _LEAST_GAIN = 5e-5, 1e-9


def descend(
    programme: Programme, precision: float, iterations: int, report: Callable[[np.ndarray], None]
) -> tuple[np.ndarray, bool]:
    """Where SLSQP stops, from z = 0, and whether it stopped of its own accord. That does not prove a minimum."""
    start, equalities, inequalities = np.zeros(len(programme.low)), programme.equalities, programme.inequalities
    kinds: list[Any] = [
        {"type": "eq", "fun": programme.conditions, "jac": programme.jacobian},
        {"type": "ineq", "fun": inequalities.at, "jac": lambda z: inequalities.matrix},
        {"type": "eq", "fun": equalities.at, "jac": lambda z: equalities.matrix},
    ]
    found = scipy.optimize.minimize(
        lambda z: float(np.nan_to_num(programme.objective(z), nan=1e30, neginf=1e30)),
        start,
        jac=programme.gradient,
        method="SLSQP",
        bounds=scipy.optimize.Bounds(programme.low, programme.high),
        constraints=[kind for kind in kinds if len(kind["fun"](start))],
        callback=report,
        options={"maxiter": iterations, "ftol": precision},
    )
    if not np.isfinite(found.x).all():
        return start, False
    return found.x.clip(programme.low, programme.high), bool(found.success)


def settle(programme: Programme, z: np.ndarray, report: Callable[[np.ndarray], None]) -> tuple[np.ndarray, Verdict]:
    """Improve on `z` until it is a minimum, or no better point is found. The verdict is on the point returned."""
    # In a curved valley the quadratic model underestimates the gain that is left, so go on well below the tolerance.
    for _ in range(_MOST_NEWTON_STEPS):
        verdict, better = examine(programme, z, _tolerance(programme, z) / 10)
        if verdict.outcome is Outcome.MINIMUM:
            return z, verdict
        if better is None:
            break
        z = better
        report(z)
    return z, judge(programme, z)[0]


def judge(programme: Programme, z: np.ndarray) -> tuple[Verdict, np.ndarray | None]:
    """The verdict on `z`, and a better point if one was found."""
    return examine(programme, z, _tolerance(programme, z))


def _tolerance(programme: Programme, z: np.ndarray) -> float:
    return max(_GAIN_SHARE * abs(programme.objective(z)), _LEAST_GAIN)
