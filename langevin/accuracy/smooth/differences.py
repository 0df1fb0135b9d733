"""How the results of two trials differ, particle by particle. The shared noise mostly cancels."""

import math
from collections.abc import Iterable

import numpy as np
from scipy.special import ndtr

from ...problem import Problem
from ...quantities import Quantity, quantity_named
from ..bias import ENERGY_CHANGE, KINETIC_ENERGY, OCCUPATION, Difference
from ..tolerances import Kind

# A distribution function is compared between these quantiles, which are a quarter of a normal's spread apart.
_QUANTILES = ndtr(np.linspace(-3, 3, 25))
# Values that differ by less than this share of their size, or energies by this share of kT, differ by rounding.
_ROUNDING = 1e-9
# In kT, or in turns of a ring. No smaller spread serves as a unit.
_LEAST_SPREAD = 1e-6
# In the history, the occupations are compared at no more dividers than this.
_MOST_DIVIDERS = 8
# Arrays of more values would need fresh memory, which is slow.
_MOST_AT_ONCE = 2**13
#: In particles.
LARGEST_TRIAL = 2**17
# The band about a divider holds this share of as many particles as lie on its emptier side.
_BAND = 0.1

#: Each quantity's value for each particle, by name.
Values = dict[str, np.ndarray]


def totals_of(problem: Problem, values: Values) -> list[Quantity]:
    """The measured quantities that add up from cycle to cycle."""
    return [each for each in problem.quantities if each.name in values and (each.is_carried or each.of_steps)]


def at_the_end(problem: Problem, coarse: Values, fine: Values, growth: float) -> list[Difference]:
    """`growth` multiplies the differences of the totals. The final state does not add up."""
    means, shapes = [], []
    for total in totals_of(problem, fine):
        change = (coarse[total.name] - fine[total.name]) / _spread_of(problem, total, fine)
        means.append(_largest(total, "mean", [change]))
        if total.is_carried:
            pair = [_without_shadow(total, values) / problem.unit_of(total) for values in (coarse, fine)]
            shapes += _of_distributions(total, *pair)
            if problem.surroundings.mass:
                shapes.append(_of_means(total, ((each - each.mean()) ** 2 for each in pair), kind="spread"))
    found = [each.times(growth) for each in means + shapes]
    found.append(_of_means(ENERGY_CHANGE, (values["work"] - values["heat"] for values in (coarse, fine))))
    x_coarse, x_fine = (problem.potential.wrapped(values["final_position"]) for values in (coarse, fine))
    crossings = (_crossings(problem, x_coarse, x_fine, at) for at in problem.potential.dividers)  # one at a time
    found.append(_largest(OCCUPATION, "occupation", crossings))
    for each in problem.quantities:
        if each.of_state:
            unit = _own_unit(coarse[each.name], fine[each.name])
            found.append(_largest(each, "mean", [(coarse[each.name] - fine[each.name]) / unit]))
    return found + (_with_a_mass(problem, coarse, fine) if problem.surroundings.mass else [])


def _with_a_mass(problem: Problem, coarse: Values, fine: Values) -> list[Difference]:
    """The shadow work shows the bias of the work with little noise, even where chaos separates the two trials."""
    shadow = (coarse["shadow_work"] - fine["shadow_work"]) / (fine["work"].std() + fine["heat"].std() + _LEAST_SPREAD)
    velocities = [values["final_velocity"] / problem.surroundings.thermal_speed for values in (coarse, fine)]
    found = [
        _largest(quantity_named("work"), "mean", [shadow]),
        _of_means(quantity_named("final_velocity"), velocities),
        _of_means(KINETIC_ENERGY, (velocity**2 for velocity in velocities)),
    ]
    if not problem.surroundings.period:
        length = fine["final_position"].std() or 1.0
        found.append(
            _of_means(quantity_named("final_position"), (each["final_position"] / length for each in (coarse, fine)))
        )
    return found


def in_history(problem: Problem, coarse: Values, fine: Values, final: Values) -> list[Difference]:
    """Each is in the largest sampling error along its curve: at first there may be no spread at all."""
    if not len(fine["position"]):  # the meshes share no time before the end
        coarse = fine = {name: np.zeros((1, 1)) for name in fine}
    found = []
    for each in problem.quantities:
        if each.name in ("work", "heat"):
            found.append(_of_curves(each, [coarse[each.name], fine[each.name]], _spread_of(problem, each, final)))
        elif each.of_state:
            pair = [coarse[each.name], fine[each.name]]
            found.append(_of_curves(each, pair, max(_own_unit(*pair), final[each.name].std())))
    x_coarse, x_fine = map(problem.potential.wrapped, (coarse["position"], fine["position"]))
    x_final, occupations = problem.potential.wrapped(final["final_position"]), []
    for divider in thinned(problem.potential.dividers, _MOST_DIVIDERS):
        least = (x_final >= divider).std() + x_fine.shape[1] ** -0.5
        occupations.append(_of_curves(OCCUPATION, [(x >= divider) * 1.0 for x in (x_coarse, x_fine)], least))
    clearest = max(occupations, key=lambda each: each.size - 2 * each.noise, default=None)
    return [*found, clearest or Difference(OCCUPATION, "history", 0.0)]


def thinned(values: np.ndarray, most: int) -> np.ndarray:
    """At most so many of them, evenly picked."""
    return values[:: max(-(-len(values) // most), 1)]


def _without_shadow(total: Quantity, values: Values) -> np.ndarray:
    """Shadow work smears an atom of the work at any step, so the work's shape is judged without it."""
    return values[total.name] - (values.get("shadow_work", 0.0) if total.name == "work" else 0.0)


def _spread_of(problem: Problem, total: Quantity, values: Values) -> float:
    """If all work is shadow work, its spread shrinks with the step as its bias does. The heat's then stands in."""
    name = total.name
    if name == "work" and np.any(values.get("shadow_work", 0.0)):
        rounding = _ROUNDING * max(1.0, abs(values["heat"]).max())
        name = "heat" if np.ptp(_without_shadow(total, values)) < rounding else name
    return values[name].std() + _LEAST_SPREAD * problem.unit_of(total)


def _own_unit(coarse: np.ndarray, fine: np.ndarray) -> float:
    """The largest spread of an observable. It has no natural unit, so rounding is judged relative to its size."""
    return max(coarse.std(axis=-1).max(), fine.std(axis=-1).max()) + _ROUNDING * abs(fine).max() or 1.0


def _crossings(problem: Problem, coarse: np.ndarray, fine: np.ndarray, divider: float) -> np.ndarray:
    """Of the divider, and on a ring of the end of the turn too.

    A run can outgrow the largest trial, and the noise of the few that cross would then set its steps. So such a trial
    averages over dividers within a narrow band, in which every particle adds a little to the difference.
    """
    beyond = (fine >= divider).astype(float)
    unit = beyond.std() + len(fine) ** -0.5
    ends = problem.potential.extent if problem.surroundings.period else ()
    band = 0.0
    if len(fine) >= LARGEST_TRIAL and (in_band := int(_BAND * min(beyond.sum(), len(fine) - beyond.sum()))):
        band = np.partition(np.min([abs(fine - at) for at in (divider, *ends)], axis=0), in_band)[in_band]
    if not band:
        return ((coarse >= divider) - beyond) / unit

    def across(at: float) -> np.ndarray:
        return (coarse.clip(at - band, at + band) - fine.clip(at - band, at + band)) / (2 * band)

    return (across(divider) - sum(map(across, ends))) / unit


def _of_means(quantity: Quantity, pair: Iterable[np.ndarray], kind: Kind = "mean") -> Difference:
    coarse, fine = pair
    return _largest(quantity, kind, [(coarse - fine) / (fine.std() + _LEAST_SPREAD)])


def _of_curves(quantity: Quantity, curves: list[np.ndarray], least_spread: float) -> Difference:
    """At the time when it stands clearest of its noise. The arrays have a row for each time."""
    coarse, fine = curves
    changes = (coarse - fine) / max(fine.std(axis=1).max(), least_spread)
    sizes, noises = abs(changes.mean(axis=1)), changes.std(axis=1) / math.sqrt(fine.shape[1])
    clearest = (sizes - 2 * noises).argmax()
    return Difference(quantity, "history", sizes[clearest], noises[clearest])


def _of_distributions(total: Quantity, coarse: np.ndarray, fine: np.ndarray) -> list[Difference]:
    """In the distribution function, and in the weight of an atom, which converges far more slowly.

    The function is averaged between neighbouring quantiles. Every particle there then adds a little to
    the difference, which is less noisy than counting the few that pass one value.
    """
    knots = np.sort(fine)[(_QUANTILES * len(fine)).astype(int)]
    rounding = _ROUNDING * max(1.0, abs(knots).max())
    is_wide = np.diff(knots) > 1000 * rounding
    lows, highs = knots[:-1][is_wide, None], knots[1:][is_wide, None]
    at_once = 1 + _MOST_AT_ONCE // len(fine)
    bands = ((lows[first : first + at_once], highs[first : first + at_once]) for first in range(0, len(lows), at_once))
    smoothed = ((coarse.clip(low, high) - fine.clip(low, high)) / (high - low) for low, high in bands)
    atoms = {}
    for low, high in zip(knots[:-1][~is_wide], knots[1:][~is_wide]):
        if low != high or np.count_nonzero(fine == low) > 1:  # not one particle that is both quantiles
            atoms[round(low / rounding)] = low
    weights = [(abs(coarse - atom) < rounding) - (abs(fine - atom) < rounding).astype(float) for atom in atoms.values()]
    return [_largest(total, "distribution", smoothed), _largest(total, "atom", weights)]


def _largest(quantity: Quantity, kind: Kind, changes: Iterable[np.ndarray]) -> Difference:
    """Of several changes, each a row with an entry for every particle, the one whose mean may be largest."""
    largest = Difference(quantity, kind, 0.0)
    for rows in map(np.atleast_2d, changes):
        count = rows.shape[1]
        means = rows.sum(axis=1) / count
        noises = np.sqrt(np.square(rows - means[:, None]).sum(axis=1)) / count
        best = (abs(means) + noises).argmax()
        if not abs(means[best]) + noises[best] <= largest.size + largest.noise:
            largest = Difference(quantity, kind, abs(means[best]), noises[best])
    return largest
