"""Halve the steps, observe the order of convergence and extrapolate, until a step count can be chosen or judged.

Steps are those of one cycle.
"""

import abc
import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from ..protocols.schedule import MAX_STEPS
from .bias import Bias, Difference
from .findings import Biased, Finding
from .tolerances import Tolerances

_MOST_BLOW_UPS = 9


class TooManySteps(Exception):
    """No mesh within the limit on steps will do."""


class BlowsUp(Exception):
    """Trajectories blow up on every mesh that was tried."""


class Source(abc.ABC):
    """Measures the differences between a mesh and its halving, for a run of so many `particles`."""

    particles: int
    repeat: int
    tolerances: Tolerances
    #: The first mesh to be halved.
    coarsest: int
    #: If `coarsest` was lowered to judge very few steps: the mesh from which an order says something of finer ones.
    regular = 0
    #: No finer mesh is halved, because of the cost. Beyond it the bias is extrapolated, however far.
    finest: float = math.inf
    #: Otherwise an estimate is believed up to this many times the steps of the finest mesh seen; if the order is well
    #: below the best, up to the second number. No automatic count is below the third.
    reach: float
    reach_at_low_order: float
    reach_back: float
    #: Whether its differences have no noise. Then even the first one bounds the bias, at the lowest order.
    is_exact = False
    #: That bound is believed up to this many times the first mesh.
    first_reach: float = 1

    @abc.abstractmethod
    def differences(self, steps: int) -> list[Difference] | None:
        """Between `steps` and twice as many: the same results in the same order each time. None for a blow-up."""

    @abc.abstractmethod
    def best_order(self, steps: int) -> float:
        """No bias is extrapolated from this mesh at a higher order."""

    def sharpen(self) -> bool:
        """Measure with less noise from now on. False if that cannot be done."""
        return False

    def is_costly(self, steps: int) -> bool:
        """Whether this mesh took so long that a need beyond the limit on steps should be believed."""
        return False


@dataclass(frozen=True)
class Estimate:
    """What the meshes up to one of `steps` say of all meshes."""

    steps: int
    final: tuple[Bias, ...]
    history: tuple[Bias, ...]
    #: The first mesh that was halved, and the coarsest for which this estimate is believed.
    coarsest: int
    fewest: float
    #: The limit on steps.
    most: int

    @property
    def biases(self) -> tuple[Bias, ...]:
        return self.final + self.history

    @property
    def has_order(self) -> bool:
        """A single halving shows none. Its biases are bounds, taken at the lowest order."""
        return self.steps > 2 * self.coarsest

    @property
    def neediest(self) -> Bias:
        return max(self.final, key=lambda bias: bias.needed)

    @functools.cached_property
    def wanted(self) -> int:
        """For the final results."""
        essential = self._for_essentials
        granted = (min(bias.needed, self.affordable(bias, essential)) for bias in self.final)
        return math.ceil(max(self.fewest, essential, *granted))

    @functools.cached_property
    def _for_essentials(self) -> float:
        return max([self.coarsest, *(bias.needed for bias in self.final if bias.tolerance.is_essential)])

    def affordable(self, bias: Bias, essential: float | None = None) -> float:
        """The most steps that are taken for the sake of this bias."""
        times = bias.tolerance.most_times * (essential or self._for_essentials)
        return min(max(bias.tolerance.most_steps, times), self.most)

    def too_large_on(self, steps: int) -> list[Bias]:
        """Among the final results."""
        return [bias for bias in self.final if bias.is_too_large_on(steps)]

    def worst_in_history(self, steps: int) -> Bias | None:
        """If any is too large."""
        too_large = [bias for bias in self.history if bias.is_too_large_on(steps)]
        return max(too_large, key=lambda bias: bias.needed, default=None)


class Ladder:
    """One source on ever finer meshes. It serves one question: `choose` and then `for_history`, or else `judge`."""

    #: The latest that was believed.
    estimate: Estimate
    # The latest that was made.
    _finest: Estimate

    def __init__(self, source: Source) -> None:
        self._source, self._limit = source, MAX_STEPS // source.repeat
        self._later: Iterator[Estimate | None] = iter(())

    def __getstate__(self) -> dict[str, object]:
        """The halving stops when a plan travels to a worker."""
        return self.__dict__ | {"_later": iter(())}

    def choose(self, give_up: int = MAX_STEPS) -> int:
        """The steps that the final results want, from meshes near enough to those to be believed."""
        if self._source.coarsest * (1 if self._source.is_exact else 2) > self._limit:  # no estimate asks for fewer
            raise TooManySteps
        blow_ups, self._later = 0, self._estimates(self._limit)
        for estimate in self._later:
            if estimate is None:
                if (blow_ups := blow_ups + 1) == _MOST_BLOW_UPS:
                    raise BlowsUp
            elif self._is_finest(estimate) or estimate.wanted <= min(self._reach(estimate), self._limit):
                self.estimate = estimate
                return estimate.wanted
            elif estimate.steps > give_up or (estimate.wanted > self._limit and self._source.is_costly(estimate.steps)):
                break
        raise TooManySteps

    def first_estimate(self) -> Estimate:
        """Of a source that `is_exact`, from one halving."""
        return next(filter(None, self._estimates(self._limit)))

    def for_history(self, steps: int) -> int:
        """These steps, or more if they leave the history beyond its limit."""
        if not self.estimate.history:
            return steps
        affordable = self.estimate.affordable(self.estimate.history[0])
        self._look_closer_at_history(steps, affordable)
        if bias := self.estimate.worst_in_history(steps):
            return max(steps, math.ceil(min(bias.needed, affordable)))
        return steps

    def judge(self, steps: int) -> Estimate | None:
        """Only a mesh near the given one is trusted to condemn it. None if all blew up."""
        latest, self._later = None, self._estimates(steps)
        for latest in filter(None, self._later):
            self.estimate, too_large, reach = latest, latest.too_large_on(steps), self._reach(latest)
            is_cleared = not too_large and min(steps, latest.wanted) <= reach
            far_too_few = max(steps, latest.steps) <= reach and latest.too_large_on(2 * steps)
            is_near = steps <= (reach or latest.steps) / 2
            if is_cleared or (latest.has_order and (far_too_few or is_near)):
                if not too_large:
                    self._look_closer_at_history(steps, steps)
                break
        return self.estimate if latest else None

    def findings(self, steps: int) -> list[Finding]:
        """The worst of the essential results and the worst of the others; or else the worst of the history."""
        estimate, source = self.estimate, self._source
        too_large = sorted(estimate.too_large_on(steps), key=lambda bias: bias.needed, reverse=True)
        essential = [bias for bias in too_large if bias.tolerance.is_essential]
        others = [bias for bias in too_large if not bias.tolerance.is_essential]
        # Trials hold all results alike, so the steps that one of their findings asks for go far to mend the rest.
        worst = (essential[:1] + others[:1])[: 2 if source.is_exact else 1]
        if not worst and (in_history := estimate.worst_in_history(steps)):
            worst = [in_history]
        errors = [bias.on(steps).size for bias in estimate.final if bias.kind == "distribution"]
        error = max(errors, default=0.0) / math.sqrt(source.particles)
        return [Biased(bias.on(steps), self._needed_for(bias), source.is_exact, error) for bias in worst]

    def _needed_for(self, bias: Bias) -> float:
        """Very coarse meshes show how large their own bias is, but not how fast it will fall."""
        if bias.steps >= 4 * self._source.regular:
            return bias.needed
        while self._finest.steps < 4 * self._source.regular and next(self._later, None):
            pass
        finer = (each for each in self._finest.biases if (each.quantity, each.kind) == (bias.quantity, bias.kind))
        return max(next(finer).needed, min(bias.needed, bias.steps))

    def _look_closer_at_history(self, steps: int, most: float) -> None:
        """Coarse meshes overstate its bias. If that seems too large on `steps`, go on towards the mesh it needs."""
        finest = self.estimate
        while bias := finest.worst_in_history(steps):
            if finest.has_order and 1.5 * finest.steps >= min(bias.needed, most):
                break
            if (finer := next(self._later, None)) is None:
                break
            finest = finer
        self.estimate = replace(self.estimate, history=finest.history)

    def _is_finest(self, estimate: Estimate) -> bool:
        return estimate.has_order and estimate.steps > self._source.finest

    def _reach(self, estimate: Estimate) -> float:
        """The finest mesh for which an estimate is believed."""
        if self._is_finest(estimate):
            return math.inf
        if not estimate.has_order:
            return estimate.coarsest * self._source.first_reach
        if any(bias.is_fluke for bias in estimate.final):
            return 0
        seen = replace(estimate, final=tuple(bias for bias in estimate.final if not bias.is_hidden) or estimate.final)
        is_low = seen.neediest.order < 0.85 * self._source.best_order(estimate.steps // 2)
        reach = estimate.steps * (self._source.reach_at_low_order if is_low else self._source.reach)
        if seen.wanted <= reach:  # no finer mesh would tell more of the hidden biases
            return max(reach, estimate.wanted)
        return reach

    def _estimates(self, most: int) -> Iterator[Estimate | None]:
        """One for each halving that allows it, for a run of at `most` so many steps. None stands for a blow-up."""
        source, steps, earlier = self._source, self._source.coarsest, None
        while steps <= min(
            max(2 * most / min(source.reach, 1), 4 * source.coarsest, 4 * source.regular), MAX_STEPS / 2
        ):
            later = source.differences(steps)
            if later is None:
                yield None
            elif earlier or source.is_exact:
                estimate = self._estimate(earlier or later, later, steps)
                if self._is_too_noisy(estimate, most) and source.sharpen():
                    continue
                self._finest = estimate
                yield estimate
                if self._is_finest(estimate):
                    return
            steps, earlier = 2 * steps, later

    def _is_too_noisy(self, estimate: Estimate, most: int) -> bool:
        """Whether it may be the last estimate, and it is its noise that asks for many more steps."""
        wanted, neediest = estimate.wanted, estimate.neediest
        if wanted <= 1.75 * estimate.steps or neediest.size >= 3 * neediest.noise:
            return False
        return min(most, wanted) <= max(self._source.reach * estimate.steps, self._reach(estimate))

    def _estimate(self, earlier: list[Difference], later: list[Difference], steps: int) -> Estimate:
        source = self._source
        best = source.best_order(steps)
        biases = [
            Bias.observed(first, second, 2 * steps, source.particles, source.tolerances[second.kind], best)
            for first, second in zip(earlier, later, strict=True)
        ]
        final = tuple(bias for bias in biases if bias.kind != "history")
        history = tuple(bias for bias in biases if bias.kind == "history")
        return Estimate(2 * steps, final, history, source.coarsest, 2 * steps * source.reach_back, self._limit)
