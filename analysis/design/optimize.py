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
_ROUNDS, _FINEST, _MOST_GRID_CHANGES = 8, 16, 12
_PENALTIES = (1, 10, 100, 1e3, 1e4, 1e5)
# A target is within reach if the logarithm of each probability has come this near to it.
_NEAR = 0.1
# A condition whose gradient is within this angle of the others' is imposed only if it is not met without.
_NEARLY_DEPENDENT = 0.01
# The work on the search's mesh must match that on the fine mesh to this: in kT, or relative for works above 1 kT.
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
        log_target = {k: math.log(target.shares[k]) for k in target.conditions} if target else {}
        guessed = self.knots.guessed()
        values, near = self._approach(guessed, log_target)
        if not near and log_target:
            before, after = (self._first_search(rows, log_target).residual(rows) for rows in (guessed, values))
            if abs(after - before).max() < 0.01:
                values, near = self._approach(self._after_large_change(guessed, log_target), log_target)
        protocol, solution, failure = self._finish(values, near, log_target)
        if failure and log_target:  # at a saddle point of the residual, a target only seems to be out of reach
            beside = self._first_search(values, log_target).beside_saddle(values, _PENALTIES[-1])
            if beside is not None:
                values, near = self._approach(beside, log_target, _PENALTIES[3:])
                reached = logarithm(self._verified(values)[1].occupation)
                if near and all(abs(reached[k] - wanted) < _NEAR for k, wanted in log_target.items()):
                    return self._refine(values, log_target)
        return protocol, solution, failure

    def _finish(
        self, values: np.ndarray, near: bool, log_target: dict[int, float]
    ) -> tuple[Protocol, FokkerPlanck, str | None]:
        if near:
            return self._refine(values, log_target)
        protocol, solution = self._verified(values)
        if not self.limits.target or not log_target:
            return protocol, solution, _NO_BEST_CYCLE
        return protocol, solution, _doubt(solution) or _target_not_reached(self.limits.target, solution.occupation)

    def _refine(self, values: np.ndarray, log_target: dict[int, float]) -> tuple[Protocol, FokkerPlanck, str | None]:
        """Search the accurate model and verify the result, until it is an optimum that holds on a fine mesh.

        Only independent conditions are imposed. If the minimum meets the others too, it is also one under all.
        """
        target, least_angle = self.limits.target, _NEARLY_DEPENDENT
        fineness, stalled, model = 1, 0, self._model(values, safe=False)
        is_close = False
        for attempt in range(_ROUNDS):
            stage = f"Refinement {attempt + 1}"
            gradients = self._search(model, log_target, stage).jacobian(values)
            held = independent(*gradients, least_angle)
            imposed = {k: wanted for row, (k, wanted) in enumerate(log_target.items()) if row in held}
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
                        least_angle, is_close, failure = 0, False, _target_not_reached(target, solution.occupation)
                        continue
                    if not failure:
                        return protocol, solution, _target_not_reached(target, solution.occupation, is_dependent=True)
                if not (target.agree(solution.occupation, goal) and target.is_rounded_from(goal)):
                    failure = _target_not_reached(target, solution.occupation)
                # Shift the model's target by the model's own error, so that the fine mesh meets the true target.
                offset = (model.log_occupation(found) - logarithm(solution.occupation)).clip(-0.1, 0.1)
                wanted = logarithm(goal if target.is_rounded_from(goal) else target.shares) + offset
                log_target = {k: wanted[k] for k in log_target}
            stalled += not is_minimum and mismatch <= _MESH_ERROR
            is_close = is_minimum and mismatch <= _MESH_ERROR
            if not failure or stalled == 3:
                break
            if mismatch < 30 * _MESH_ERROR:  # a larger one means that the search has exploited the mesh's error
                values = found
            if mismatch > _MESH_ERROR and fineness < _FINEST:
                fineness *= 2
                model = self._model(values, False, fineness)
        return protocol, solution, failure

    def _verified(self, values: np.ndarray) -> tuple[Protocol, FokkerPlanck]:
        protocol = self._protocol(values)
        return protocol, solve(Problem(self.potential, protocol, self.start), TOLERANCE)

    def _approach(
        self, values: np.ndarray, log_target: dict[int, float], penalties: Sequence[float] = _PENALTIES
    ) -> tuple[np.ndarray, bool]:
        """A rough minimum, found from the guess by the penalty method, and whether the target is within reach there.

        The `safe` model holds the controls constant in each step. It is less accurate, but obeys the second law on
        any mesh, so the search cannot lower the work by exploiting the mesh.
        """
        missed = np.inf
        for penalty in penalties:
            # A periodic state may go far from the guess's, so its grid is fitted again after each search.
            for _ in range(_MOST_GRID_CHANGES if self.is_periodic else 1):
                search = self._first_search(values, log_target)
                values, arrived = search.approach(values, penalty)
                if arrived:
                    break
            missed, before = abs(search.residual(values)).max(initial=0), missed
            if missed < 0.03 or (penalty >= 1000 and missed > 0.9 * before):
                break
        is_running_away = self.is_periodic and not log_target and not arrived
        return values, missed < _NEAR and not is_running_away

    def _after_large_change(self, values: np.ndarray, log_target: dict[int, float]) -> np.ndarray:
        """The start that comes nearest to the target, among some that each change one control by 12 or 40 kT.

        Behind a high barrier no small change moves the particles, so the gradient gives no direction.
        """
        phase = np.pi * self.knots.time / self.knots.time[-1]
        bump = np.sin(phase)[:, None] * self._model(values, safe=True).sizes(values)[1]
        trials = [values, *(values + kT * bump * axis for kT in (12, -12, 40, -40) for axis in np.eye(values.shape[1]))]

        def residual(trial: np.ndarray) -> float:
            try:
                return float(abs(self._first_search(trial, log_target).residual(trial)).max())
            except (InputError, SimulationError):  # the change left the potential without confinement
                return np.inf

        return min((trial.clip(self.limits.low, self.limits.high) for trial in trials), key=residual)

    def _protocol(self, values: np.ndarray) -> Protocol:
        if not self.is_periodic:
            return self.knots.protocol(values)
        # The values between two cycles cost nothing, so a control that cannot jump need not return to the guess's.
        return self.knots.protocol(values, np.where(np.isfinite(self.limits.rate), values[0], self.knots.ends))

    def _model(self, values: np.ndarray, safe: bool, fineness: int = 1) -> Model:
        return Model(Problem(self.potential, self._protocol(values), self.start), self.knots, safe, fineness)

    def _first_search(self, values: np.ndarray, log_target: dict[int, float]) -> Search:
        return self._search(self._model(values, safe=True), log_target, "First search")

    def _search(self, model: Model, log_target: dict[int, float], stage: str) -> Search:
        return Search(model, self.limits, log_target, lambda work: self.advance(1, f"{stage}: work {work:.6g} kT"))


def _doubt(solution: FokkerPlanck) -> str | None:
    return solution.doubt and f"the result cannot be checked: {solution.doubt}. Set bounds or a max_rate"


def _listed(occupation: np.ndarray) -> str:
    return ", ".join(f"{share:.6g}" for share in occupation)


def _target_not_reached(target: Target, occupation: np.ndarray, is_dependent: bool = False) -> str:
    advice = "Allow more time, wider bounds or faster controls, or start from a guess that comes nearer"
    if is_dependent:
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
