"""All that theory says of one run, before any particle moves."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from langevin.densities.evolution import evolve, exponential_means, grid_for, rough_schedule
from langevin.densities.start import Start
from langevin.errors import InputError
from langevin.potentials.base import Potential
from langevin.potentials.equilibrium import Equilibrium
from langevin.protocols.protocol import Protocol
from langevin.protocols.schedule import Pace

from ..theory.extrapolation import richardson
from ..theory.fokker_planck import FokkerPlanck, fokker_planck
from ..theory.master_equation import master_equation
from ..theory.optimum import exact_optimum, well_parameters
from ..theory.three_state import Well, slow_law
from .summary import ThreeStateModel


@dataclass(frozen=True)
class Prediction:
    fokker_planck: FokkerPlanck
    #: The paper's model, for the double square well.
    three_state: ThreeStateModel | None
    #: For each exponential average, ln of the number of trajectories that count as one effective sample.
    rarity: np.ndarray | None


def predict(potential: Potential, protocol: Protocol, start: str | ArrayLike) -> Prediction:
    at_rest = isinstance(start, str)
    ends = equilibria(potential, protocol)
    return Prediction(
        fokker_planck(potential, protocol, start=start),
        _three_state(potential, protocol) if at_rest and isinstance(potential, Well) else None,
        _rarity(potential, protocol) if at_rest and ends else None,
    )


def equilibria(potential: Potential, protocol: Protocol) -> tuple[Equilibrium, Equilibrium] | None:
    """The equilibria at the protocol's first and last rows, if both exist."""
    first, last = protocol.ordered(potential.controls).values[[0, -1]]
    try:
        return potential.equilibrium(first), potential.equilibrium(last)
    except InputError:
        return None


def _rarity(potential: Potential, protocol: Protocol) -> np.ndarray:
    """ln(⟨w²⟩/⟨w⟩²) of each exponential weight w. A sample cannot show this if it misses the rare trajectories."""
    start = Start(potential, protocol.values[0], "equilibrium")
    grid = grid_for(potential, protocol, start)
    coarse = rough_schedule(protocol, Pace.even(protocol, haste=1), 256)
    spreads = []
    with np.errstate(invalid="ignore"):
        for schedule in (coarse, coarse.refined(protocol, 2)):
            end = np.array([len(schedule.time) - 1])
            once, twice = (exponential_means(grid, schedule, evolve(grid, schedule, start, end, n), n) for n in (1, 2))
            spreads.append(twice - 2 * once)
        return np.nan_to_num(richardson(spreads, 1)[0], nan=700).clip(0, 700)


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
