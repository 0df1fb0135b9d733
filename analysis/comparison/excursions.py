"""How far one rare trajectory may lie from the mean. With a mass, theory has no fourth moments, and this stands in.

A sample's variance falls short if it lacks its share of rare trajectories, such as failed erasures. That is chance if a
few such excursions would make up the shortfall, and a fault if it takes many. Too long a one only costs power.
Where they would excuse a shortfall, the characteristic function decides: it is bounded, so a few cannot sway it.
"""

import math

import numpy as np

from langevin.errors import InputError, SimulationError
from langevin.problem import Problem

from ..theory.fokker_planck import FokkerPlanck

# The share of the particles, at each end of a density, that is left out.
_NEGLECTED = 1e-7


def longest_excursions(problem: Problem, solution: FokkerPlanck) -> dict[str, float]:
    """Of "work", "heat", "displacement", and of "velocity" in thermal speeds. Empty without a mass."""
    if solution.velocities is None or solution.phase_density is None:
        return {}
    potential, protocol = problem.potential, problem.whole_protocol
    x, shares = solution.x, solution.density * np.diff(solution.faces)
    rows = rows_at(problem, solution.time)

    def reach(values: np.ndarray, shares: np.ndarray) -> float:
        """The furthest that a quantity lies from its mean, where there are particles."""
        below = np.cumsum(shares)
        is_visited = (below > _NEGLECTED) & (below - shares < below[-1] - _NEGLECTED)
        values, shares = values[is_visited], shares[is_visited]
        return float(abs(values - np.average(values, weights=shares)).max())

    energies = [potential.energy_at(x, row) for row in rows]
    with np.errstate(invalid="ignore"):  # the energy may be infinite where no particle goes
        work = problem.repeat * sum(map(reach, np.diff(energies, axis=0), shares[:-1] + shares[1:]))
    fastest = float(abs(solution.velocities).max())
    displacement = fastest * protocol.duration
    work += float(abs(potential.drive_at(rows)).max()) * displacement
    kinetic = -math.log(_NEGLECTED) * problem.temperatures[1]
    stored = max(reach(energies[0], shares[0]), reach(energies[-1], shares[-1])) + kinetic
    by_velocity = solution.phase_density.sum(axis=0)
    velocity = reach(solution.velocities, by_velocity / by_velocity.sum()) / problem.surroundings.thermal_speed
    return {"work": work, "heat": work + stored, "displacement": displacement, "velocity": velocity}


def largest_modulus(problem: Problem, quantity: str, wavenumber: float) -> float:
    """The most that |⟨e^(ikX)⟩| can be, given its numerical error. The wavenumber is one over the spread of X."""
    from langevin.densities.phase_space.coherence import coherence
    from langevin.densities.phase_space.solver import Solver

    try:
        solver = Solver(problem.potential, problem.protocol, problem.start, problem.repeat, problem.solved)
        value, error = coherence(solver, quantity, wavenumber)
    except (InputError, SimulationError):
        return 1.0
    # As cos y ≥ 1 − y²/2, less than a half means that every box has damped it away.
    return value + error if value >= 0.5 else 1.0


def rows_at(problem: Problem, time: np.ndarray) -> np.ndarray:
    """The controls at a solution's times, in which a repeated value is a jump."""
    protocol = problem.whole_protocol
    is_before_a_jump = np.append(np.diff(time) == 0, False)[:, None]
    return np.where(is_before_a_jump, protocol.rows_at(time, "left"), protocol.rows_at(time, "right"))
