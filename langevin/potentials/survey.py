"""Finding where a smooth potential holds its particles, at whatever scale, and checking it for jumps there."""

import numpy as np

from ..errors import STEPS_ADVICE, InputError
from ..functions.tabulation import PROBES, tabulate
from .base import Potential

# This many kT above the lowest energy, the Boltzmann weight is lost in rounding.
_WINDOW = 45.0
# Wells up to this height are included all the same. They are empty, but one behind a high barrier can still
# dominate the friction tensor and the relaxation rates.
_HIGHEST_WELL = 250.0
_FARTHEST = 1e30
_DISTANCES = np.geomspace(1 / _FARTHEST, _FARTHEST, 6001)
_HIGHEST_DEGREE = 8


def survey(potential: Potential, row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points that cover the equilibrium distribution, and their energies in the bath's kT.

    Linear interpolation between them is right to 1e-6 kT near the minimum, and less exact where the weight is small.
    """

    def energy(x: np.ndarray) -> np.ndarray:
        return _bounded(potential.thermal_energy_at(x, row))

    points = all_scales(*potential.extent)
    values = energy(points)
    _require_confinement(potential, row, points, values)
    for _ in range(6):  # close in on the deepest minima, which may be far narrower than their distance from zero
        minima = _deepest_minima(values)
        closer = np.unique(np.linspace(points[minima - 1], points[minima + 1], 34))
        places = points.searchsorted(closer)
        is_new = points[places] != closer
        places, closer = places[is_new], closer[is_new]
        points, values = _inserted(points, places, closer), _inserted(values, places, energy(closer))
    lowest, minima = values.min(), _deepest_minima(values)
    low, high = _span_below(lowest + _WINDOW, points, values)
    _require_light_tails(potential, points, values, low, high)
    core_width = np.ptp(_span_below(lowest + 10, points, values))
    if (bottoms := wells(points, values)).size:
        margin = 0.25 * np.ptp(bottoms)
        low, high = np.clip([min(low, bottoms.min() - margin), max(high, bottoms.max() + margin)], *potential.extent)
    first_points = np.concatenate([points[minima], points[[values.argmin()]], potential.dividers])
    first_points = np.union1d(np.linspace(low, high, 4097), first_points[(first_points > low) & (first_points < high)])

    def too_coarse(left: np.ndarray, middle: np.ndarray, right: np.ndarray) -> np.ndarray:
        height = np.minimum(np.minimum(left, right), middle) - lowest
        allowed = 1e-6 * np.exp(0.25 * height.clip(0, _WINDOW)) + 1e-13 * abs(lowest)
        return (height < _WINDOW) & (abs(middle - 0.5 * (left + right)) > allowed)

    finest = 1e-14 * min(high - low, 1000 * core_width)  # heavy tails reach very far beyond the core
    probes = 0 if is_polynomial(potential) else PROBES  # it has few minima, and all of them were found above
    points, values, unresolved = tabulate(energy, first_points, too_coarse, finest, "the potential", probes=probes)
    _refuse_jumps(potential, points, values, unresolved)
    return points, values


def is_polynomial(potential: Potential) -> bool:
    """Whether it is a formula of low degree in x, which can hide no spike, jump or pole between close points."""
    field = getattr(potential, "field", None)  # a stepped potential has none
    return field is not None and field.degree <= _HIGHEST_DEGREE


def _bounded(energies: np.ndarray) -> np.ndarray:
    """What is not a number counts as too high to reach."""
    return np.maximum(np.fmin(energies, 1e300), -1e300)


def _inserted(values: np.ndarray, places: np.ndarray, new: np.ndarray) -> np.ndarray:
    """As `np.insert`, but quicker where the sorted `places` are close together."""
    if not len(places):
        return values
    first, last = places[0], places[-1]
    return np.concatenate([values[:first], np.insert(values[first:last], places - first, new), values[last:]])


def wells(points: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The positions of the local minima that are low enough to matter."""
    minima = _deepest_minima(values)
    return points[minima[values[minima] < values.min() + _HIGHEST_WELL]]


def _span_below(level: float, points: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The two points between which lie all whose value is below `level`."""
    return points[np.clip(np.flatnonzero(values < level)[[0, -1]] + [-1, 1], 0, len(points) - 1)]


def _deepest_minima(values: np.ndarray) -> np.ndarray:
    minima = np.flatnonzero((values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:])) + 1
    return minima[np.argsort(values[minima])[:32]]


def require_continuity(potential: Potential, rows: np.ndarray, faces: np.ndarray) -> None:
    """Refuse a potential that jumps or has a pole among the cells between `faces`, under any of these controls."""
    low, high = faces[0], faces[-1]
    finest = 1e-14 * min(high - low, 1e4 * np.quantile(np.diff(faces), 0.1))
    for row in rows:

        def energy(x: np.ndarray, row: np.ndarray = row) -> np.ndarray:
            return _bounded(potential.energy_at(x, row))

        first_points = np.linspace(low, high, 1001)
        ceiling = energy(first_points).min() + 10 * _WINDOW

        def too_coarse(left: np.ndarray, middle: np.ndarray, right: np.ndarray, top: float = ceiling) -> np.ndarray:
            return (np.minimum(left, right) < top) & (
                abs(middle - 0.5 * (left + right)) > 1e-3 * (1 + 1e-3 * abs(left))
            )

        _refuse_jumps(potential, *tabulate(energy, first_points, too_coarse, finest, "the potential"))


def _refuse_jumps(potential: Potential, points: np.ndarray, values: np.ndarray, unresolved: np.ndarray) -> None:
    span = points[-1] - points[0]
    for i in unresolved:
        at_a_wall = any(abs(points[i] - wall) <= 1e-9 * span for wall in potential.surroundings.walls)
        if abs(values[i + 1] - values[i]) > 1e-3 and not at_a_wall:
            where = points[i] if abs(points[i]) > 1e-9 * span else 0
            if max(values[i], values[i + 1]) >= 1e300:
                raise InputError(f"the potential is not a finite number beside x = {where:.6g}; put a wall there")
            if i + 1 in unresolved and abs(values[i + 2] - values[i]) <= 1e-3:
                raise InputError(
                    f"the potential is discontinuous near x = {where:.6g}, where one point has another value than both "
                    "sides. As sign(0) is 0, write 2*step(…) - 1 in place of sign(…), or use abs"
                )
            raise InputError(f"the potential is discontinuous near x = {where:.6g}: {STEPS_ADVICE}")


def all_scales(low: float, high: float) -> np.ndarray:
    """Points at logarithmically spaced distances from zero and from each end, as the length scale is unknown."""
    points = np.concatenate([-_DISTANCES[::-1], [0], _DISTANCES])
    if np.isinf(low) and np.isinf(high):
        return points
    points = np.concatenate([points, low + _DISTANCES[::10], high - _DISTANCES[::10], [low, high]])
    if np.isfinite(high - low):
        points = np.append(points, np.linspace(low, high, 4097))
    return np.unique(points[np.isfinite(points) & (points >= low) & (points <= high)])


def _require_light_tails(potential: Potential, points: np.ndarray, values: np.ndarray, low: float, high: float) -> None:
    """Beyond `low` and `high` the density is negligible, but a long enough tail still adds up."""
    weights = np.gradient(points) * np.exp(values.min() - values)
    beyond = weights[(points < low) | (points > high)].sum()
    if beyond > 1e-7 * weights.sum():
        far = max(low, high, key=abs)
        raise InputError(
            f"the equilibrium's tails are too heavy to follow: they still count beyond x = {far:.1g}. "
            "Add walls, or start from a position"
        )


def is_confining(potential: Potential, points: np.ndarray, values: np.ndarray) -> bool:
    """Whether e^(−values), given at `all_scales`, can be normalised."""
    # On a logarithmic axis the weight is |x| e^(−U); it must have died away at each open end.
    minus_log_weight = values - np.log(abs(points) + 1 / _FARTHEST)
    open_ends = [end for end, wall in zip((0, -1), potential.extent) if np.isinf(wall)]
    return values.min() > -1e15 and not any(minus_log_weight[end] < minus_log_weight.min() + 20 for end in open_ends)


def _require_confinement(potential: Potential, row: np.ndarray, points: np.ndarray, values: np.ndarray) -> None:
    defined = np.flatnonzero(values < 1e300)
    if not defined.size:
        raise InputError("the potential is not a finite number anywhere")
    if not is_confining(potential, points, values):
        controls = ", ".join(f"{name} = {value:g}" for name, value in zip(potential.controls, row))
        if np.isfinite(potential.extent).all() and values.min() > -1e300:  # walls or a ring do confine
            raise InputError(
                f"the potential has no equilibrium that can be computed{' at ' + controls if controls else ''}: it "
                f"falls to {values.min():.1g} times the bath's kT. Check that kT and any bath are in its unit"
            )
        raise InputError(
            f"the potential has no equilibrium{' at ' + controls if controls else ''}: e^(−U/kT) cannot be "
            "normalised. Add walls, or start from a position"
        )
