"""Finer boxes and shorter steps, until a result stands still or the next try would cost too much."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...errors import InputError, SimulationError
from .box import Box
from .solver import MOST_COST, Solution, Solver

# The meshes cut each first step into so many parts. Boxes are compared on the second.
_PARTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
_FEWEST_MESHES, _MOST_MESHES = 3, 4
_FINER = 1.4
# The least error that is claimed. It covers what comparing boxes cannot show, such as tails that all cut off.
_FLOOR = 1e-7
# A box fits if no more than this probability lies at its edges, and its shortest waves are no higher than this.
_CROWDED, _RIPPLED = 1e-7, 1e-2
# The potential may stray by so many kT from a curve through the points.
_HIDDEN, _PROBES = 0.3, 2**16
_AMBIGUOUS = 1e-3
# Once a result is within `_NEARLY` times the tolerance, only this share of the full budget may be spent on it.
_NEARLY, _SHARE_IF_NEARLY = 30, 0.25
# Once its error is too small for the caller to notice, this share. It still brings an easy problem to the tolerance.
_SHARE_IF_UNNOTICED = 0.06


@dataclass(frozen=True)
class Refined:
    """A measure of the solution, at zero spacing and time step."""

    value: np.ndarray
    #: Of its first entries, those that were judged.
    error: np.ndarray
    is_within_tolerance: bool
    #: Solutions on one box, and the weights that take them to a zero time step.
    solutions: list[Solution]
    weights: np.ndarray
    #: The most that the finest box added to those.
    left_out: float

    def extrapolated(self, measure: Callable[[Solution], np.ndarray]) -> np.ndarray:
        return np.tensordot(self.weights, [measure(solution) for solution in self.solutions], 1)


@dataclass(frozen=True)
class _Goal:
    tolerance: float
    #: For each entry that is judged: what the tolerance is relative to, and an error that would do no harm.
    sizes: np.ndarray
    harmless: np.ndarray

    def excess(self, error: np.ndarray) -> float:
        """By what factor the worst entry misses the tolerance."""
        return float((abs(error[: len(self.sizes)]) / self.sizes).max() / self.tolerance)

    def budget(self, error: np.ndarray) -> float:
        """How much may be spent in all, given the error that is left."""
        is_unnoticed = np.all(abs(error[: len(self.sizes)]) < np.maximum(self.harmless, self.tolerance * self.sizes))
        if is_unnoticed and self.harmless.any():
            return MOST_COST * _SHARE_IF_UNNOTICED
        return MOST_COST * (1 if self.excess(error) > _NEARLY else _SHARE_IF_NEARLY)


def refined(
    solver: Solver,
    measure: Callable[[Solution], np.ndarray],
    judged: int,
    tolerance: float,
    unnoticed: Callable[[np.ndarray], np.ndarray] = np.zeros_like,
) -> Refined:
    """The first `judged` entries of `measure` are brought to the tolerance, which is relative above 1.

    `unnoticed` takes rough values of those entries, and gives errors that would do the caller no harm.
    The errors of the box and of the steps nearly add, so short steps are never taken on the finest box.
    """

    def on(box: Box, parts: int = _PARTS[1]) -> np.ndarray:
        return measure(solver.solve(box, parts))

    boxes = [fitted_box(solver)]
    rough = on(boxes[0])[:judged]
    goal = _Goal(tolerance, np.maximum(1, abs(rough)), unnoticed(rough))
    while True:  # finer boxes
        boxes.append(finer_box(solver, boxes[-1]))
        space_error = 3 * abs(on(boxes[-1]) - on(boxes[-2]))  # enough for the first order that a kink leaves
        next_cost = solver.cost(finer_box(solver, boxes[-1]), _PARTS[1])
        if goal.excess(space_error) < 0.5 or solver.spent + next_cost > 0.5 * goal.budget(space_error):
            break
    for box, following in pairwise(boxes):  # the coarsest that will do for short steps
        left_out = on(boxes[-1]) - on(box)
        spare = 0.7 * (goal.budget(left_out) - solver.spent)
        if goal.excess(left_out) < 1 or _ladder_cost(solver, following, _FEWEST_MESHES) > spare:
            break
    space_error += 0.2 * abs(on(boxes[-2]) - on(box))
    if solver.start.kind == "periodic":
        space_error += _ambiguity(solver, box) * np.maximum(1, abs(on(box)))
    for meshes in range(_FEWEST_MESHES, len(_PARTS) + 1):  # shorter steps
        parts = _PARTS[:meshes][-_MOST_MESHES:]
        values = np.array([on(box, count) for count in parts])
        weights, time_error = _to_zero_step(solver, parts, values)
        if goal.excess(time_error) < max(0.5, 0.3 * goal.excess(space_error)) or meshes == len(_PARTS):
            break
        if solver.spent + solver.cost(box, _PARTS[meshes]) > goal.budget(time_error):
            break
    error = (space_error + time_error)[:judged]
    is_within_tolerance = goal.excess(error) <= 1
    # One entry may stand still by chance, but hardly all of them.
    error = np.maximum(error, goal.sizes * max(0.3 * np.median(error / goal.sizes), _FLOOR))
    solutions = [solver.solve(box, count) for count in parts]
    return Refined(
        weights @ values + left_out, error, is_within_tolerance, solutions, weights, goal.excess(left_out) * tolerance
    )


def fitted_box(solver: Solver) -> Box:
    """The first box that holds the density and roughly resolves it."""
    box, need = solver.first_box, "to follow the density"
    edges_before = np.inf
    while True:
        least = _ladder_cost(solver, box, _FEWEST_MESHES) + solver.cost(box.refined(_FINER, _FINER), _PARTS[1])
        if solver.spent + least > MOST_COST:
            steps = solver.schedule.steps * _PARTS[_FEWEST_MESHES - 1]
            raise SimulationError(
                f"it needs at least {box.x.count:,} positions, {box.u.count:,} velocities and "
                f"{steps:,} steps a cycle {need}, which would take too long"
            )
        solver.potential.require_continuity(solver.protocol.values, box.x.low, box.x.high)
        solution = solver.solve(box, 1)
        fit = solver.fits[box]
        rippled = fit.ripples > _RIPPLED if solver.start.kind in ("equilibrium", "periodic") else np.zeros(2, bool)
        crowded = fit.edges > max(_CROWDED, 1e-2 * min(fit.ripples.max(), _RIPPLED))  # ripples reach the edges too
        if (resolved := _with_potential_resolved(solver, solution)) != box:
            box, need = resolved, "to resolve the potential"
        elif crowded.any() and fit.edges.max() < min(fit.ripples.max(), edges_before / 4):
            # The edges may hold only ripples, which a wider box would feed with its steeper sides. They are taken
            # for that as long as finer boxes clear them.
            box, need, edges_before = box.refined(_FINER, _FINER), "to resolve the density", fit.edges.max()
        elif rippled.any() or crowded.any():
            box = box.widened(*(0.15 * crowded)).refined(*np.where(rippled, _FINER, 1))
            need = "to resolve the density" if rippled.any() else "to hold the density, which keeps spreading"
        else:
            return box


def _ladder_cost(solver: Solver, box: Box, meshes: int) -> float:
    return sum(solver.cost(box, parts) for parts in _PARTS[:meshes])


def finer_box(solver: Solver, box: Box) -> Box:
    """It is wider too, so that whatever an edge does shows in the comparison."""
    fit = solver.fits[box]
    wider = box.widened(*np.where(fit.edges > max(_CROWDED, 1e-2 * fit.ripples.max()), 0.1, 0.02))
    in_x, in_u = np.where(fit.ripples > 0.1 * fit.ripples.max(), _FINER, 1.15)
    return wider.refined(in_x * wider.x.spacing / box.x.spacing, in_u * wider.u.spacing / box.u.spacing)


def _with_potential_resolved(solver: Solver, solution: Solution) -> Box:
    """The solution's box, with enough positions that no high feature lies between them where particles go."""
    box, snapshots = solution.box, solution.last.snapshots
    looks = np.unique(np.linspace(0, len(snapshots) - 1, 16).astype(int))
    rows, x = solver.schedule.rows[solver.shown[looks]], np.linspace(box.x.low, box.x.high, _PROBES + 2)[1:-1]
    shares = snapshots[looks] / snapshots[looks].max(axis=1, keepdims=True)
    visited = np.array([np.interp(x, box.x.points, share) for share in shares]) > 0.01
    probed, allowed = box.energies(x, rows), _HIDDEN * box.potential.temperature_at(rows)[:, None]
    while box.x.count < _PROBES:
        nearest = ((x - box.x.low) / box.x.spacing).astype(int).clip(0, box.x.count - 1)
        energy, force, curvature = (values[:, nearest] for values in box.landscape(rows))
        slope, dx = box.potential.drive_at(rows)[:, None] - force, x - box.x.points[nearest]
        if not np.any(visited & (abs(probed - energy - dx * (slope + curvature * dx / 2)) > allowed)):
            break
        box = box.refined(2, 1)
    return box


def _ambiguity(solver: Solver, box: Box) -> float:
    """How far from the periodic state a search ends that begins lopsided. Across a high barrier any split looks final.

    A coarse box leaks through the barrier and passes this test, but then differs from the finer ones.
    """
    solution = solver.solve(box, 1)
    lopsided = solution.initial * (box.x.points - box.x.low)
    found = solver.once(("lopsided", solution.key), lambda: solver.limit_cycle(box, 1, lopsided / lopsided.sum()))
    distance = float(abs(found - solution.initial).sum())
    if distance > _AMBIGUOUS:
        raise InputError(
            "no single periodic state can be found: a barrier is so high throughout the cycle that particles hardly "
            "ever cross it. Start from equilibrium or a position, or put a wall on the barrier"
        )
    return distance


def _to_zero_step(solver: Solver, parts: tuple[int, ...], values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weights that extrapolate, and the error: all that the finest mesh changed, and all that is uncertain."""
    intervals = np.diff(solver.schedule.time)
    damped = solver.potential.surroundings.damping_rate * intervals[intervals > 0]
    typical, short = np.quantile(damped, [0.5, 0.1])[:, None] / parts
    weights = _weights(typical)
    rivals = [np.append(_weights(typical[:-1]), 0), _weights(short), _weights(typical, in_lag_alone=True)]
    return weights, abs((weights - np.array(rivals)) @ values).sum(axis=0)


def _weights(steps: np.ndarray, in_lag_alone: bool = False) -> np.ndarray:
    """For results with these steps h, in units of the velocity's lifetime m/γ.

    A step acts as if that lifetime were longer by a lag of (h/2)·coth(h/2) − 1, which is h²/12 at light friction
    and nearly h/2 at heavy. The error is a series in the lag and in h².
    """
    square = (steps / steps[0]) ** 2
    if steps[0] < 0.3:
        terms = square ** np.arange(len(steps))[:, None]
    else:
        lag = steps / 2 / np.tanh(steps / 2) - 1
        lag /= lag[0]
        terms = np.array([lag**0, lag, lag**2, lag**3] if in_lag_alone else [lag**0, lag, square, lag * square])
    return np.linalg.solve(terms[: len(steps)], np.eye(len(steps))[0])
