"""The mean energies of a set of trajectories."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..estimates.means import Mean
from .rare_events import widened
from .summary import FirstLawResidual, WorkParts

#: Gives the mean of what a function makes of some trajectories' arrays, with an error that allows for any correlation.
MeanOf = Callable[[Callable[[Any], np.ndarray]], Mean]


@dataclasses.dataclass(frozen=True)
class LedgerMeans:
    """Each field is the mean of the array of that name in an ensemble or a recording."""

    work: Mean
    heat: Mean
    opening_work: Mean
    inner_work: Mean
    reset_work: Mean
    first_law_residual: Mean
    #: On a ring.
    displacement: Mean | None = None
    drive_work: Mean | None = None
    #: With a bath.
    bath_entropy: Mean | None = None
    heat_absorbed: Mean | None = None
    #: With a mass.
    shadow_work: Mean | None = None

    def widened(self, missing_variances: dict[str, float]) -> "LedgerMeans":
        """With errors that allow for the rare events that the sample lacks."""
        means = {name: getattr(self, name, None) for name in missing_variances}
        changes: dict[str, Any] = {name: widened(mean, missing_variances[name]) for name, mean in means.items() if mean}
        return dataclasses.replace(self, **changes)

    def work_parts(self) -> WorkParts:
        opening, inner, reset = self.opening_work.mean, self.inner_work.mean, self.reset_work.mean
        drive = self.drive_work.mean if self.drive_work else None
        shadow = self.shadow_work.mean if self.shadow_work else None
        smooth = self.work.mean - sum((opening, inner, reset)) - (drive or 0) - (shadow or 0)
        if abs(smooth) < 1e-12 * (abs(drive or 0) + abs(shadow or 0)):  # rounding
            smooth = 0.0
        return WorkParts(opening=opening, inner=inner, reset=reset, smooth=smooth, drive=drive, shadow=shadow)

    def residual(self) -> FirstLawResidual:
        residual = self.first_law_residual
        return FirstLawResidual(mean=residual.mean, rms=math.hypot(residual.mean, residual.std or 0))


def ledger_names(trajectories: Any) -> list[str]:
    """The fields of `LedgerMeans` that apply to these trajectories."""
    names = [field.name for field in dataclasses.fields(LedgerMeans) if field.default is dataclasses.MISSING]
    if getattr(trajectories, "shadow_work", None) is not None:
        names.append("shadow_work")
    return names + further_names(trajectories)


def further_names(trajectories: Any) -> list[str]:
    """Those that only a ring or a bath has."""
    names = ["drive_work", "bath_entropy", "heat_absorbed"]
    names = [name for name in names if getattr(trajectories, name, None) is not None]
    return ["displacement", *names] if "drive_work" in names else names
