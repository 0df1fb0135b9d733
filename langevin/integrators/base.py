"""What every integrator offers."""

import abc
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..densities.resolution import steps_to_follow
from ..errors import InputError
from ..potentials.base import Potential
from ..problem import Problem
from ..protocols.schedule import Pace, Schedule, jumps_and_ends
from .batch import Batch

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


class Integrator(abc.ABC):
    """Moves particles through one problem. Its step counts and schedules are those of one cycle."""

    name: ClassVar[str]
    #: The kind of potential that it can feel.
    suits: ClassVar[type[Potential]]
    #: Whether it moves particles that have a mass, and only those.
    is_inertial: ClassVar[bool] = False
    #: Whether a trajectory's work and heat follow from its path alone, as `analyze` would charge it.
    charges_the_path: ClassVar[bool] = True

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        #: Of the kind that this integrator suits.
        self.potential: Any = problem.potential
        self.protocol, self.surroundings = problem.protocol, problem.surroundings

    def check(self, steps: int | None) -> None:
        """Refuse, quickly, a step count or a problem that cannot give a right answer."""
        if steps is not None and steps < (least := Integrator.fewest_steps(self)):
            raise InputError(
                f"steps must be at least {least * self.problem.repeat}, one for each interval between jumps"
            )

    def fewest_steps(self) -> int:
        """Below this the method makes no sense for the problem, whatever accuracy is wanted."""
        return len(jumps_and_ends(self.protocol)) - 1

    @abc.abstractmethod
    def choose_steps(self, particles: int) -> int:
        """Enough steps to keep the time-step bias below the sampling error of so many particles."""

    def take_steps(self, steps: int, particles: int) -> int:
        """In place of `choose_steps`, where the count is given."""
        return steps

    def doubled(self, steps: int) -> int:
        """About twice an automatic count, for a mesh of the same kind."""
        return 2 * steps

    def schedule(self, steps: int) -> Schedule:
        return Schedule.build(self.protocol, steps, Pace.even(self.protocol))

    def joined(self, schedule: Schedule, kept: np.ndarray) -> Schedule:
        """The same nodes in as few stretches as this integrator can take, with one ending at each node `kept`."""
        return schedule.joined(kept)

    def assess(self, schedule: Schedule, particles: int) -> Assessment:
        """Steps that skip a protocol's wiggles may agree with their halving, so no other check could be trusted."""
        if schedule.steps < (least := steps_to_follow(self.protocol) // 2):
            repeat = self.problem.repeat
            return too_few(schedule.steps * repeat, "skip the wiggles of this protocol", least * repeat)
        return Assessment()

    def record_warnings(self, schedule: Schedule, particles: int, path_samples: int) -> tuple[str, ...]:
        """About the recorded velocities, whose errors the choice of steps does not bound."""
        return ()

    @abc.abstractmethod
    def prepare(self, schedule: Schedule, nodes: slice, dt: float) -> Any:
        """All that the particles share in a stretch of equal steps through these nodes. It must have `nbytes`."""

    @abc.abstractmethod
    def advance(self, batch: Batch, table: Any, dt: float, trail: np.ndarray) -> None:
        """Take the stretch's steps, charge the ledger, and write the watched states to `trail[variable, step]`."""
