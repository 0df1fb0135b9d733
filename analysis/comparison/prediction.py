"""All that theory says of one run, before any particle moves."""

from dataclasses import dataclass, field, replace

import numpy as np

from langevin.densities.phases import Quantity
from langevin.problem import Problem
from langevin.protocols.protocol import Protocol

from ..theory.fokker_planck import FokkerPlanck, solve
from ..theory.master_equation import master_equation
from ..theory.optimum import exact_optimum, well_parameters
from ..theory.shape import Shape, shape_of
from ..theory.three_state import Well, slow_law
from .excursions import longest_excursions
from .rarity import rarity
from .summary import ThreeStateModel


@dataclass(frozen=True)
class Prediction:
    problem: Problem
    fokker_planck: FokkerPlanck
    #: The paper's model, for the double square well.
    three_state: ThreeStateModel | None
    #: For each exponential average, ln of the number of trajectories that count as one effective sample.
    rarity: np.ndarray | None
    #: Of "work" and "heat". One that has no spread is left out.
    shapes: dict[str, Shape]
    #: With a mass, in place of the shapes: how far one trajectory may lie from the mean.
    excursions: dict[str, float] = field(default_factory=dict)


def predict(problem: Problem, particles: int) -> Prediction:
    """The shapes are resolved finely enough to test so many particles."""
    three_state, mass = None, problem.surroundings.mass
    is_as_in_the_paper = problem.start.equilibrium and problem.temperatures == (1, 1) and problem.repeat == 1
    if is_as_in_the_paper and isinstance(problem.potential, Well) and not mass:
        three_state = _three_state(problem.potential, problem.protocol)
    # One trajectory gets no verdict, so it need not wait for the last digits.
    solution = solve(problem, 1e-5 if particles > 1 else 1e-4, particles)
    if mass and not solution.doubt:  # the shapes and the rarity are those of overdamped motion
        return Prediction(problem, solution, None, None, {}, longest_excursions(problem, solution))
    if solution.doubt or particles == 1:  # one trajectory has no shape or average to test
        return Prediction(problem, solution, three_state, None, {})
    spreads: dict[Quantity, float] = {"work": solution.work_std, "heat": solution.heat_std}
    shapes: dict[str, Shape] = {}
    for name, spread in spreads.items():
        if spread > 1e-6 + 3 * solution.error[f"{name}_std"]:
            shapes[name] = shape_of(problem, name, spread, tolerance=min(0.3 * particles**-0.5, 0.01))
    return Prediction(problem, solution, three_state, rarity(problem) if has_known_start(problem) else None, shapes)


def has_known_start(problem: Problem) -> bool:
    """Whether the particles start in a density for which the integral theorem is checked."""
    if problem.start.kind == "equilibrium" and (problem.bath_changes or problem.is_driven):
        return True
    return problem.start.kind == "periodic" or problem.equilibria is not None


def _three_state(well: Well, protocol: Protocol) -> ThreeStateModel:
    """The model under this protocol; and, if the protocol was designed for this well, the optimum and its laws."""
    origin = protocol.origin
    if origin.get("well") != well_parameters(well):
        return _by_master_equation(well, protocol)
    ends = origin["initial"], origin["final"]
    law = slow_law(well, protocol.duration, *ends)
    optimum = exact_optimum(well, protocol.duration, *ends)
    if origin["kind"] == "optimal":
        model = ThreeStateModel(heat=optimum.heat, landauer=optimum.landauer, occupation=tuple(optimum.final.tolist()))
    else:
        model = _by_master_equation(well, protocol)
    return replace(
        model,
        hellinger=law.hellinger,
        width_term=law.width_term,
        landauer_hellinger=law.heat,
        continuum_law=law.continuum_heat,
        optimal_heat=optimum.heat,
    )


def _by_master_equation(well: Well, protocol: Protocol) -> ThreeStateModel:
    solution = master_equation(well, protocol, "approximate")
    final = tuple(solution.occupation[-1].tolist())
    return ThreeStateModel(heat=solution.heat, landauer=solution.landauer, occupation=final)
