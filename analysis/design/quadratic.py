"""The least value of a quadratic under linear conditions."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import nnls

from .programme import Linear

# No direction counts as flatter than this share of the steepest curvature.
_FLATTEST = 1e-7
# Inequalities are relaxed by this much, or rounding could make two opposite ones incompatible.
_ROOM = 1e-10


class Step(NamedTuple):
    change: np.ndarray
    #: How far the quadratic falls. This has a meaning only if no change at all would also meet the conditions.
    gain: float
    #: For each inequality, its Lagrange multiplier: above zero if the inequality is active.
    multipliers: np.ndarray


def best_step(gradient: np.ndarray, hessian: np.ndarray, equalities: Linear, inequalities: Linear) -> Step | None:
    """Minimise gradient·d + d·hessian·d/2, with any negative curvature taken as positive. None if no d is allowed.

    In coordinates where the Hessian is the identity, this asks for the allowed point nearest to the free minimum.
    Non-negative least squares finds it (Lawson and Hanson, Solving Least Squares Problems, chapter 23).
    """
    start = np.linalg.lstsq(equalities.matrix, -equalities.offset)[0]
    free = null_space(equalities.matrix)
    curvatures, axes = np.linalg.eigh(free.T @ hessian @ free)
    basis = free @ axes / np.sqrt(np.maximum(abs(curvatures), _FLATTEST * abs(curvatures).max(initial=1e-9)))
    slope = basis.T @ (gradient + hessian @ start)
    rows = inequalities.matrix @ basis
    lengths = np.maximum(np.linalg.norm(rows, axis=1), 1e-12)
    needed = (rows @ slope - inequalities.at(start) - _ROOM) / lengths
    shift, multipliers = np.zeros(len(slope)), np.zeros(len(rows))
    if (farthest := needed.max(initial=0)) > 0:
        system = np.vstack([rows.T / lengths, np.maximum(needed / farthest, -1e8)])
        last = np.append(np.zeros(len(slope)), 1)
        try:
            weights = nnls(system, last, maxiter=30 * len(rows))[0]
        except RuntimeError:
            return None
        residual = system @ weights - last
        if residual[-1] > -1e-13:
            return None
        shift, multipliers = -farthest * residual[:-1] / residual[-1], -farthest * weights / lengths / residual[-1]
    return Step(start + basis @ (shift - slope), float(slope @ slope - shift @ shift) / 2, multipliers)
