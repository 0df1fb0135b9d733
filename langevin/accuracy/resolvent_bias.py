"""The resolvent step's time-step bias, computed without noise, and the step count that follows from it."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..integrators.stepped.stretch import SteppedIntegrator
from ..protocols.schedule import MAX_STEPS, Schedule, landmarks
from .base import HISTORY_LIMIT, Assessment, history_warning
from .law import HEAT, Law, cycles_to_forget, over_all_repeats, shifts_on_mesh

# What an automatic step count allows: of the standard errors of energies and occupations, and of the spread of work.
_MEAN_SHARE, _OCCUPATION_SHARE, _SPREAD_SHARE = 0.3, 0.5, 0.0048
# Very slow driving has almost no spread, and would need steps without end to resolve it. The history gets no more.
_MOST_STEPS_FOR_SPREAD = 200_000


@dataclass(frozen=True)
class _Needs:
    """The step counts at which each bias would just be allowed."""

    means: float
    spread: float
    #: Here one standard error is allowed, to the history's mean that is furthest off.
    history: float
    worst_in_history: str
    #: The shifts of `exponential_means`, times the number of steps.
    exponential: np.ndarray


@dataclass(frozen=True)
class _Outcome:
    """What the methods of `Law` give for the whole run."""

    means: np.ndarray
    variances: np.ndarray
    occupation: np.ndarray
    exponential: np.ndarray
    #: In the first cycle, where the start is felt.
    history: tuple[np.ndarray, np.ndarray]


class ResolventBias:
    """Steps are those of one cycle, and biases those of the totals over all repeats. The spread is the plain sum's."""

    #: Finer meshes than this are judged by extrapolation: the bias falls at least as 1/steps.
    finest_probe = 8192
    #: Whether the two meshes' stretches end at the history's times.
    judges_history = True

    def __init__(self, integrator: SteppedIntegrator, judge_spread: bool = True) -> None:
        self._integrator, self._problem, self._judge_spread = integrator, integrator.problem, judge_spread
        self._fewest = 64 + 2 * len(landmarks(integrator.protocol))
        self._outcomes: dict[int, tuple[_Outcome, ...]] = {}

    @functools.cached_property
    def _memory(self) -> int:
        return cycles_to_forget(self._problem)

    def enough_for_history(self, steps: int, particles: int) -> int:
        """These steps, or more if they leave the history's means far off."""
        if (needed := self._needs(steps, particles).history) > HISTORY_LIMIT * steps:
            return max(steps, min(math.ceil(needed), _MOST_STEPS_FOR_SPREAD // self._problem.repeat))
        return steps

    def enough_steps(self, particles: int) -> int:
        steps, repeat = 4 * self._fewest, self._problem.repeat
        while True:
            needs = self._needs(steps, particles)
            wanted = math.ceil(max(needs.means, min(needs.spread, _MOST_STEPS_FOR_SPREAD / repeat), self._fewest))
            if wanted <= 1.5 * steps or steps >= self.finest_probe:
                return min(wanted, MAX_STEPS)
            steps = min(wanted, self.finest_probe)

    def assess(self, steps: int, particles: int) -> Assessment:
        needs, repeat = self._needs(steps, particles), self._problem.repeat
        warnings = []
        if needs.means * _MEAN_SHARE > steps:
            warnings.append(
                f"With {steps * repeat:,} steps the time-step bias is about {needs.means * _MEAN_SHARE / steps:,.1f} "
                f"standard errors; about {math.ceil(needs.means) * repeat:,} steps would hide it."
            )
        # A spread has a relative standard error of about 1/√(2N), which may hide far more than the steps aim at.
        if needs.spread * _SPREAD_SHARE / steps > max(2 * _SPREAD_SHARE, 1 / math.sqrt(2 * particles)):
            spread = "work or of the bath's entropy" if self._problem.bath_changes else "work"
            warnings.append(
                f"With {steps * repeat:,} steps the spread of {spread} is off; about "
                f"{math.ceil(needs.spread) * repeat:,} steps would bring it within 0.5 %."
            )
        if not warnings and needs.history > HISTORY_LIMIT * steps:
            size = needs.history / steps
            warnings.append(history_warning(needs.worst_in_history, size, steps * repeat, needs.history * repeat))
        return Assessment(tuple(warnings), shifts_on_mesh(needs.exponential, steps))

    def _needs(self, steps: int, particles: int) -> _Needs:
        """From a mesh and its halving: the bias of the first is twice their difference."""
        if steps > self.finest_probe:
            steps = max(self.finest_probe, self._fewest)
        if steps not in self._outcomes:
            self._outcomes[steps] = tuple(map(self._outcome, self._mesh_and_halving(steps)))
        coarse, fine = self._outcomes[steps]
        variance_bias = 2 * (coarse.variances - fine.variances)
        variances = np.maximum(coarse.variances - variance_bias, 1e-3 * coarse.variances) + 1e-12
        of_means = abs(2 * (coarse.means - fine.means)) / np.sqrt(variances / particles)
        chance = np.maximum(fine.occupation * (1 - fine.occupation), 1 / particles)
        of_occupation = abs(2 * (coarse.occupation - fine.occupation)) / np.sqrt(chance / particles)
        means = max(of_means.max() / _MEAN_SHARE, of_occupation.max() / _OCCUPATION_SHARE)
        with np.errstate(invalid="ignore"):
            shifts = 2 * (coarse.exponential - fine.exponential)
        widening = np.delete(abs(variance_bias) / (2 * variances), HEAT).max()
        spread = widening / _SPREAD_SHARE if self._judge_spread else 0.0
        history = _history_bias(coarse, fine, variances, particles) if self.judges_history else {"": 0.0}
        worst = max(history, key=history.__getitem__)
        return _Needs(steps * means, steps * spread, steps * history[worst], worst, steps * shifts)

    def _mesh_and_halving(self, steps: int) -> tuple[Schedule, Schedule]:
        schedule = self._integrator.schedule(steps)
        return schedule, self._integrator.refined(schedule, 2)

    def _outcome(self, schedule: Schedule) -> _Outcome:
        @functools.cache
        def law(cycles: int) -> Law:
            return Law(self._integrator, self._problem.grid, schedule, cycles)

        def total(read: Callable[[Law], np.ndarray]) -> np.ndarray:
            return over_all_repeats(lambda cycles: read(law(cycles)), self._problem.repeat, self._memory)

        latest = law(min(self._problem.repeat, 2 * self._memory))
        variances = np.maximum(total(Law.variances), latest.variances())  # one that still falls must not pass zero
        return _Outcome(
            total(Law.means), variances, latest.occupation(), total(Law.exponential_means), law(1).history()
        )


def _history_bias(coarse: _Outcome, fine: _Outcome, variances: np.ndarray, particles: int) -> dict[str, float]:
    """The largest of each curve: in the final standard errors of work and heat, and in an occupation's largest."""
    energies, occupations = (2 * abs(a - b).max(axis=0) for a, b in zip(coarse.history, fine.history))
    work, heat = energies / np.sqrt(variances[: HEAT + 1] / particles)
    chance = np.maximum((fine.history[1] * (1 - fine.history[1])).max(axis=0), 1 / particles)
    return {"mean work": work, "mean heat": heat, "occupation": (occupations / np.sqrt(chance / particles)).max()}
