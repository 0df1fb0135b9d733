"""The means of a set of trajectories, by the name of the quantity."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from langevin.named_values import value_at
from langevin.quantities import Quantity, quantity_named

from ..estimates.means import Mean
from .summary import FirstLawResidual, WorkParts

#: Gives the mean of what a function makes of some trajectories' arrays, with an error that allows for any correlation.
MeanOf = Callable[[Callable[[Any], np.ndarray]], Mean]
Means = Mapping[str, Mean]


def is_averaged(quantity: Quantity) -> bool:
    """Whether a comparison needs its mean."""
    return quantity.is_predicted or quantity.is_reported or quantity.part_of_work is not None


def values_of(quantity: Quantity, trajectories: Any, duration: float) -> Any:
    """One for each trajectory, or None if they lack it. Given theory's means in their place, it gives a mean."""
    values = value_at(trajectories, quantity.name)
    return quantity.derived(trajectories, duration) if values is None and quantity.derived else values


def work_parts(means: Means) -> WorkParts:
    parts = {key: mean.mean for name, mean in means.items() if (key := quantity_named(name).part_of_work)}
    smooth = means["work"].mean - sum(parts.values())
    if abs(smooth) < 1e-12 * sum(map(abs, parts.values())):  # rounding
        smooth = 0.0
    return WorkParts(smooth=smooth, **parts)


def first_law_residual(residual: Mean) -> FirstLawResidual:
    return FirstLawResidual(mean=residual.mean, rms=math.hypot(residual.mean, residual.std or 0))
