"""Whether trajectories agree with the Fokker–Planck equation."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr, bdtrc, ndtr

from ..estimates.means import LIMIT, Mean
from ..theory.fokker_planck import FokkerPlanck
from .summary import Distances

_MOST_COMPARTMENTS_NAMED = 3


@dataclass(frozen=True)
class Agreement:
    distance: Distances
    #: None for one trajectory.
    agrees: bool | None
    warnings: tuple[str, ...]


def judge_agreement(work: Mean, heat: Mean, counts: np.ndarray, solution: FokkerPlanck, advice: str) -> Agreement:
    """`counts` holds the particles that end in each compartment. `advice` follows a disagreement."""
    distance = Distances(
        work=_distance(work, solution.work, solution.work_std, solution.error["work"]),
        heat=_distance(heat, solution.heat, solution.heat_std, solution.error["heat"]),
    )
    faults = _mean_faults(distance) + _occupation_faults(counts, solution)
    warnings = []
    if faults:
        warnings.append(f"DISAGREEMENT: {' '.join(faults)} {advice}")
    solver_error = max(solution.error["work"], solution.error["heat"])
    negligible = max(heat.error or 0, 1e-4 * max(1, abs(solution.work)))
    if solver_error > negligible:
        warnings.append(f"The Fokker–Planck values converged only to about {solver_error:.1g} kT.")
    agrees = None if work.samples < 2 else not faults
    return Agreement(distance, agrees, tuple(warnings))


def _distance(mean: Mean, expected: float, expected_std: float, solver_error: float) -> float | None:
    if mean.error is None:
        return None
    # A small sample's own spread may by chance be far too narrow.
    error = max(mean.error, expected_std / math.sqrt(mean.samples))
    return (mean.mean - expected) / math.hypot(error, solver_error, 1e-9)


def _mean_faults(distances: Distances) -> list[str]:
    faults = []
    for name, distance in (("work", distances.work), ("heat", distances.heat)):
        if distance is not None and abs(distance) > LIMIT:
            side = "above" if distance > 0 else "below"
            faults.append(f"Mean {name} is {abs(distance):.1f} standard errors {side} Fokker–Planck.")
    return faults


def _occupation_faults(counts: np.ndarray, solution: FokkerPlanck) -> list[str]:
    """Exact binomial tails, as a compartment may hold only a few particles."""
    total = int(counts.sum())
    slack = solution.error["occupation"] + 1e-9
    too_few = bdtr(counts, total, np.clip(solution.occupation - slack, 0, 1))
    too_many = bdtrc(counts - 1, total, np.clip(solution.occupation + slack, 0, 1))
    unlikely = np.minimum(too_few, too_many) < ndtr(-LIMIT) / len(counts)
    return [
        f"Compartment {k + 1} ends with {counts[k] / total:.4g} of the particles, not {solution.occupation[k]:.4g}."
        for k in np.flatnonzero(unlikely)[:_MOST_COMPARTMENTS_NAMED]
    ]
