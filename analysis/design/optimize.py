"""The protocol of least mean work: search on a coarse mesh, verify on a fine one, and repeat until they agree."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from langevin.arguments import named
from langevin.errors import AccuracyWarning, InputError, SimulationError, warn, whole
from langevin.potentials.base import Potential
from langevin.problem import Problem
from langevin.protocols.protocol import Protocol
from langevin.running.progress import progress_bar

from ..comparison.engine import predicted_engine
from ..theory.fokker_planck import FokkerPlanck, solve, solve_or_warn
from .bounds import TOLERANCE, heat_bounds
from .knots import MOST_KNOTS, Knots
from .limits import Limits
from .model import Model
from .optimality import Outcome, Verdict
from .programme import independent
from .result import Design
from .search import Search
from .target import Target, logarithm

DEFAULT_KNOTS = 41
_ROUNDED_TARGET = "the target can be met only to its last digits, as its probabilities are not independent"
_ROUNDS, _FINEST, _MOST_STRIDES = 8, 16, 12
_PENALTIES = (1, 10, 100, 1e3, 1e4, 1e5)
# A target is within reach if the logarithm of each probability has come this near to it.
_NEAR = 0.1
# A condition whose gradient is within this angle of the others' is imposed only if it is not met without.
_NEARLY_DEPENDENT = 0.01
# The search's own work must match the fine mesh's to this, relative above 1 kT.
_MESH_ERROR = 3e-4
_NO_BEST_CYCLE = (
    "the search did not converge: the work extracted was still growing, as it does without limit if a trap may be "
    "ever stiffer. Set bounds, or start from a guess that comes nearer to them"
)
_NO_MINIMUM = {
    Outcome.INFEASIBLE: "it could not meet the target and the limits together",
    Outcome.SLOPE: "the work could still fall by about {gain:.1g} kT",
    Outcome.SADDLE: "it stopped at a saddle point, from which the work falls by at least {gain:.1g} kT",
    Outcome.UNKNOWN: "the derivatives that would show an optimum could not be computed",
}


class RoundedTargetWarning(AccuracyWarning):
    """A design meets its target only to the digits that were given. Its summary says so too."""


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

    With `start="periodic"` the result is the cycle that extracts most work. A bath follows the guess,
    unless it has `bounds`; the controls may jump wherever it does.
    """
    problem = Problem(potential, guess, start)
    require_designable(problem)
    potential, cycle = problem.potential, problem.protocol
    limits = Limits(potential, cycle, target, named("bounds", bounds), named("max_rate", max_rate))
    places = Knots.placed(cycle, whole("knots", knots, 3, MOST_KNOTS), limits.designed, problem.surroundings.bath)
    first_guess = solve_or_warn(Problem(potential, problem.whole_protocol, start))
    if math.isnan(first_guess.work):
        raise SimulationError(f"the first guess cannot be evaluated: {first_guess.doubt}")
    if limits.target:
        limits.target.require_possible(first_guess.occupation)
    with progress_bar("Optimising", None, progress) as advance:
        designer = _Designer(potential, places, limits, start, problem.start.kind == "periodic", advance)
        try:
            protocol, solution, failure = designer.design()
        except InputError as error:
            raise SimulationError(
                f"the search ran to controls that cannot be evaluated ({error}); set bounds"
            ) from None
    remarks: tuple[str, ...] = ()
    if limits.target and not failure and not limits.target.agree(solution.occupation, limits.target.shares):
        remarks = (f"{_ROUNDED_TARGET}. The design ends at ({_listed(solution.occupation)})",)
        warn(remarks[0], RoundedTargetWarning)
    if problem.repeat > 1:
        protocol = protocol.repeated(problem.repeat)
        solution = solve_or_warn(Problem(potential, protocol, start))
    design = Design(protocol, solution, first_guess, None, None, failure, _warnings=remarks)
    designed = Problem(potential, protocol, start)
    if problem.start.kind == "periodic":
        first, found = predicted_engine(problem, first_guess), predicted_engine(designed, solution)
        return replace(design, _first_engine=first, _found_engine=found)
    if lower_bounds := heat_bounds(designed, solution):
        landauer, transport = lower_bounds
        errors = landauer.error, transport.error
        return replace(design, landauer_bound=landauer.value, transport_bound=transport.value, _bound_errors=errors)
    return design


def require_designable(problem: Problem) -> None:
    if problem.surroundings.mass:
        raise InputError(
            "optimize cannot design for a particle with a mass: its gradients are those of overdamped motion. "
            "Compare protocols with fokker_planck or a sweep instead"
        )
    if problem.surroundings.period is not None:
        raise InputError(
            "optimize cannot design for a ring: its gradients leave out the current round it, and the work of a "
            "driving force. Compare protocols with fokker_planck or a sweep instead"
        )
    if problem.repeat > 1 and problem.start.kind != "periodic":
        raise InputError(
            "optimize cannot design a repeated protocol from this start, as each cycle would begin in another state. "
            'Set start = "periodic" for the best steady cycle, or leave out repeat'
        )


@dataclass(frozen=True)
class _Designer:
    potential: Potential
    knots: Knots
    limits: Limits
    start: Any
    is_periodic: bool
    advance: Callable[..., None]

    def design(self) -> tuple[Protocol, FokkerPlanck, str | None]:
        target = self.limits.target
        aim = {k: math.log(target.shares[k]) for k in target.conditions} if target else {}
        guessed = self.knots.guessed()
        values, near = self._approach(guessed, aim)
        if not near and aim:
            before, after = (self._first_search(rows, aim).miss(rows) for rows in (guessed, values))
            if abs(after - before).max() < 0.01:
                values, near = self._approach(self._pushed(guessed, aim), aim)
        protocol, solution, failure = self._finish(values, near, aim)
        if failure and aim:  # at a saddle point of the miss, a target only seems to be out of reach
            beside = self._first_search(values, aim).off_the_saddle(values, _PENALTIES[-1])
            if beside is not None:
                values, near = self._approach(beside, aim, _PENALTIES[3:])
                reached = logarithm(self._verified(values)[1].occupation)
                if near and all(abs(reached[k] - wanted) < _NEAR for k, wanted in aim.items()):
                    return self._refine(values, aim)
        return protocol, solution, failure

    def _finish(
        self, values: np.ndarray, near: bool, aim: dict[int, float]
    ) -> tuple[Protocol, FokkerPlanck, str | None]:
        if near:
            return self._refine(values, aim)
        protocol, solution = self._verified(values)
        if not self.limits.target or not aim:
            return protocol, solution, _NO_BEST_CYCLE
        return protocol, solution, _doubt(solution) or _missed(self.limits.target, solution.occupation)

    def _refine(self, values: np.ndarray, aim: dict[int, float]) -> tuple[Protocol, FokkerPlanck, str | None]:
        """Search the accurate model and verify the result, until it is an optimum that holds on a fine mesh.

        Only independent conditions are imposed. That is safe: a minimum that meets the others unasked is a minimum.
        """
        target, least_angle = self.limits.target, _NEARLY_DEPENDENT
        fineness, stalled, model = 1, 0, self._model(values, safe=False)
        is_close = False
        for attempt in range(_ROUNDS):
            stage = f"Refinement {attempt + 1}"
            gradients = self._search(model, aim, stage).jacobian(values)
            held = independent(*gradients, least_angle)
            imposed = {k: wanted for row, (k, wanted) in enumerate(aim.items()) if row in held}
            found, verdict = self._search(model, imposed, stage).refine(values, is_close)
            protocol, solution = self._verified(found)
            if solution.doubt:
                return protocol, solution, _doubt(solution)
            mismatch = (abs(model.work(found) - solution.work) + solution.error["work"]) / max(1, abs(solution.work))
            failure, is_minimum = _failure(verdict, mismatch), verdict.outcome is Outcome.MINIMUM
            if target:
                goal = target.nearest(solution.occupation, gradients[0], held)
                if not target.is_rounded_from(goal):
                    if len(independent(*gradients, 0)) > len(held):
                        least_angle, is_close, failure = 0, False, _missed(target, solution.occupation)
                        continue
                    if not failure:
                        return protocol, solution, _missed(target, solution.occupation, is_tied=True)
                if not (target.agree(solution.occupation, goal) and target.is_rounded_from(goal)):
                    failure = _missed(target, solution.occupation)
                # Aim off by what the model gets wrong.
                offset = (model.log_occupation(found) - logarithm(solution.occupation)).clip(-0.1, 0.1)
                wanted = logarithm(goal if target.is_rounded_from(goal) else target.shares) + offset
                aim = {k: wanted[k] for k in aim}
            stalled += not is_minimum and mismatch <= _MESH_ERROR
            is_close = is_minimum and mismatch <= _MESH_ERROR
            if not failure or stalled == 3:
                break
            if mismatch < 30 * _MESH_ERROR:  # beyond that the search has found a flaw of the mesh, not a protocol
                values = found
            if mismatch > _MESH_ERROR and fineness < _FINEST:
                fineness *= 2
                model = self._model(values, False, fineness)
        return protocol, solution, failure

    def _verified(self, values: np.ndarray) -> tuple[Protocol, FokkerPlanck]:
        protocol = self._protocol(values)
        return protocol, solve(Problem(self.potential, protocol, self.start), TOLERANCE)

    def _approach(
        self, values: np.ndarray, aim: dict[int, float], penalties: Sequence[float] = _PENALTIES
    ) -> tuple[np.ndarray, bool]:
        """From the guess to the right valley, and whether the target is within reach there.

        This uses the staircase sum, which cannot be cheated, and a growing penalty for missing the target.
        """
        missed = np.inf
        for penalty in penalties:
            # A periodic state may go far from the guess's, so its grid is fitted again after each stride.
            for _ in range(_MOST_STRIDES if self.is_periodic else 1):
                search = self._first_search(values, aim)
                values, arrived = search.approach(values, penalty)
                if arrived:
                    break
            missed, before = abs(search.miss(values)).max(initial=0), missed
            if missed < 0.03 or (penalty >= 1000 and missed > 0.9 * before):
                break
        is_running_away = self.is_periodic and not aim and not arrived
        return values, missed < _NEAR and not is_running_away

    def _pushed(self, values: np.ndarray, aim: dict[int, float]) -> np.ndarray:
        """Behind a high barrier no small change moves the particles. The best of some large ones, a control each."""
        phase = np.pi * self.knots.time / self.knots.time[-1]
        bump = np.sin(phase)[:, None] * self._model(values, safe=True).sizes(values)[1]
        trials = [values, *(values + kT * bump * axis for kT in (12, -12, 40, -40) for axis in np.eye(values.shape[1]))]

        def miss(trial: np.ndarray) -> float:
            try:
                return float(abs(self._first_search(trial, aim).miss(trial)).max())
            except (InputError, SimulationError):  # the push left the potential without confinement
                return np.inf

        return min((trial.clip(self.limits.low, self.limits.high) for trial in trials), key=miss)

    def _protocol(self, values: np.ndarray) -> Protocol:
        if not self.is_periodic:
            return self.knots.protocol(values)
        # The values between two cycles cost nothing, so a control that cannot jump need not return to the guess's.
        return self.knots.protocol(values, np.where(np.isfinite(self.limits.rate), values[0], self.knots.ends))

    def _model(self, values: np.ndarray, safe: bool, fineness: int = 1) -> Model:
        return Model(Problem(self.potential, self._protocol(values), self.start), self.knots, safe, fineness)

    def _first_search(self, values: np.ndarray, aim: dict[int, float]) -> Search:
        return self._search(self._model(values, safe=True), aim, "First search")

    def _search(self, model: Model, aim: dict[int, float], stage: str) -> Search:
        return Search(model, self.limits, aim, lambda work: self.advance(1, f"{stage}: work {work:.6g} kT"))


def _doubt(solution: FokkerPlanck) -> str | None:
    return solution.doubt and f"the result cannot be checked: {solution.doubt}. Set bounds or a max_rate"


def _listed(occupation: np.ndarray) -> str:
    return ", ".join(f"{share:.6g}" for share in occupation)


def _missed(target: Target, occupation: np.ndarray, is_tied: bool = False) -> str:
    advice = "Allow more time, wider bounds or faster controls, or start from a guess that comes nearer"
    if is_tied:
        advice = (
            "There the controls cannot change these probabilities independently, as happens with a symmetry. "
            "Change the target, or add a control"
        )
    elif np.all(abs(occupation - target.shares) <= 0.01 * target.shares):
        advice = "That is close: try other knots, or start again from the table where it stopped"
    return f"the target was not reached: the search ended at ({_listed(occupation)}). {advice}"


def _failure(verdict: Verdict, mismatch: float) -> str | None:
    if mismatch > _MESH_ERROR:
        return "the search did not converge: its result does not hold on a finer mesh. Set bounds or a max_rate"
    if verdict.outcome is Outcome.MINIMUM:
        return None
    reason = _NO_MINIMUM[verdict.outcome].format(gain=verdict.gain)
    return f"the search did not converge: {reason}. Set bounds, use fewer knots, or start from a better guess"
