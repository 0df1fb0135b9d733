"""The mean energies of a set of trajectories."""

import dataclasses
import math

from ..estimates.means import Mean
from .summary import FirstLawResidual, WorkParts


@dataclasses.dataclass(frozen=True)
class LedgerMeans:
    """Each field is the mean of the array of that name in an ensemble or a recording."""

    work: Mean
    heat: Mean
    opening_work: Mean
    inner_work: Mean
    reset_work: Mean
    first_law_residual: Mean

    def work_parts(self) -> WorkParts:
        opening, inner, reset = self.opening_work.mean, self.inner_work.mean, self.reset_work.mean
        smooth = self.work.mean - sum((opening, inner, reset))
        return WorkParts(opening=opening, inner=inner, reset=reset, smooth=smooth)

    def residual(self) -> FirstLawResidual:
        residual = self.first_law_residual
        return FirstLawResidual(mean=residual.mean, rms=math.hypot(residual.mean, residual.std or 0))


LEDGER = tuple(field.name for field in dataclasses.fields(LedgerMeans))
