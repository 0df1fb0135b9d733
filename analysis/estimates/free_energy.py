"""Free energies from work, simulated or recorded. Work is in kT."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from langevin.arguments import real_array, warn_if_shuffled
from langevin.errors import InputError, warn, whole
from langevin.potentials.base import Potential
from langevin.quantities import QUANTITIES
from langevin.results.ensemble import Ensemble

from .conditions import Conditions
from .estimate import Estimate as Estimate
from .exponential import ExponentialAverage as ExponentialAverage
from .means import Mean, Moments
from .two_directions import acceptance_ratio, crooks_slope

# How far the slope of Crooks' relation may differ from 1, beyond its noise. A finite time step alone can cause 2 %.
_SLIGHT_MISFIT = 0.02
_GROSS_MISFIT = 0.25


def samples_of(name: str, source: Any) -> np.ndarray:
    """The work of an ensemble or recording, or the numbers given."""
    if isinstance(unsettled := getattr(source, "unsettled", None), str):
        warn(f"this estimate assumes independent trajectories from equilibrium, but {unsettled}; use compare")
    values = real_array(name, getattr(source, "work", source))
    if values.ndim != 1 or not values.size:
        raise InputError(f"{name} must be a flat list with one number for each trajectory")
    if (bad := np.flatnonzero(~np.isfinite(values))).size:
        raise InputError(f"{name} is {values[bad[0]]} for trajectory {bad[0]}; every value must be finite")
    return values


def conditions_of(source: Any) -> Conditions:
    """Those of an ensemble or a recording. Plain numbers are taken to be at kT, with no force."""
    if isinstance(conditions := getattr(source, "conditions", None), Conditions):
        return conditions
    if not isinstance(source, Ensemble):
        return Conditions()
    if source.potential is not None:
        return Conditions.of(source.potential, source.protocol.cycle.values)
    if "bath" in source.features:
        raise InputError("this result's bath is unknown without its potential: pass it to load(path, potential=…)")
    # A ring need not be driven. It was if some part of the work that only a ring has is not zero.
    parts = [each.name for each in QUANTITIES if each.needs == "period" and each.part_of_work]
    return Conditions(is_driven="period" in source.features and any(np.any(getattr(source, name)) for name in parts))


def work_of(name: str, source: Any) -> np.ndarray:
    """As `samples_of`, but refuses trajectories whose work gives no free energy as it stands.

    Given positions only get a warning, as they may have been drawn from equilibrium.
    """
    conditions = conditions_of(source)
    obstacle = conditions.obstacle
    start = str(getattr(source, "start", "equilibrium")) if hasattr(source, "work") else "equilibrium"
    if start == "periodic":
        obstacle = "the particles start in a periodic state"
    if obstacle:
        raise InputError(
            f"a free energy needs a start in equilibrium, one temperature and no driving force, but {obstacle}; "
            "compare checks the theorems that apply"
        )
    if conditions.coldest != 1:
        raise InputError(
            f"the bath is at {conditions.coldest:g} kT, and this estimate takes work in the bath's own kT; use "
            f"compare, or give the work divided by {conditions.coldest:g} and multiply the result by that"
        )
    if start != "equilibrium":
        warn("this estimate assumes a start in equilibrium, but the particles start from given positions")
    return samples_of(name, source)


def require_one_mass(forward: Any, reverse: Any) -> None:
    """Crooks' relation links two runs of one particle. Plain numbers, and results with no potential, do not say."""
    potentials = [getattr(source, "potential", None) for source in (forward, reverse)]
    masses = [potential.surroundings.mass for potential in potentials if isinstance(potential, Potential)]
    if len(masses) == 2 and not math.isclose(masses[0] or 0, masses[1] or 0, rel_tol=1e-9):
        first, second = (f"mass {mass:g}" if mass else "no mass" for mass in masses)
        raise InputError(
            f"Crooks' relation needs one particle, but the forward run has {first} and the reverse {second}"
        )


def mean(values: Any) -> Mean:
    """The mean, its standard error and its confidence interval."""
    return Moments().add(samples_of("the sample", values)).result()


def jarzynski(work: Any) -> Estimate:
    """ΔF = −ln⟨e^(−W)⟩, for trajectories that start in equilibrium.

    A sample cannot reveal a kind of trajectory that it lacks altogether, such as a failed erasure. `compare`
    guards against that with theory, and `bennett` with the reversed protocol.
    """
    return ExponentialAverage().add(work_of("work", work)).result()


def conditional_jarzynski(work: Any, final_well: Any) -> dict[int, Estimate]:
    """−ln⟨e^(−W)⟩ among the trajectories that end in each well, which is ΔF + ln(p/p_eq) of that well.

    After a complete erasure that is ln 2: Landauer's bound.
    """
    warn_if_shuffled({"work": work, "final_well": final_well})
    values, wells = work_of("work", work), samples_of("final_well", final_well)
    if len(wells) != len(values) or np.any(wells != np.round(wells)):
        raise InputError("final_well must hold one whole number for each trajectory")
    return {int(well): ExponentialAverage().add(values[wells == well]).result() for well in np.unique(wells)}


def bennett(forward: Any, reverse: Any) -> Estimate:
    """ΔF by Bennett's acceptance ratio, from the work of a protocol and of its reverse, each from equilibrium.

    It is unreliable if the two samples hardly overlap, or if they contradict Crooks' relation, on which it rests.
    """
    require_one_mass(forward, reverse)
    forward_work, minus_reverse = work_of("forward work", forward), -work_of("reverse work", reverse)
    return acceptance_ratio(forward_work, minus_reverse, crooks_slope(forward_work, minus_reverse), _SLIGHT_MISFIT)


@dataclass(frozen=True)
class Crooks:
    """ln[P_forward(W)/P_reverse(−W)] in bins, which should be the line W − ΔF."""

    work: np.ndarray
    log_ratio: np.ndarray
    log_ratio_error: np.ndarray
    #: Fitted without bins. It is 1 at the right temperature: the assumed kT over the true one.
    slope: Estimate
    #: Bennett's. Unlike `bennett` it keeps its error if the slope is a little off, so that theory can test it too.
    free_energy_change: Estimate


def crooks(forward: Any, reverse: Any, bins: int = 30) -> Crooks:
    """Crooks' log-ratio and its slope, from the work of a protocol and of its reverse, each from equilibrium."""
    bins = whole("bins", bins, 1, 100_000)
    require_one_mass(forward, reverse)
    forward_work, minus_reverse = work_of("forward work", forward), -work_of("reverse work", reverse)
    slope = crooks_slope(forward_work, minus_reverse)
    low, high = max(forward_work.min(), minus_reverse.min()), min(forward_work.max(), minus_reverse.max())
    edges = np.linspace(low, max(high, np.nextafter(low, math.inf)), bins + 1)
    forward_counts, _ = np.histogram(forward_work, edges)
    reverse_counts, _ = np.histogram(minus_reverse, edges)
    filled = np.minimum(forward_counts, reverse_counts) >= 5
    forward_counts, reverse_counts = forward_counts[filled], reverse_counts[filled]
    # In a bin the ratio is exactly ⟨e^W⟩ over the reverse sample, which says where to plot it.
    lower_edge = edges[np.searchsorted(edges[1:-1], minus_reverse, "right")]
    exponential_sums, _ = np.histogram(
        minus_reverse, edges, weights=np.exp(np.clip(minus_reverse - lower_edge, -700, 700))
    )
    return Crooks(
        work=edges[:-1][filled] + np.log(exponential_sums[filled] / reverse_counts),
        log_ratio=np.log(forward_counts / reverse_counts * len(minus_reverse) / len(forward_work)),
        log_ratio_error=np.sqrt(1 / forward_counts + 1 / reverse_counts),
        slope=slope,
        free_energy_change=acceptance_ratio(forward_work, minus_reverse, slope, _GROSS_MISFIT),
    )
