"""The fluctuation theorems that a set of trajectories must obey if it starts in equilibrium or in a periodic state."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from langevin.errors import InputError
from langevin.potentials.base import Potential
from langevin.potentials.equilibrium import Equilibrium
from langevin.problem import Problem
from langevin.protocols.protocol import Protocol

from ..estimates.conditions import Conditions
from ..estimates.estimate import Estimate
from ..estimates.exponential import FEWEST_EFFECTIVE, ExponentialAverage
from ..estimates.means import Moments
from .backwards import Backwards
from .entropy import PhaseEntropy, entropy_of
from .ledger import MeanOf
from .prediction import Prediction, has_known_start
from .summary import EntropyProduction, TheoremCheck, Theorems
from .theorem_verdict import in_kT, verdict
from .uncertainty import is_bound_by_uncertainty, uncertainty_relation

_JARZYNSKI, _ENTROPY, _WELLS = range(3)  # the order of `rarity` and of `Ensemble.exponential_bias`
_MOST_WELLS = 12


def free_energy_change(potential: Potential, protocol: Protocol) -> float:
    """ΔF/kT from the protocol's first row to its last, by quadrature. It needs one temperature and no force."""
    potential = potential.controlled_by(protocol.names)
    rows = protocol.ordered(potential.controls).cycle.values
    conditions = Conditions.of(potential, rows)
    if conditions.obstacle:
        raise InputError(f"there is no free energy change to hold the work against, as {conditions.obstacle}")
    if conditions.coldest <= 0:
        raise InputError(f"the bath {potential.surroundings.bath} must stay above zero")
    first, last = (potential.equilibrium(row).free_energy for row in rows[[0, -1]])
    return conditions.coldest * (last - first)


class Checks:
    """Gathers the exponential averages a slice at a time. With no `problem`, no theorem applies."""

    def __init__(
        self,
        potential: Potential,
        problem: Problem | None,
        prediction: Prediction | None,
        bias: Sequence[float | None] = (),
        error_factor: float = 1.0,
        backwards: Backwards | None = None,
        widening: float = 1.0,
    ) -> None:
        """`error_factor` widens the errors of trajectories that are correlated.

        With a mass, `backwards` says how rare the trajectories are that an average rests on, as `prediction` cannot.
        The time step may have biased the spread of the work by up to `widening` standard errors.
        """
        self._backwards, self._widening = backwards, widening
        self._potential, self._bias, self._error_factor = potential, bias, error_factor
        self._problem, self._solution = problem, prediction.fokker_planck if prediction else None
        #: The two equilibria and the bath's one temperature, if Jarzynski's equality applies.
        self._ends, self._temperature = None, 1.0
        if problem:
            self._ends, self._temperature = problem.equilibria, problem.temperatures[0]
        self._rarity = prediction.rarity if prediction else None
        self._occupation = prediction.fokker_planck.occupation if prediction else np.empty(0)
        self._entropy = None
        if problem and has_known_start(problem) and prediction and not prediction.fokker_planck.doubt:
            self._entropy = entropy_of(prediction.problem, prediction.fokker_planck)
        self._averages = {_JARZYNSKI: ExponentialAverage(), _ENTROPY: ExponentialAverage()}
        wells = len(potential.dividers) + 1
        self._wells = range(wells) if 1 < wells <= _MOST_WELLS else range(0)
        for k in self._wells:
            self._averages[_WELLS + k] = ExponentialAverage()
        self._produced, self._count = Moments(), 0

    def add(self, trajectories: Any) -> None:
        self._count += len(trajectories.work)
        if self._ends:
            work = trajectories.work / self._temperature
            self._averages[_JARZYNSKI].add(work)
            homes = self._potential.compartment(trajectories.final_position)
            for k in self._wells:
                self._averages[_WELLS + k].add(work[homes == k])
        if self._entropy:
            produced = self._entropy.produced(trajectories)
            self._averages[_ENTROPY].add(produced)
            self._produced.add(produced)

    def results(self, mean_of: MeanOf) -> Theorems | None:
        production = integral_theorem = relation = None
        if self._entropy:
            produced = self._produced.result()
            production = EntropyProduction(
                mean=produced.mean, error=produced.error and produced.error * self._error_factor
            )
            integral_theorem = self._judge(_ENTROPY, 0.0)
        if self._problem and is_bound_by_uncertainty(self._problem):
            relation = uncertainty_relation(self._problem, self._solution, mean_of)
        theorems = Theorems(
            entropy_production=production,
            integral_theorem=integral_theorem,
            by_final_compartment=(),
            uncertainty_relation=relation,
        )
        if not self._ends:
            return theorems if production or relation else None
        initial, final = self._ends
        change = final.free_energy - initial.free_energy
        by_compartment = self._by_final_compartment(final, change)
        return dataclasses.replace(
            theorems,
            free_energy_change=self._temperature * change,
            jarzynski=in_kT(self._judge(_JARZYNSKI, change), self._temperature),
            by_final_compartment=tuple(check and in_kT(check, self._temperature) for check in by_compartment),
        )

    def _by_final_compartment(self, final: Equilibrium, change: float) -> tuple[TheoremCheck | None, ...]:
        """Among those that end in a compartment, −ln⟨e^(−W)⟩ = ΔF + ln(their share / its share in equilibrium)."""
        total = self._count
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
        average, total = self._averages[which], self._count
        estimate = average.result()
        # The expected value in one compartment rests on its count, which has an error too.
        variance = estimate.error**2 + 1 / average.count - 1 / total
        if estimate.reliable and (rarity := self._rarity_of(which)) is not None:
            second_moment = math.exp(rarity)
            variance = max(variance, (second_moment - 1) / total)
            if total < (needed := self._needed(which, second_moment)):
                doubt = f"it rests on trajectories so rare that about {needed:.0e} are needed"
                estimate = Estimate(estimate.value, math.inf, doubt)
        bias = self._bias[which] if self._bias else None
        if self._potential.surroundings.mass:  # the work includes the shadow work, so any step will do
            bias = 0.0
        # The floor is the quadrature's accuracy.
        error = self._error_factor * math.sqrt(max(variance, 0)) + 1e-6 if estimate.reliable else math.inf
        corrected = Estimate(estimate.value + (bias or 0), error, estimate.doubt)
        # A computed shift is good to first order; an unknown one may be as large as the bias of the spread.
        unknown_shift = self._widening * error if bias is None else 0.25 * abs(bias)
        return dataclasses.replace(verdict(corrected, expected, unknown_shift), time_step_correction=bias)

    def _rarity_of(self, which: int) -> float | None:
        if self._backwards is None:
            return None if self._rarity is None else float(self._rarity[which])
        if which == _ENTROPY:
            assert isinstance(self._entropy, PhaseEntropy) and self._solution
            return self._backwards.rarity_of_entropy(self._entropy, self._solution)
        return self._backwards.rarity_of_work(None if which == _JARZYNSKI else which - _WELLS)

    def _needed(self, which: int, second_moment: float) -> float:
        """How many trajectories an average takes, by theory. `second_moment` is ⟨w²⟩/⟨w⟩² of its weights."""
        share = 1.0 if which < _WELLS else max(float(self._occupation[which - _WELLS]), 1e-300)
        if self._solution and self._solution.doubt:
            share = self._averages[which].count / self._count
        spread = math.sqrt(max(second_moment * share - 1, 0))  # among those that count
        return FEWEST_EFFECTIVE * max(spread, spread**2) / share
