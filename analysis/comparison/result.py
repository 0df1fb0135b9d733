"""A comparison, and the judgements that simulated and recorded trajectories share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import bdtr, bdtrc, ndtr

from langevin.potentials.base import Potential

from ..estimates.means import LIMIT, Mean
from ..theory.fokker_planck import FokkerPlanck
from ..theory.three_state import Well, width_ratio
from .checks import Checks
from .prediction import Prediction
from .text import summary_text

#: The means that a comparison needs.
LEDGER = ("work", "heat", "opening_work", "inner_work", "reset_work", "first_law_residual")


@dataclass(frozen=True, repr=False)
class Comparison:
    """`print` it for the table; `as_dict()` is what `--json` prints. Energies are in kT."""

    work: Mean
    heat: Mean
    occupation: np.ndarray
    #: None for recordings that the study gives no theory for.
    fokker_planck: FokkerPlanck | None
    #: Whether work, heat and occupations all lie within four standard errors of it.
    agrees: bool | None
    warnings: tuple[str, ...]
    _details: dict[str, Any]

    def as_dict(self) -> dict[str, Any]:
        means = {"work": self.work, "heat": self.heat}
        return {
            **{name: {"mean": m.mean, "error": m.error, "std": m.std} for name, m in means.items()},
            "occupation": self.occupation.tolist(),
            **self._details,
            "agrees": self.agrees,
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        return summary_text(self.as_dict())


def assemble(
    potential: Potential,
    means: dict[str, Mean],
    counts: np.ndarray,
    prediction: Prediction | None,
    checks: Checks,
    details: dict[str, Any],
    warnings: Sequence[str],
    advice: str,
) -> Comparison:
    """What simulated and recorded trajectories share. `advice` follows a disagreement."""
    work, heat, residual = means["work"], means["heat"], means["first_law_residual"]
    occupation, warnings = counts / counts.sum(), list(warnings)
    details = {
        **details,
        "first_law_residual": {"mean": residual.mean, "rms": math.hypot(residual.mean, residual.std or 0)},
    }
    jumps = {kind: means[f"{kind}_work"].mean for kind in ("opening", "inner", "reset")}
    details["work_parts"] = {**jumps, "smooth": work.mean - sum(jumps.values())}
    if isinstance(potential, Well):
        details["erasure_error"] = float(occupation[0])
    agrees = None
    if prediction:
        solution = prediction.fokker_planck
        details |= _theory(potential, heat, prediction)
        details["distance"] = {name: _distance(means[name], solution, name) for name in ("work", "heat")}
        faults = [
            f"Mean {name} is {abs(distance):.1f} standard errors {'above' if distance > 0 else 'below'} Fokker–Planck."
            for name, distance in details["distance"].items()
            if distance is not None and abs(distance) > LIMIT
        ] + _occupation_faults(counts, solution)
        agrees = None if work.samples < 2 else not faults
        warnings += [f"DISAGREEMENT: {' '.join(faults)} {advice}"] * bool(faults)
        if (error := max(solution.error["work"], solution.error["heat"])) > max(
            heat.error or 0, 1e-4 * max(1, abs(solution.work))
        ):
            warnings.append(f"The Fokker–Planck values converged only to about {error:.1g} kT.")
    details["checks"], doubts = checks.results()
    return Comparison(
        work, heat, occupation, prediction.fokker_planck if prediction else None, agrees, (*warnings, *doubts), details
    )


def _distance(mean: Mean, solution: FokkerPlanck, name: str) -> float | None:
    if mean.error is None:
        return None
    # A small sample's own spread may by chance be far too narrow.
    error = max(mean.error, getattr(solution, f"{name}_std") / math.sqrt(mean.samples))
    return (mean.mean - getattr(solution, name)) / math.hypot(error, solution.error[name], 1e-9)


def _occupation_faults(counts: np.ndarray, solution: FokkerPlanck) -> list[str]:
    """Exact binomial tails, as a compartment may hold only a few particles."""
    total, slack = int(counts.sum()), solution.error["occupation"] + 1e-9
    too_few = bdtr(counts, total, np.clip(solution.occupation - slack, 0, 1))
    too_many = bdtrc(counts - 1, total, np.clip(solution.occupation + slack, 0, 1))
    return [
        f"Compartment {k + 1} ends with {counts[k] / total:.4g} of the particles, not {solution.occupation[k]:.4g}."
        for k in np.flatnonzero(np.minimum(too_few, too_many) < ndtr(-LIMIT) / len(counts))[:3]
    ]


def _theory(potential: Potential, heat: Mean, prediction: Prediction) -> dict[str, Any]:
    solution, model = prediction.fokker_planck, prediction.three_state
    names = ("work", "heat", "work_std", "heat_std", "entropy_change", "error")
    particle = {name: getattr(solution, name) for name in names} | {"occupation": solution.occupation.tolist()}
    theory: dict[str, Any] = {"fokker_planck": particle}
    if not model or solution.entropy_change is None or not isinstance(potential, Well):
        return {"theory": theory}
    drop = -solution.entropy_change
    width = float(solution.occupations[0, 1] - model["occupation"][1]) * math.log(width_ratio(potential))
    gap = {
        "width": width,
        "friction": (solution.heat - drop) - (model["heat"] - model["landauer"]),
        "overshoot": drop - model["landauer"] - width,
        "sampling": heat.mean - solution.heat,
        "total": heat.mean - model["heat"],
    }
    particle["efficiency"] = _efficiency(drop, solution.heat)
    theory["three_state"] = model | {"efficiency": _efficiency(model["landauer"], model["heat"])}
    return {"theory": theory, "efficiency": _efficiency(drop, heat.mean), "gap": gap}


def _efficiency(entropy_drop: float, heat: float) -> float | None:
    return entropy_drop / heat if entropy_drop > 1e-9 and heat > 0 else None
