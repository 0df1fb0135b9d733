"""What the controller must be told about a family of integrators."""

import abc
from dataclasses import dataclass
from typing import Any

from ..densities.resolution import steps_to_follow
from ..integrators.base import Integrator
from ..protocols.schedule import Pace, Schedule
from .findings import Finding, Unresolved
from .ladder import Source


@dataclass(frozen=True)
class Mesh:
    """The steps of one cycle, and their spacing: the integrator's own, or that with shorter steps at the end."""

    steps: int
    has_fine_ending: bool = False


class Rules(abc.ABC):
    """For one integrator and a run of so many particles. Steps are those of one cycle."""

    #: The spacing of an automatic mesh, if that has a fine ending.
    fine_ending: Pace | None = None
    #: An integrator that gets the distributions right in far fewer steps.
    better_integrator: str | None = None
    #: Sentences about the method itself.
    doubts: tuple[str, ...] = ()
    #: False if the sources that choose its steps measure another method, and so cannot judge this one.
    chooses_by_own_bias = True

    def __init__(self, integrator: Integrator, particles: int, accuracy: float) -> None:
        """`accuracy` is the error allowed in a distribution function."""
        self.integrator: Any = integrator
        self.problem, self.particles, self.accuracy = integrator.problem, particles, accuracy

    @abc.abstractmethod
    def choosing(self) -> list[Source]:
        """The sources whose biases decide the automatic count."""

    @abc.abstractmethod
    def judging(self, steps: int, was_chosen: bool) -> list[Source]:
        """Those that judge a mesh. If it `was_chosen`, they leave out the sources that chose it."""

    def fewest_steps(self) -> int:
        """Below this the method makes no sense for the problem, whatever accuracy is wanted."""
        return self.integrator.fewest_steps()

    def check_automatic(self) -> None:  # noqa: B027
        """Raise `TooManySteps` if it is plain at once that no automatic count exists."""

    def enough(self, wanted: int) -> int:
        """The automatic count, given what the sources want."""
        return wanted

    def blamed(self, refusal: str) -> str:
        """Why there is no automatic count, with whatever else is to be suspected."""
        return refusal

    def schedule(self, mesh: Mesh) -> Schedule:
        if mesh.has_fine_ending and self.fine_ending:
            return Schedule.build(self.problem.protocol, mesh.steps, self.fine_ending)
        return self.integrator.schedule(mesh.steps)

    def unresolved(self, steps: int) -> Unresolved | None:
        """Steps that skip a protocol's wiggles may agree with their halving, so no estimate could be trusted."""
        needed = steps_to_follow(self.problem.protocol) // 2
        return Unresolved("wiggles", needed) if steps < needed else None

    def about_records(self, schedule: Schedule, path_samples: int) -> list[Finding]:
        """Errors of the paths and the history that the choice of steps does not bound."""
        return []

    def exponential_bias(self, steps: int) -> tuple[float | None, ...]:
        """The mesh's own shift of each of `evolution.exponential_means`, where that can be computed."""
        return ()
