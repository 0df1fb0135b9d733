"""Events that theory knows of, but that a sample is too small to hold.

Let a share p of the trajectories lie a distance L from the rest, as those do that cross a high barrier. They add pL to
the mean and pL² to the variance, and make the kurtosis about 1/p. A sample that has none of them shows neither, so its
own standard error is far too small. Theory's spread over √N covers the missing pL.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from langevin.problem import Problem
from langevin.quantities import quantity_named

from ..estimates.means import CLOSE, Mean
from ..theory.fokker_planck import FokkerPlanck
from ..theory.three_state import Well

#: With so many rare events, a sample shows their rate to within a third.
ENOUGH_EVENTS = 10
# A Gaussian has 3, and the work of a sudden squeeze has 15.
_HEAVY_KURTOSIS = 25
# A Gaussian sample is too narrow with this probability.
_CHANCE = 1e-4
_MOST_COMPARTMENTS_NAMED = 3


@dataclass(frozen=True)
class Tail:
    """What a sample of one quantity lacks."""

    #: Theory's variance less the sample's, if that is more than a Gaussian sample's scatter. Otherwise zero.
    missing_variance: float = 0.0
    #: How many trajectories would hold enough of the rare events, if the sample has too few.
    needed: float | None = None


def tail_of(
    sample: Mean, own_fourth_moment: float, spread: float, spread_error: float, kurtosis: float | None, size: float
) -> Tail:
    """`spread` and `kurtosis` are theory's. Without the latter, rare events are taken to lie `size` from the mean."""
    if sample.std is None:
        return Tail()
    count, variance = sample.samples, sample.std**2
    least_share = min(chdtri(count - 1, 1 - _CHANCE) / (count - 1), CLOSE**-2)
    is_narrow = variance < least_share * max(spread - spread_error, 0) ** 2
    missing = (spread + spread_error) ** 2 - variance if is_narrow else 0.0
    own_kurtosis = own_fourth_moment / variance**2 if variance**2 else 0.0
    rests_on_few = own_kurtosis > max(_HEAVY_KURTOSIS, count / ENOUGH_EVENTS) and spread > 3 * spread_error
    if not (is_narrow or rests_on_few):
        return Tail()
    if kurtosis is None:
        kurtosis = (own_fourth_moment + size**2 * missing) / spread**4
    needed = ENOUGH_EVENTS * kurtosis
    return Tail(missing, needed if needed > count else None)


def missing_variances(problem: Problem, tails: Mapping[str, Tail]) -> dict[str, float]:
    """Of every mean, by name. Theory has no spread for some, but the same rare events move them."""
    missing = {name: tail.missing_variance for name, tail in tails.items()}
    for quantity in problem.quantities:
        if quantity.spreads_like:
            other, spreads = quantity.spreads_like
            variance = missing.get(other, 0.0)
            if other == "heat" and variance:  # heat that is taken in may be given back, and then shows only in the work
                variance = max(variance, missing.get("work", 0.0))
            missing[quantity.name] = spreads(math.sqrt(variance), problem.bounds)[1] ** 2
    return missing


def widened(sample: Mean, missing_variance: float) -> Mean:
    """With the standard error that it would have if it held its share of the rare events."""
    if sample.error is None or not missing_variance:
        return sample
    return replace(sample, error=math.sqrt(sample.error**2 + missing_variance / sample.samples))


def occupation_errors(counts: np.ndarray, solution: FokkerPlanck | None, error_factor: float = 1.0) -> np.ndarray:
    """Binomial standard errors, from the sample or from theory, whichever gives more.

    With no theory, an empty compartment gets the error of one particle.
    """
    total = counts.sum()
    shares = counts / total
    expected = solution.occupation if solution else np.full(len(counts), 1 / total if len(counts) > 1 else 0)
    return error_factor * np.sqrt(np.maximum(shares * (1 - shares), expected * (1 - expected)) / total)


def empty_compartments(problem: Problem, counts: np.ndarray, solution: FokkerPlanck) -> dict[str, float]:
    """For each that theory fills but the sample leaves empty, how many trajectories it would take."""
    is_missed = (counts == 0) & (solution.occupation > 3 * solution.error["occupation"] + 1e-14)
    if isinstance(problem.potential, Well):  # its middle is the barrier, and no state of the memory
        is_missed[1] = False
    needed = {f"occupation_{k + 1}": ENOUGH_EVENTS / float(solution.occupation[k]) for k in np.flatnonzero(is_missed)}
    return {name: count for name, count in needed.items() if count > counts.sum()}


def rare_event_warnings(needed: Mapping[str, float], count: int) -> list[str]:
    """`needed` is by quantity: "work", "occupation_1" and so on."""
    warnings = []
    if means := {name: value for name, value in needed.items() if not name.startswith("occupation_")}:
        labels = " and ".join(quantity_named(name).label for name in means)
        warnings.append(
            f"RARE EVENTS: by theory, much of the spread of {labels} comes from rare trajectories, "
            f"such as those that cross a barrier. A sample of {count:,} holds few or none of them; it would take about "
            f"{_about(max(means.values()))} particles. The errors allow for this, but the spreads are not reliable."
        )
    if empty := [(name.removeprefix("occupation_"), value) for name, value in needed.items() if name not in means]:
        named = [
            f"compartment {number} (a share of {ENOUGH_EVENTS / value:.2g} takes about {_about(value)} particles)"
            for number, value in sorted(empty, key=lambda item: item[1])[:_MOST_COMPARTMENTS_NAMED]
        ]
        more = f" and {len(empty) - len(named)} more" if len(empty) > len(named) else ""
        warnings.append(
            f"RARE EVENTS: a sample of {count:,} is too small to hold any of the particles that, by theory, end in "
            f"{', '.join(named)}{more}."
        )
    return warnings


def _about(count: float) -> str:
    rounded = float(f"{count:.1g}")
    return f"{rounded:,.0f}" if rounded < 1e7 else f"{rounded:.0e}".replace("e+0", "e").replace("e+", "e")
