"""A quick look at all results at once, which for a small run mostly shows that the bias cannot matter."""

import functools
import math

import numpy as np

from ...integrators.stepped.stretch import SteppedIntegrator
from ..bias import Difference
from ..ladder import Ladder
from .distributions import Distributions
from .moments import Moments


class RoughLaws(Distributions, Moments):
    """One pair of laws, on very few steps. They bound the bias of finer meshes, as it falls at least at order ½."""

    fewest, first_reach = 12, math.inf

    def __init__(self, integrator: SteppedIntegrator, particles: int, accuracy: float) -> None:
        super().__init__(integrator, particles, accuracy)
        self.finest = self.coarsest

    def clears(self, steps: int) -> bool:
        """Whether half as many steps would already meet every aim."""
        return self._needed <= steps / 2

    def differences(self, steps: int) -> list[Difference]:
        """It is asked only about steps that it `clears`, so no finer mesh is needed."""
        assert steps == self.coarsest
        return self._differences

    @functools.cached_property
    def _differences(self) -> list[Difference]:
        return Moments.differences(self, self.coarsest) + Distributions.differences(self, self.coarsest)

    @functools.cached_property
    def _needed(self) -> float:
        return np.max([bias.needed for bias in Ladder(self).first_estimate().biases])
