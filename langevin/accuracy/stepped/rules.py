"""Which laws on a grid choose and judge the steps of each integrator for stepped potentials."""

import functools
import math

import numpy as np

from ...densities.resolution import steps_to_follow
from ...integrators.base import Integrator
from ...integrators.stepped.compensated import Compensated
from ...integrators.stepped.resolvent import Resolvent
from ..findings import Unresolved
from ..ladder import Source
from ..rules import Rules
from ..tolerances import FEW_PARTICLES
from .distributions import MOST_CYCLES, Distributions
from .moments import Moments, StaircaseMoments
from .rough import RoughLaws

# By default, the narrowest compartment is this many skew steps wide.
_DEFAULT_WIDTH = 5


class ResolventRules(Rules):
    """Without compensation the distributions would need far too many steps, so they are only judged."""

    def __init__(self, integrator: Integrator, particles: int, accuracy: float) -> None:
        super().__init__(integrator, particles, accuracy)
        self._is_compensated = isinstance(integrator, Compensated)
        self.better_integrator = None if self._is_compensated else Compensated.name

    @functools.cached_property
    def _moments(self) -> Moments:
        return Moments(self.integrator, self.particles, self.accuracy)

    @functools.cached_property
    def _distributions(self) -> Distributions:
        return Distributions(self.integrator, self.particles, self.accuracy)

    @functools.cached_property
    def _rough(self) -> RoughLaws:
        return RoughLaws(self.integrator, self.particles, self.accuracy)

    def _is_plainly_enough(self, steps: int) -> bool:
        """For a small run, by a rough look. So few steps would skip wiggles, and hide the errors beside an atom."""
        is_small = max(self.particles, self.accuracy**-2) <= FEW_PARTICLES and self.problem.repeat == 1
        if (
            not (self._is_compensated and is_small)
            or steps_to_follow(self.problem.protocol)
            or self.integrator.has_atoms
        ):
            return False
        return steps >= 4 * self._rough.coarsest and self._rough.clears(steps)

    def enough(self, wanted: int) -> int:
        return max(wanted, self._distributions.coarsest) if self._is_compensated else wanted

    def choosing(self) -> list[Source]:
        if self._is_compensated and self._is_plainly_enough(self._distributions.coarsest):
            return [self._rough]
        return [self._moments, self._distributions] if self._is_compensated else [self._moments]

    def judging(self, steps: int, was_chosen: bool) -> list[Source]:
        if was_chosen:
            return [] if self._is_compensated else [self._distributions]
        if self._is_plainly_enough(steps):
            return [self._rough]
        return [source(self.integrator, self.particles, self.accuracy, steps) for source in (Moments, Distributions)]

    def unresolved(self, steps: int) -> Unresolved | None:
        """Its meshes follow the controls' pace, and so their wiggles."""
        return None

    def exponential_bias(self, steps: int) -> tuple[float | None, ...]:
        """From the mesh and its halving, at the method's order. The verdict allows for a quarter of it as doubt."""
        source = self._distributions if self._is_compensated else self._moments
        if self._is_plainly_enough(steps):
            source = self._rough
        probed, repeat = int(min(steps, max(source.coarsest, source.finest / 2))), self.problem.repeat

        def shifts(cycles: int) -> np.ndarray:
            coarse, fine = (law.exponential_means() for law in source.laws(probed, cycles))
            return 2 * (coarse - fine) * probed / steps

        with np.errstate(invalid="ignore"):  # overflow gives a shift that is unknown
            if self._is_compensated and repeat > MOST_CYCLES:  # each further cycle adds about the same
                early, late = shifts(MOST_CYCLES // 2), shifts(MOST_CYCLES)
                found = late + (late - early) * (2 * repeat / MOST_CYCLES - 2)
            else:
                found = shifts(repeat)
        return tuple(shift if math.isfinite(shift) else None for shift in found.tolist())


class SkewRules(Rules):
    """This step is exact in time at fixed controls, so twice the resolvent's steps follow the driving amply."""

    chooses_by_own_bias = False

    def choosing(self) -> list[Source]:
        return [Moments(Resolvent(self.problem), self.particles, self.accuracy)]

    def enough(self, wanted: int) -> int:
        return max(2 * wanted, self.integrator.steps_for_width(_DEFAULT_WIDTH))

    def judging(self, steps: int, was_chosen: bool) -> list[Source]:
        return [StaircaseMoments(self.integrator, self.particles, self.accuracy, steps)]
