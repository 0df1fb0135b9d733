"""The time-step bias in a smooth potential, forecast from small trial runs on ever finer meshes.

Steps are those of one cycle, except in messages. Biases are those of the totals over all repeats.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from ..compiling.jit import LANES
from ..errors import InputError
from ..protocols.schedule import MAX_STEPS
from .base import HISTORY_LIMIT, history_warning, roughly
from .trial import Gap

# The bias that the chosen steps may leave, in sampling errors.
_AIM = 0.6
# A trial is believed for meshes up to so many times as fine as its own; half as far if its order is a low one.
_REACH = 4
# A trial has this share of the run's particles, which keeps its noise in step with the sampling error.
_SHARE = 1 / 32
_MOST_PARTICLES = 2**17
_FEWEST_CYCLES = 32
# After a trial of so many particle-steps (a second or two), a need beyond the limit on steps is believed.
_LARGEST_TRIAL = 1e9
# Before trials of that size, those for a run of so few particles look whether the limit is far out of reach.
FEW_PARTICLES = 4096
# The distributions and the history may raise the steps to this many, or to so many times what the means need.
_STEPS_FOR_DISTRIBUTIONS, _FACTOR_FOR_DISTRIBUTIONS = 20_000, 8
# Heun's order across a kink and at a wall. It is assumed where noise hides the order.
_CAUTIOUS_ORDER = 1.5
_LOWEST_ORDER = 0.5
_MOST_BLOW_UPS = 9
# Twins have parted if halving the step leaves this share of their differences.
_PARTED = 0.75
#: How the remedy in a warning begins.
RAISE_STEPS = "Raise steps to about"


@dataclass(frozen=True)
class Bias:
    """One result's bias on a mesh of `steps`, and the noise of that figure, both in sampling errors."""

    gap: Gap
    steps: int
    size: float
    noise: float
    order: float
    #: Whether the gap closed far faster than the method can, as it does where two errors cancel.
    is_fluke: bool
    #: Whether it is lost in a noise that finer trials will not reduce.
    is_hidden: bool = False

    @classmethod
    def observed(cls, gap: Gap, earlier: Gap, steps: int, particles: int, best_order: float) -> "Bias":
        """From the gap that closes at `steps`, and the one that closes at half as many."""
        # A bias that happens to change sign here must not pass for none: it cannot fall faster than the best order.
        size = max(gap.size, (earlier.size - 2 * earlier.noise) / 2**best_order)
        order = _CAUTIOUS_ORDER
        if gap.kind == "atom":  # an atom holds those that never reach some point, which steps can pass unseen
            order = _LOWEST_ORDER
        elif size > 3 * gap.noise:
            seen = _order_of(earlier.size / size)
            highest = _order_of((earlier.size + earlier.noise) / (size - gap.noise))
            order = max(seen, min(order, highest))  # a low order is costly, so noise must not pass for one
        order = min(order, best_order)
        still_to_come = math.sqrt(particles) / (2**order - 1)  # the gaps of all further halvings, over this one
        is_fluke = size > 2 * (gap.size + 2 * gap.noise) and size * still_to_come > _AIM / 4
        return cls(gap, steps, size * still_to_come, gap.noise * still_to_come, order, is_fluke)

    @property
    def is_of_mean(self) -> bool:
        return self.gap.kind == "mean"

    @property
    def needed(self) -> float:
        """The steps that meet the aim, and that keep below one sampling error even if the trial was lucky."""
        excess = max(self.size / _AIM, self.size + 1.5 * self.noise)
        return self.steps * excess ** (1 / self.order)

    def surely_on(self, steps: int) -> float:
        """Its size on another mesh, less what may be the trial's noise."""
        return (self.size - 2 * self.noise) * (self.steps / steps) ** self.order

    @property
    def needed_for_history(self) -> float:
        return self.steps * self.size ** (1 / self.order)

    def warning(self, steps: int, repeat: int) -> str | None:
        shrunk = (self.steps / steps) ** self.order
        if (self.size - self.noise) * shrunk <= 1:
            return None
        error = "its standard error" if self.is_of_mean else "1/√particles"
        return (
            f"With {steps * repeat:,} steps, the time step biases {self.gap.result} by about {self.size * shrunk:,.1f} "
            f"times {error}. {RAISE_STEPS} {roughly(self.needed * repeat)}."
        )


def _order_of(shrinking: float) -> float:
    """The order at which a bias shrinks by this factor when the step is halved."""
    return max(math.log2(shrinking + 1e-300), _LOWEST_ORDER)


@dataclass(frozen=True)
class Forecast:
    """What trials up to a mesh of `steps`, the last with `count` particles, say of all meshes."""

    steps: int
    count: int
    biases: list[Bias]
    #: The mesh of the first trial.
    coarsest: int
    repeat: int
    #: Those of the history's means. They have no say in how far the trials go.
    on_the_way: tuple[Bias, ...] = ()
    #: The steps that the history asks for, where those for the final results leave it off.
    for_history: int = 0

    @property
    def wanted(self) -> int:
        """Never fewer than the last trial's coarse mesh has."""
        for_others = min(max(self.neediest.needed, self.for_history), self.affordable)
        return math.ceil(max(self.steps / 2, self._for_means, for_others))

    @property
    def _for_means(self) -> float:
        return max(self.coarsest, *(bias.needed for bias in self.biases if bias.is_of_mean))

    @property
    def affordable(self) -> float:
        """The most steps that are taken for anything but the final means."""
        affordable = max(_STEPS_FOR_DISTRIBUTIONS / self.repeat, _FACTOR_FOR_DISTRIBUTIONS * self._for_means)
        return min(affordable, MAX_STEPS // self.repeat)

    def off_on_the_way(self, steps: int) -> Bias | None:
        """The neediest of the history's means that so many steps leave off."""
        off = [bias for bias in self.on_the_way if bias.surely_on(steps) > HISTORY_LIMIT]
        return max(off, key=lambda bias: bias.needed_for_history, default=None)

    def history_warnings(self, steps: int) -> tuple[str, ...]:
        if (bias := self.off_on_the_way(steps)) is None:
            return ()
        size = bias.size * (bias.steps / steps) ** bias.order
        return (history_warning(bias.gap.result, size, steps * self.repeat, bias.needed_for_history * self.repeat),)

    @property
    def blurred(self) -> bool:
        """Whether it is the trial's noise that asks for many more steps."""
        return self.wanted > 1.75 * self.steps and self.neediest.size < 3 * self.neediest.noise

    def warnings(self, steps: int) -> tuple[str, ...]:
        """The worst of the means, or else of the distributions, if its bias exceeds the sampling error."""
        for bias in sorted(self.biases, key=lambda bias: (bias.is_of_mean, bias.needed), reverse=True):
            if warning := bias.warning(steps, self.repeat):
                return (warning,)
        return ()

    @property
    def neediest(self) -> Bias:
        return max(self.biases, key=lambda bias: bias.needed)


@dataclass(frozen=True)
class Pilot:
    """Trials for a run of so many `particles`, which cost about a tenth of it."""

    name: str
    #: `order(steps)` is the best weak order that a halving of that mesh can show.
    order: Callable[[int], float]
    #: `trial(steps, count)`, as in trial.py.
    trial: Callable[[int, int], list[Gap] | None]
    coarsest: int
    particles: int
    repeat: int = 1
    #: Whether trajectories can be chaotic, as under light friction. Twins then part on any mesh.
    twins_may_part: bool = False

    def choose(self, most: int = MAX_STEPS) -> Forecast:
        """A forecast whose `wanted` steps are near enough to its own to be believed. Gives up beyond `most`."""
        blown_up, limit = 0, MAX_STEPS // self.repeat
        if 2 * self.coarsest > limit:  # no forecast asks for fewer
            raise too_many_steps(self.name, self.repeat)
        for forecast in (forecasts := self._forecasts(limit)):
            if forecast is None:
                blown_up += 1
                if blown_up == _MOST_BLOW_UPS:
                    raise InputError(
                        f"trial trajectories blow up even with very short {self.name} steps; the force is infinite or "
                        "undefined somewhere that particles go. Smooth the potential there, or put a wall short of it"
                    )
            elif forecast.wanted <= min(self._reach(forecast), limit):
                return _with_steps_for_history(forecast, forecasts)
            else:
                is_large = forecast.steps * self.repeat * forecast.count > _LARGEST_TRIAL
                if (forecast.wanted > limit and is_large) or forecast.steps > most:
                    break
        raise too_many_steps(self.name, self.repeat)

    @property
    def is_slow(self) -> bool:
        """Whether even the first trial is a large one."""
        count = _first_count(self.particles)
        return count > FEW_PARTICLES and self.coarsest * self.repeat * count > _LARGEST_TRIAL

    def refuse_if_hopeless(self, particles: int) -> None:
        """Refuse a run of more `particles` if the biases seen here, falling at the best order, need too many steps."""
        forecast = self.choose()
        surest = max(bias.size - 3 * bias.noise for bias in forecast.biases if bias.is_of_mean)
        excess = max(surest, 0) * math.sqrt(particles / self.particles) / _AIM
        if forecast.steps * math.sqrt(excess) * self.repeat > 1.5 * MAX_STEPS:  # no order is above 2
            raise too_many_steps(self.name, self.repeat)

    def judge(self, steps: int) -> tuple[str, ...]:
        """Warnings about a given step count. Only a trial near that count is trusted to condemn it."""
        total = steps * self.repeat
        warnings: tuple[str, ...] = (f"No trial run could measure the error of {total:,} steps. Leave steps out.",)
        for forecast in (forecasts := self._forecasts(steps)):
            if forecast is None:
                continue
            warnings = forecast.warnings(steps)
            reach = self._reach(forecast)
            is_cleared = not warnings and min(steps, forecast.wanted) <= reach
            far_too_few = steps <= reach and forecast.warnings(2 * steps)
            if is_cleared or far_too_few or steps <= reach / 2 or 2 * steps <= forecast.steps:
                return warnings or _near(forecast, forecasts, steps, steps).history_warnings(steps)
        return warnings

    def _reach(self, forecast: Forecast) -> float:
        """The finest mesh for which a forecast is believed. A low order often rises in the next trial."""
        if any(bias.is_fluke for bias in forecast.biases):
            return 0
        seen = replace(forecast, biases=[bias for bias in forecast.biases if not bias.is_hidden] or forecast.biases)
        reach = _REACH * forecast.steps
        if seen.neediest.order < 0.85 * self.order(forecast.steps // 2):
            reach //= 2
        if seen.wanted <= reach:  # no finer trial would tell more of the hidden biases
            return max(reach, forecast.wanted)
        return reach

    def _forecasts(self, most: int) -> Iterator[Forecast | None]:
        """One for each doubling of the mesh, for a run of at `most` so many steps. None stands for a blow-up."""
        count = _first_count(self.particles)
        larger = min(4 * count, _MOST_PARTICLES, self.particles // 4)
        steps, earlier, earlier_count = self.coarsest, None, count
        while steps <= min(max(2 * most, 4 * self.coarsest), MAX_STEPS / 2):
            gaps = self.trial(steps, count)
            if gaps is None:
                yield None
            elif earlier is not None:
                forecast = self._forecast(gaps, earlier, 2 * steps, count)
                if self.twins_may_part:
                    forecast = _with_hidden_marked(forecast, earlier, earlier_count)
                may_be_last = min(most, forecast.wanted) <= max(_REACH * forecast.steps, self._reach(forecast))
                if may_be_last and forecast.blurred and count < larger:
                    count = larger
                    continue
                yield forecast
            steps, earlier, earlier_count = 2 * steps, gaps, count

    def _forecast(self, gaps: list[Gap], earlier: list[Gap], steps: int, count: int) -> Forecast:
        order = self.order(steps // 2)
        biases = [Bias.observed(gap, before, steps, self.particles, order) for gap, before in zip(gaps, earlier)]
        on_the_way = tuple(bias for bias in biases if bias.gap.kind == "history")
        at_the_end = [bias for bias in biases if bias.gap.kind != "history"]
        return Forecast(steps, count, at_the_end, self.coarsest, self.repeat, on_the_way)


def _near(forecast: Forecast, later: Iterator[Forecast | None], steps: int, most: float) -> Forecast:
    """Coarse trials overstate the history's bias. If it seems off on `steps`, go on to near the mesh that it needs."""
    while (bias := forecast.off_on_the_way(steps)) and 1.5 * forecast.steps < min(bias.needed_for_history, most):
        if (finer := next(later, None)) is None:
            break
        forecast = finer
    return forecast


def _with_steps_for_history(forecast: Forecast, later: Iterator[Forecast | None]) -> Forecast:
    finest = _near(forecast, later, forecast.wanted, forecast.affordable)
    bias = finest.off_on_the_way(forecast.wanted)
    needed = math.ceil(bias.needed_for_history) if bias else 0
    return replace(forecast, on_the_way=finest.on_the_way, for_history=needed)


def _with_hidden_marked(forecast: Forecast, earlier: list[Gap], earlier_count: int) -> Forecast:
    biases = []
    for bias, before in zip(forecast.biases, [gap for gap in earlier if gap.kind != "history"]):
        has_parted = bias.gap.noise * math.sqrt(forecast.count) > _PARTED * before.noise * math.sqrt(earlier_count)
        biases.append(replace(bias, is_hidden=has_parted and bias.size < 3 * bias.noise))
    return replace(forecast, biases=biases)


def _first_count(particles: int) -> int:
    fewest = min(max(particles, LANES), 4 * LANES)
    return min(max(int(_SHARE * particles), fewest), _MOST_PARTICLES)


def cycles_for_trials(particles: int, repeat: int) -> int:
    """The trials of a small run have more than their share of its particles, so they need fewer of its cycles."""
    share = 2 * _SHARE * particles / _first_count(particles)
    return min(max(math.ceil(share * repeat), _FEWEST_CYCLES), repeat)


def too_many_steps(name: str, repeat: int) -> InputError:
    if repeat > 1:
        return InputError(
            f"{name} would need more than {MAX_STEPS:,} steps for repeat = {repeat:,}; lower repeat. "
            'With start = "periodic", one cycle gives the steady values'
        )
    return InputError(
        f"{name} would need more than {MAX_STEPS:,} steps for this potential and duration; soften its "
        'sharpest feature, shorten the protocol, or use potential = "steps" for sharp steps'
    )
