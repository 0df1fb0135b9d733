"""What every integrator offers."""

import abc
from typing import Any, ClassVar

import numpy as np

from ..errors import InputError
from ..potentials.base import Potential
from ..problem import Problem
from ..protocols.schedule import Pace, Schedule, jumps_and_ends
from .batch import OFFSET, Batch
from .driver import Launch


class Integrator(abc.ABC):
    """Moves particles through one problem. Its step counts and schedules are those of one cycle."""

    name: ClassVar[str]
    #: The kind of potential that it can feel.
    suits: ClassVar[type[Potential]]
    #: The weak order of its means, where the force is smooth.
    order: ClassVar[int]
    #: Whether it moves particles that have a mass, and only those.
    is_inertial: ClassVar[bool] = False
    #: Whether a trajectory's work and heat follow from its path alone, as `analyze` would charge it.
    charges_the_path: ClassVar[bool] = True

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        #: Of the kind that this integrator suits.
        self.potential: Any = problem.potential
        self.protocol, self.surroundings = problem.protocol, problem.surroundings
        self._variables = tuple(OFFSET[variable.name] for variable in problem.variables)

    def check(self, steps: int | None) -> None:
        """Refuse, quickly, a step count or a problem that cannot give a right answer."""
        if steps is not None and steps < (least := Integrator.fewest_steps(self)):
            raise InputError(
                f"steps must be at least {least * self.problem.repeat}, one for each interval between jumps"
            )

    def fewest_steps(self) -> int:
        """Below this the method makes no sense for the problem, whatever accuracy is wanted."""
        return len(jumps_and_ends(self.protocol)) - 1

    def schedule(self, steps: int) -> Schedule:
        return Schedule.build(self.protocol, steps, Pace.even(self.protocol))

    def refined(self, schedule: Schedule, factor: int) -> Schedule:
        """One of this integrator's meshes, with every step cut into `factor`."""
        return schedule.refined(self.protocol, factor)

    def joined(self, schedule: Schedule, kept: np.ndarray) -> Schedule:
        """The same nodes in as few stretches as this integrator can take, with one ending at each node `kept`."""
        return schedule.joined(kept)

    @abc.abstractmethod
    def prepare(self, schedule: Schedule, nodes: slice, dt: float) -> Launch:
        """The kernel for a stretch of equal steps through these nodes, and all that the particles share in it."""

    def advance(self, batch: Batch, launch: Launch, dt: float, trail: np.ndarray) -> None:
        """Take the stretch's steps, charge the ledger, and write the watched states to `trail[variable, step]`."""
        launch.run(batch, self._variables, trail)
