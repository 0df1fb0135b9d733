"""The source for smooth potentials: the same particles on a mesh and on its halving, with the same noise."""

import math

import numpy as np

from ...compiling.jit import LANES
from ...integrators.base import Integrator
from ...protocols.schedule import Pace, Schedule, landmarks
from ..bias import Difference
from ..ladder import Source
from ..tolerances import FEW_PARTICLES, for_trials
from .differences import LARGEST_TRIAL, Values, at_the_end, in_history, thinned, totals_of
from .trial import Trial

# A trial has this share of the run's particles, which keeps its noise in step with the sampling error.
_SHARE = 1 / 32
_FEWEST_CYCLES = 32
# A trial of so many particle-steps takes a second or two.
_COSTLY = 1e9
# Four times the cycles must give so many times the variance, for a trial to stop early. The trial's noise needs room.
_STEADY_GROWTH = 2.8
# The history is compared at so many evenly spread times, and at so many soon after the start and the jumps.
_EVEN_STOPS, _EVEN_STOPS_OF_FEW, _STOPS_AFTER_JUMPS = 12, 4, 12


class PairedTrials(Source):
    """All its trials together cost about a tenth of a large run."""

    # A low order often rises in the next trial.
    reach, reach_at_low_order, reach_back = 4, 2, 1 / 2

    def __init__(self, integrator: Integrator, particles: int, accuracy: float, pace: Pace, coarsest: int) -> None:
        self.integrator, self.problem, self.pace = integrator, integrator.problem, pace
        self.particles, self.repeat, self.coarsest = particles, self.problem.repeat, coarsest
        self.tolerances = for_trials(particles, accuracy, self.repeat)
        particles = max(particles, round(accuracy**-2))  # a finer accuracy needs trials with less noise
        self._is_small = particles <= FEW_PARTICLES
        #: The particles of a trial.
        self.count = min(max(int(_SHARE * particles), min(max(particles // 2, LANES), 4 * LANES)), LARGEST_TRIAL)
        self._larger_count = min(4 * self.count, LARGEST_TRIAL, particles // 4)
        #: The cycles that a trial plays at least. With more than its share of the particles, it needs fewer.
        self.cycles = min(
            max(math.ceil(2 * _SHARE * particles / self.count * self.repeat), _FEWEST_CYCLES), self.repeat
        )

    def best_order(self, steps: int) -> float:
        return self.integrator.order

    def sharpen(self) -> bool:
        can_grow = self.count < self._larger_count
        self.count = max(self.count, self._larger_count)
        return can_grow

    def is_costly(self, steps: int) -> bool:
        return steps * self.repeat * self.count > _COSTLY

    def differences(self, steps: int) -> list[Difference] | None:
        """Once a total's bias and variance both grow in step with the cycles, its difference grows with their root."""
        protocol, cycles = self.problem.protocol, self.cycles
        schedule = Schedule.build(protocol, steps, self.pace)
        meshes = [schedule, schedule.refined(protocol, 2)]
        if self.repeat > 1:  # entering a stretch costs several steps
            meshes = [mesh.joined(np.searchsorted(mesh.time, landmarks(protocol))) for mesh in meshes]
        stops = _stops_of(meshes[0], meshes[1], _EVEN_STOPS_OF_FEW if self._is_small else _EVEN_STOPS)
        if self._is_small:  # and with few particles it costs more than the steps themselves
            meshes = [mesh.joined(np.searchsorted(mesh.time, stops)) for mesh in meshes]
        coarse_trial = Trial(self.integrator, meshes[0], self.count, paired=True, stops=stops)
        earlier = coarse_trial.after(cycles // 4) if cycles < self.repeat else None
        coarse = coarse_trial.after(cycles)
        while cycles < self.repeat and earlier and coarse and not self._spreads_steadily(earlier, coarse):
            cycles = min(4 * cycles, self.repeat)
            earlier, coarse = coarse, coarse_trial.after(cycles)
        if coarse is None:
            return None
        fine_trial = Trial(self.integrator, meshes[1], self.count, stops=stops)
        if (fine := fine_trial.after(cycles)) is None:
            return None
        return [
            *at_the_end(self.problem, coarse, fine, growth=math.sqrt(self.repeat / cycles)),
            *in_history(self.problem, coarse_trial.history, fine_trial.history, fine),
        ]

    def _spreads_steadily(self, earlier: Values, later: Values) -> bool:
        """Whether each total's variance grew about in step with the cycles, since there were a quarter as many."""
        names = [total.name for total in totals_of(self.problem, later)]
        return all(later[name].var() >= _STEADY_GROWTH * earlier[name].var() for name in names)


def _stops_of(coarse: Schedule, fine: Schedule, even: int) -> tuple[float, ...]:
    """Times inside the cycle at which a stretch ends on both meshes. Errors peak soon after the start and a jump."""
    shared = np.intersect1d(coarse.time[coarse.bounds], fine.time[fine.bounds])[1:-1]
    jumps = np.append(0.0, coarse.time[np.flatnonzero(np.diff(coarse.time) == 0)])
    following = np.searchsorted(shared, jumps, "right")
    soon = np.union1d(following, following + 1)
    return (*thinned(shared[soon[soon < len(shared)]], _STOPS_AFTER_JUMPS), *thinned(shared, even))
