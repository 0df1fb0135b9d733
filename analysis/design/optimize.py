"""The protocol of least mean work: search on a coarse mesh, verify on a fine one, and repeat until they agree."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from langevin.errors import InputError, SimulationError, whole
from langevin.potentials.base import Potential
from langevin.progress import progress_bar
from langevin.protocol import Protocol
from langevin.start import Start

from ..theory.fokker_planck import FokkerPlanck, fokker_planck
from ..theory.transport import transport_cost
from .limits import Limits
from .search import Model, search, with_knots

DEFAULT_KNOTS = 41
_ROUNDS, _FIRST_SUBSTEPS, _MOST_SUBSTEPS = 8, 8, 128
# A target is met within this, and within this share of each probability.
_TARGET_ERROR, _TARGET_SHARE = 2e-6, 1e-3
# The search's own work must match the fine mesh's to this, relative above 1 kT.
_MESH_ERROR = 3e-4


@dataclass(frozen=True)
class Design:
    """`protocol` is a local optimum only if `converged`; otherwise `failure` says what went wrong."""

    protocol: Protocol
    #: The protocol, and the first guess, evaluated on a fine mesh.
    solution: FokkerPlanck
    first_guess: FokkerPlanck
    #: Lower bounds on the heat between the same two densities: −ΔS, and −ΔS + W₂²/(Dt). None from a point.
    landauer_bound: float | None
    transport_bound: float | None
    failure: str | None

    @property
    def converged(self) -> bool:
        return self.failure is None


def optimize(
    potential: Potential,
    guess: Protocol,
    *,
    target: Sequence[float] | None = None,
    bounds: Mapping[str, Sequence[float]] | None = None,
    max_rate: Mapping[str, float] | None = None,
    knots: int = DEFAULT_KNOTS,
    start: str | float = "equilibrium",
    progress: bool | None = None,
) -> Design:
    """Minimise the mean work over the Fokker–Planck dynamics.

    `guess` gives the duration, the controls before and after, and where the search begins. `target` is
    the final probability of each compartment. A control with a `max_rate` may not jump. The result is
    linear between `knots` times, which crowd towards both ends.
    """
    guess = guess.ordered(potential.controls)
    limits = Limits(potential, guess, target, bounds or {}, max_rate or {})
    times = guess.duration * np.sin(np.linspace(0, np.pi / 2, whole("knots", knots, 3, 400))) ** 2
    first_guess = fokker_planck(potential, guess, start=start)
    with progress_bar("Optimising", None, progress) as advance:
        protocol, solution, failure = _refine(potential, guess, times, limits, start, advance)
    if solution.entropy_change is None:
        return Design(protocol, solution, first_guess, None, None, failure)
    cost = transport_cost(solution.faces, *solution.density[[0, -1]]) / (potential.diffusion * guess.duration)
    return Design(protocol, solution, first_guess, -solution.entropy_change, cost - solution.entropy_change, failure)


def _refine(
    potential: Potential, guess: Protocol, knots: np.ndarray, limits: Limits, start: Any, advance: Callable[..., None]
) -> tuple[Protocol, FokkerPlanck, str | None]:
    begin, ends = Start(potential, guess.values[0], start), guess.values[[0, -1]]
    values = np.vstack([guess.rows_at(knots[:-1]), guess.rows_at(knots[-1], "left")])
    aim = None if limits.target is None else np.log(limits.target)
    substeps, model = _FIRST_SUBSTEPS, None

    def searched(model: Model, values: np.ndarray, stage: str) -> tuple[np.ndarray, bool]:
        return search(model, values, ends, limits, aim, lambda work: advance(1, f"{stage}: work {work:.6g} kT"))

    # The staircase sum cannot be cheated, so it finds the right valley from any guess.
    values, _ = searched(Model(potential, with_knots(guess, knots, values), begin, 2 * substeps, safe=True), values, "First search")
    stalled = 0
    for attempt in range(_ROUNDS):
        try:
            model = model or Model(potential, with_knots(guess, knots, values), begin, substeps, safe=False)
            found, converged = searched(model, values, f"Refinement {attempt + 1}")
            solution = fokker_planck(potential, protocol := with_knots(guess, knots, found), start=start, tolerance=1e-6)
        except (InputError, SimulationError) as error:
            raise SimulationError(f"the search ran to controls that cannot be evaluated ({error}); set bounds") from None
        mismatch = (abs(model.work(found) - solution.work) + solution.error["work"]) / max(1, abs(solution.work))
        failure = _failure(limits, solution, converged, mismatch)
        stalled += not converged
        if not failure or stalled == 3:
            break
        if limits.target is not None:  # aim off by what the coarse mesh gets wrong
            offset = model.log_occupation(found) - np.log(solution.occupation.clip(1e-300))
            aim = np.log(limits.target) + offset.clip(-0.1, 0.1)
        if mismatch < 30 * _MESH_ERROR:  # beyond that the search has found a flaw of the mesh, not a protocol
            values = found
        if mismatch > _MESH_ERROR:
            substeps, model = min(2 * substeps, _MOST_SUBSTEPS), None
    return protocol, solution, failure


def _failure(limits: Limits, solution: FokkerPlanck, converged: bool, mismatch: float) -> str | None:
    target = limits.target
    if target is not None:
        allowed = np.minimum(_TARGET_ERROR, _TARGET_SHARE * target) + abs(target.sum() - 1)
        if np.any(abs(solution.occupation - target) > allowed):
            reached = ", ".join(f"{share:.6g}" for share in solution.occupation)
            return f"the target was not reached: the search ended at ({reached}). Allow more time, wider bounds or faster controls"
    if mismatch > _MESH_ERROR:
        return "the search did not converge: its result does not hold on a finer mesh. Set bounds or a max_rate"
    return None if converged else "the search did not converge. Set bounds, use fewer knots, or start from a better guess"
