"""What chooses and judges the steps of any integrator."""

import abc
from dataclasses import dataclass
from typing import Any

from ..densities.resolution import steps_to_follow
from ..protocols.schedule import Schedule

#: The history may be off by so many standard errors, as its own noise is somewhere. Beyond that, the steps aim at one.
HISTORY_LIMIT = 2


@dataclass(frozen=True)
class Assessment:
    """What is known of a mesh's time-step error before any particle moves."""

    warnings: tuple[str, ...] = ()
    #: The mesh's own shift of each of `evolution.exponential_means`, where that can be computed.
    exponential_bias: tuple[float | None, ...] = ()


def roughly(steps: float) -> str:
    """An estimated count, to two significant digits."""
    return f"{float(f'{steps:.2g}'):,.0f}"


def too_few(steps: int, fault: str, least: int) -> Assessment:
    return Assessment((f"{steps:,} steps {fault}; it needs at least {least:,}.",))


def history_warning(result: str, size: float, steps: int, needed: float) -> str:
    return (
        f"With {steps:,} steps, the time step biases the history's {result} before the end by about {size:,.1f} times "
        f"its standard error. If you use the history, raise steps to about {roughly(needed)}."
    )


class Control(abc.ABC):
    def __init__(self, integrator: Any) -> None:
        self.integrator, self.problem, self.potential = integrator, integrator.problem, integrator.potential
        self.protocol, self.surroundings = integrator.protocol, integrator.surroundings

    def check(self, steps: int | None) -> None:
        self.integrator.check(steps)

    def fewest_steps(self) -> int:
        return self.integrator.fewest_steps()

    def schedule(self, steps: int) -> Schedule:
        return self.integrator.schedule(steps)

    @abc.abstractmethod
    def choose_steps(self, particles: int) -> int:
        """Enough steps to keep the time-step bias below the sampling error of so many particles."""

    def take_steps(self, steps: int, particles: int) -> int:
        """In place of `choose_steps`, where the count is given."""
        return steps

    def doubled(self, steps: int) -> int:
        """About twice an automatic count, for a mesh of the same kind."""
        return 2 * steps

    def assess(self, schedule: Schedule, particles: int) -> Assessment:
        """Steps that skip a protocol's wiggles may agree with their halving, so no other check could be trusted."""
        if schedule.steps < (least := steps_to_follow(self.protocol) // 2):
            repeat = self.problem.repeat
            return too_few(schedule.steps * repeat, "skip the wiggles of this protocol", least * repeat)
        return Assessment()

    def record_warnings(self, schedule: Schedule, particles: int, path_samples: int) -> tuple[str, ...]:
        """About the recorded velocities, whose errors the choice of steps does not bound."""
        return ()
