"""The density over phase space that one cycle maps onto itself, in a form that particles can be drawn from."""

import numpy as np
from scipy.ndimage import maximum_filter

from ...errors import InputError, SimulationError
from ...potentials.base import Potential
from ...potentials.equilibrium import Equilibrium
from ...protocols.protocol import Protocol
from ..solved import Solved
from ..start import PeriodicState, Start
from ..velocities import VelocityLaw
from .box import Box
from .refinement import refined
from .solver import Solution, Solver
from .steady_state import STEADY_TOLERANCE, steady_state

_TOLERANCE = 1e-5
# The table has at least so many positions and velocities, and so many for each of the box's.
_POSITIONS, _VELOCITIES, _FINER = 768, 256, 3
# The state is judged by the probability below so many positions, and as many velocities.
_MARKS = 24
_UNCONVERGED = 0.05


def periodic_state(potential: Potential, protocol: Protocol, start: Start, solved: Solved) -> PeriodicState:
    if (protocol.values == (row := protocol.values[0])).all():
        if not potential.drive_at(row):
            return PeriodicState(potential.equilibrium(row), 0.0, None)
        if steady := steady_state(potential, row):
            return _drawable(*steady, STEADY_TOLERANCE)
    try:
        solver = Solver(potential, protocol, start, 1, solved)
        marked = solver.first_box
        x, u = (np.linspace(axis.low, axis.high, _MARKS + 2)[1:-1] for axis in (marked.x, marked.u))

        def below(solution: Solution) -> np.ndarray:
            return (solution.box.u.below(u) @ solution.initial @ solution.box.x.below(x).T).ravel()

        found = refined(solver, below, _MARKS**2, _TOLERANCE)
    except SimulationError as error:
        raise InputError(
            f"the periodic state of a particle with a mass cannot be found, and there may be none: {error}. "
            "Start from equilibrium and repeat the cycle"
        ) from None
    density = found.extrapolated(lambda solution: solution.initial)
    return _drawable(found.solutions[0].box, density, float(found.error.max()) + found.left_out)


def _drawable(box: Box, density: np.ndarray, error: float) -> PeriodicState:
    box, density, dropped = _table(box, density)
    misplaced = error + dropped
    doubt = f"it may misplace {misplaced:.1g} of them" if misplaced > _UNCONVERGED else None
    velocities = VelocityLaw(box.x.points, box.potential.surroundings.thermal_speed * box.u.points, density.T)
    return PeriodicState(_marginal(box, density), misplaced, doubt, velocities)


def _table(box: Box, density: np.ndarray) -> tuple[Box, np.ndarray, float]:
    """On a finer box, and positive. Also gives the probability that this cost.

    Ripples show where they dip below zero. Whatever is no higher than those nearby is dropped, or particles
    would be drawn from them, far out where the energy is high.
    """
    in_x, in_u = max(_FINER, -(-_POSITIONS // box.x.count)), max(_FINER, -(-_VELOCITIES // box.u.count))
    box, density = box.resampled(density, in_x, in_u)
    ripples = maximum_filter(-density, (6 * in_u, 6 * in_x))
    kept = np.where(density > ripples, density, 0).clip(1e-18 * density.max())
    return box, kept, float(abs(kept.sum() - 1))


def _marginal(box: Box, density: np.ndarray) -> Equilibrium:
    points = np.concatenate([[box.x.low], box.x.points, [box.x.high]])
    energy = np.pad(-np.log(density.sum(axis=0)), 1, "edge")
    return Equilibrium(points, energy[:-1], energy[1:])
