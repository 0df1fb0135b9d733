"""What the sources for stepped potentials share: each follows the integrator's law on a mesh and on its halving."""

import math

from ...densities.grid import Grid
from ...densities.resolution import steps_to_follow
from ...integrators.stepped.compensated import Compensated
from ...integrators.stepped.stretch import SteppedIntegrator
from ...protocols.schedule import Schedule, landmarks
from ..ladder import Source
from ..tolerances import for_laws
from .law import Law, Weights

# Coarse meshes overstate the bias. Beside a run of more particles, it costs nothing to look at the chosen mesh itself.
_MANY_PARTICLES = 10**6


class LawSource(Source):
    is_exact = True
    reach, reach_at_low_order, reach_back = 2.0, 1.0, 1 / 4
    #: An automatic mesh has at least so many steps, and two more for each of the protocol's landmarks.
    fewest: int
    #: Those of the compensation, if the laws are to follow it.
    weights: Weights | None = None

    def __init__(
        self, integrator: SteppedIntegrator, particles: int, accuracy: float, judged: float = math.inf
    ) -> None:
        """`judged` is a given step count. If that is very low, the halving starts from it."""
        self.integrator, self.problem, protocol = integrator, integrator.problem, integrator.protocol
        self.particles, self.repeat = particles, self.problem.repeat
        self.is_compensated = isinstance(integrator, Compensated)
        self.tolerances = for_laws(particles, accuracy, self.repeat, self.is_compensated)
        usual = max(self.fewest + 2 * len(landmarks(protocol)), steps_to_follow(protocol) // 2)
        self.coarsest, self.regular = int(min(usual, judged)), usual
        if particles > _MANY_PARTICLES:
            self.reach = self.reach_at_low_order
        self._first: dict[tuple[int, int], list[Law]] = {}

    def best_order(self, steps: int) -> float:
        return self.integrator.order

    def meshes(self, steps: int) -> tuple[Schedule, Schedule]:
        schedule = self.integrator.schedule(steps)
        return schedule, self.integrator.refined(schedule, 2)

    def grid_for(self, mesh: Schedule) -> Grid:
        return self.problem.grid

    def laws(self, steps: int, cycles: int) -> list[Law]:
        """On the mesh and on its halving, after so many cycles. A small run asks twice for those of its first mesh."""
        if (laws := self._first.get((steps, cycles))) is None:
            meshes = self.meshes(steps)
            grid = self.grid_for(meshes[0])
            laws = [Law(self.integrator, grid, mesh, cycles, self.weights) for mesh in meshes]
            self._first = {(steps, cycles): laws} if steps == self.coarsest else {}
        return laws

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_first": {}}
