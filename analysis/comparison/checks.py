"""The fluctuation theorems that a set of trajectories must obey if it starts in equilibrium."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from langevin.errors import InputError, SimulationError
from langevin.functions.tabulation import subdivide
from langevin.potentials.base import Potential
from langevin.potentials.equilibrium import Equilibrium
from langevin.potentials.steps import Steps
from langevin.problem import Problem
from langevin.protocols.protocol import Protocol

from ..estimates.free_energy import FEWEST_EFFECTIVE, Estimate, ExponentialAverage
from ..estimates.means import LIMIT, Moments
from ..theory.fokker_planck import FokkerPlanck, solve
from .prediction import Prediction
from .summary import EntropyProduction, TheoremCheck, Theorems

_JARZYNSKI, _ENTROPY, _WELLS = range(3)  # the order of `evolution.exponential_means`
_MOST_WELLS = 12


def free_energy_change(potential: Potential, protocol: Protocol) -> float:
    """ΔF/kT from the protocol's first row to its last, by quadrature."""
    potential = potential.controlled_by(protocol.names)
    first, last = protocol.ordered(potential.controls).values[[0, -1]]
    return potential.equilibrium(last).free_energy - potential.equilibrium(first).free_energy


def entropy_production(trajectories: Any) -> np.ndarray:
    """Each trajectory's Σ/k = Q/kT + ln p(x₀, 0) − ln p(x_end, end), for an ensemble or recording from equilibrium."""
    potential, protocol = (getattr(trajectories, name, None) for name in ("potential", "protocol"))
    if potential is None or protocol is None or trajectories.start != "equilibrium":
        raise InputError(
            "entropy production needs an ensemble or recording with a potential, one protocol and an equilibrium start"
        )
    if unsettled := getattr(trajectories, "unsettled", None):
        raise InputError(f"entropy production needs an equilibrium start, but {unsettled}")
    if repeats := getattr(trajectories, "repeats", None):
        if not repeats.is_whole.all():
            raise InputError("entropy production needs one protocol, but the trajectories differ in duration")
        trajectories = repeats.followed
    problem = Problem(potential, protocol)
    solution = solve(problem)
    if solution.doubt:
        raise SimulationError(f"entropy production needs the final density, which is unknown as {solution.doubt}")
    entropy = _Entropy(problem, solution)
    return entropy.produced(trajectories.heat, trajectories.initial_position, trajectories.final_position)


class _Entropy:
    def __init__(self, problem: Problem, solution: FokkerPlanck) -> None:
        assert problem.start.equilibrium
        self._potential, self._row = problem.potential, problem.protocol.values[0]
        self._free_energy = problem.start.equilibrium.free_energy
        # The integral theorem holds for any normalised final density, so keep this one exactly so.
        faces, density = solution.faces, solution.density[-1]
        log_density = np.log(density.clip(1e-30 * density.max()))
        if not isinstance(problem.potential, Steps):
            faces = subdivide(faces, 8)
            log_density = np.interp(0.5 * (faces[1:] + faces[:-1]), solution.x, log_density)
        total = np.exp(log_density) @ np.diff(faces)
        self._log_density = log_density - np.log(total)
        self._faces = faces[1:-1]

    def produced(self, heat: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        log_initial = self._free_energy - self._potential.energy_at(first, self._row)
        return heat + log_initial - self._log_density[np.searchsorted(self._faces, last, "right")]


class Checks:
    """Gathers the exponential averages a slice at a time. With no `problem`, no theorem applies."""

    def __init__(
        self,
        potential: Potential,
        problem: Problem | None,
        prediction: Prediction | None,
        bias: Sequence[float | None] = (),
        error_factor: float = 1.0,
    ) -> None:
        """`error_factor` widens the errors of trajectories that are correlated."""
        self._potential, self._bias, self._error_factor = potential, bias, error_factor
        self._ends = problem.equilibria if problem else None
        self._rarity = prediction.rarity if prediction else None
        self._occupation = prediction.fokker_planck.occupation if prediction else np.empty(0)
        self._entropy = None
        if self._ends and prediction and not prediction.fokker_planck.doubt:
            self._entropy = _Entropy(prediction.problem, prediction.fokker_planck)
        self._averages = {_JARZYNSKI: ExponentialAverage(), _ENTROPY: ExponentialAverage()}
        wells = len(potential.dividers) + 1
        self._wells = range(wells) if 1 < wells <= _MOST_WELLS else range(0)
        for k in self._wells:
            self._averages[_WELLS + k] = ExponentialAverage()
        self._produced = Moments()

    def add(self, work: np.ndarray, heat: np.ndarray, first: np.ndarray, last: np.ndarray) -> None:
        if not self._ends:
            return
        self._averages[_JARZYNSKI].add(work)
        homes = self._potential.compartment(last)
        for k in self._wells:
            self._averages[_WELLS + k].add(work[homes == k])
        if self._entropy:
            produced = self._entropy.produced(heat, first, last)
            self._averages[_ENTROPY].add(produced)
            self._produced.add(produced)

    def results(self) -> Theorems | None:
        if not self._ends:
            return None
        initial, final = self._ends
        change = final.free_energy - initial.free_energy
        production = integral_theorem = None
        if self._entropy:
            produced = self._produced.result()
            production = EntropyProduction(
                mean=produced.mean, error=produced.error and produced.error * self._error_factor
            )
            integral_theorem = self._judge(_ENTROPY, 0.0)
        return Theorems(
            free_energy_change=change,
            jarzynski=self._judge(_JARZYNSKI, change),
            entropy_production=production,
            integral_theorem=integral_theorem,
            by_final_compartment=self._by_final_compartment(final, change),
        )

    def _by_final_compartment(self, final: Equilibrium, change: float) -> tuple[TheoremCheck | None, ...]:
        """Among those that end in a compartment, −ln⟨e^(−W)⟩ = ΔF + ln(their share / its share in equilibrium)."""
        total = self._averages[_JARZYNSKI].count
        settled = final.occupation(self._potential.dividers)
        checks: list[TheoremCheck | None] = []
        for k in self._wells:
            count = self._averages[_WELLS + k].count
            if count and settled[k] > 0:
                checks.append(self._judge(_WELLS + k, change + math.log(count / total / settled[k])))
            else:
                checks.append(None)
        return tuple(checks)

    def _judge(self, which: int, expected: float) -> TheoremCheck:
        average, total = self._averages[which], self._averages[_JARZYNSKI].count
        estimate = average.result()
        # The expected value in one compartment rests on its count, which has an error too.
        variance = estimate.error**2 + 1 / average.count - 1 / total
        if self._rarity is not None and estimate.reliable:
            second_moment = math.exp(self._rarity[which])
            variance = max(variance, (second_moment - 1) / total)
            if total < (needed := self._needed(which, second_moment)):
                doubt = f"it rests on trajectories so rare that about {needed:.0e} are needed"
                estimate = Estimate(estimate.value, math.inf, doubt)
        bias = self._bias[which] if self._bias else None
        # The floor is the quadrature's accuracy.
        error = self._error_factor * math.sqrt(max(variance, 0)) + 1e-6 if estimate.reliable else math.inf
        corrected = Estimate(estimate.value + (bias or 0), error, estimate.doubt)
        # A computed shift is good to first order; an unknown one may be as large as the sampling error.
        unknown_shift = error if bias is None else 0.25 * abs(bias)
        return dataclasses.replace(verdict(corrected, expected, unknown_shift), time_step_correction=bias)

    def _needed(self, which: int, second_moment: float) -> float:
        """How many trajectories an average takes, by theory. `second_moment` is ⟨w²⟩/⟨w⟩² of its weights."""
        share = 1.0 if which < _WELLS else max(float(self._occupation[which - _WELLS]), 1e-300)
        spread = math.sqrt(max(second_moment * share - 1, 0))  # among those that count
        return FEWEST_EFFECTIVE * max(spread, spread**2) / share


def verdict(estimate: Estimate, expected: float, unknown_shift: float) -> TheoremCheck:
    """An estimate beside the value that a theorem gives. The time step may have moved it by `unknown_shift`.

    That never helps a theorem to hold. It only leaves open what would otherwise be called a failure or a success.
    """
    error = distance = holds = None
    doubt = estimate.doubt
    if estimate.reliable:
        error, gap = estimate.error, estimate.value - expected
        distance = gap / (error + 1e-9)
        if abs(gap) > LIMIT * (error + 1e-9) + unknown_shift:
            holds = False
        elif abs(distance) <= LIMIT and unknown_shift <= LIMIT * error:
            holds = True
        else:
            doubt = f"the time step may shift it by {unknown_shift:.1g}"
    return TheoremCheck(
        value=estimate.value,
        error=error,
        reliable=estimate.reliable,
        doubt=doubt,
        expected=expected,
        distance=distance,
        holds=holds,
    )


def violations(theorems: Theorems, may_have_feedback: bool) -> list[str]:
    """One warning that names every exponential average that fails, or none."""
    named = {"Jarzynski's equality": theorems.jarzynski, "The integral fluctuation theorem": theorems.integral_theorem}
    for number, check in enumerate(theorems.by_final_compartment, start=1):
        named[f"Jarzynski's equality for those that end in compartment {number}"] = check
    failed = []
    for name, check in named.items():
        if check and check.distance is not None and check.holds is False:
            failed.append(f"{name} fails by {abs(check.distance):.1f} standard errors.")
    if not failed:
        return []
    advice = "Check kT, the potential, the time step, and that the particles start in equilibrium."
    if may_have_feedback:
        advice = f"That is no fault if the controls respond to the position, as feedback breaks it. If not: {advice}"
    return [f"VIOLATION: {' '.join(failed)} {advice}"]
