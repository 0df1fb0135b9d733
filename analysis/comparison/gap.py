"""Why particles in the double square well give off a different heat from the paper's three-state model."""

import dataclasses
import math

from ..estimates.means import LIMIT, ratio_error
from ..theory.fokker_planck import FokkerPlanck
from ..theory.three_state import Well, width_ratio
from .summary import Gap, Summary, Theory, ThreeStateModel

_MIDDLE = 1  # of the three compartments


def with_three_state(summary: Summary, well: Well, solution: FokkerPlanck, model: ThreeStateModel) -> Summary:
    """Add the model, the gap to it, and the efficiencies of particles, density and model."""
    if summary.theory is None or solution.entropy_change is None:
        return summary
    heat = summary.heat.mean
    entropy_drop = -solution.entropy_change
    left_the_middle = float(solution.occupations[0, _MIDDLE] - model.occupation[_MIDDLE])
    width = left_the_middle * math.log(width_ratio(well))
    gap = Gap(
        width=width,
        friction=(solution.heat - entropy_drop) - (model.heat - model.landauer),
        overshoot=entropy_drop - model.landauer - width,
        sampling=heat - solution.heat,
        total=heat - model.heat,
    )
    density = dataclasses.replace(summary.theory.fokker_planck, efficiency=_efficiency(entropy_drop, solution.heat))
    model = dataclasses.replace(model, efficiency=_efficiency(model.landauer, model.heat))
    theory = Theory(fokker_planck=density, three_state=model)
    efficiency, error = _efficiency(entropy_drop, heat), summary.heat.error
    if "heat" in (summary.particles_needed or ()) and heat < LIMIT * (error or 0):
        efficiency = None  # the heat may be nearly zero, so no error would cover its inverse
    error = ratio_error(efficiency * error / heat, heat, error) if efficiency and error else None
    return dataclasses.replace(summary, theory=theory, efficiency=efficiency, efficiency_error=error, gap=gap)


def _efficiency(entropy_drop: float, heat: float) -> float | None:
    return entropy_drop / heat if entropy_drop > 1e-9 and heat > 0 else None
