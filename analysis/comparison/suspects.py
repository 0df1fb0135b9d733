"""The likely cause of a disagreement."""

import numpy as np
from scipy.special import logsumexp

from langevin.integrators import is_custom
from langevin.problem import Problem
from langevin.results.ensemble import Ensemble

from .faults import Suspects

# Trial values of the study's kT over the true one.
_COLDNESS = np.geomspace(1e-3, 1e5, 1201)
# Twice the logarithm of a likelihood ratio: five standard errors.
_SURE = 25


def of_simulation(ensemble: Ensemble) -> Suspects:
    """Theory shares the potential and the protocol with the particles, which leaves the method and its step."""
    if is_custom(ensemble.integrator):
        return Suspects(
            f"The likely cause is the integrator {ensemble.integrator}: check its move, and compare with integrator = "
            '"heun". If more steps shrink the gap, the cause is only the time step.'
        )
    if ensemble.integrator == "resolvent":
        return Suspects('The likely cause is the time step: raise steps, or use integrator = "compensated".')
    return Suspects("The likely cause is the time step: raise steps, or leave it out.")


def of_recording(problem: Problem, first_positions: np.ndarray) -> Suspects:
    if problem.surroundings.bath or problem.is_driven:
        suspects = _of_recording(problem, first_positions)
        return Suspects(f"{suspects.advice} Check the bath and any driving force too.", suspects.faults)
    return _of_recording(problem, first_positions)


def _of_recording(problem: Problem, first_positions: np.ndarray) -> Suspects:
    if not problem.start.equilibrium:
        return Suspects("Check kT, the diffusion constant, the potential, the units and the sampling rate.")
    coldness = _coldness(problem, first_positions)
    if coldness is None:
        return Suspects(
            "The first positions show nothing wrong with kT or the potential, so check the diffusion constant, the "
            "unit of time, the protocol, the sampling rate and the tracking noise."
        )
    change = f"{coldness:.3g} times smaller" if coldness > 1 else f"{1 / coldness:.3g} times larger"
    return Suspects(
        "Check kT first: it must be in the potential's unit of energy. Then check the unit of length, and that the "
        "particles start in equilibrium.",
        [f"The first positions are spread as if kT were about {change} than the study says."],
    )


def _coldness(problem: Problem, positions: np.ndarray) -> float | None:
    """The study's kT over the one that best fits these positions, if that is surely not the study's."""
    assert problem.start.equilibrium
    points, row = problem.start.equilibrium.points, problem.protocol.values[0]
    temperature = problem.potential.temperature_at(row)
    energies = problem.potential.energy_at(0.5 * (points[1:] + points[:-1]), row) / temperature
    lowest = energies.min()
    mean_energy = np.mean(problem.potential.energy_at(positions, row)) / temperature - lowest
    # Cells of one energy weigh the same at any temperature, and pooling them keeps the sums short.
    heights, pool = np.unique(np.round(np.log1p(1e6 * (energies - lowest).clip(max=1e6)), 3), return_inverse=True)
    widths, heights = np.bincount(pool, np.diff(points)), 1e-6 * np.expm1(heights)
    trials = np.append(_COLDNESS, 1.0)
    likelihoods = -trials * mean_energy - logsumexp(-trials[:, None] * heights, b=widths, axis=1)
    if 2 * len(positions) * (likelihoods.max() - likelihoods[-1]) < _SURE:
        return None
    return float(trials[likelihoods.argmax()])
