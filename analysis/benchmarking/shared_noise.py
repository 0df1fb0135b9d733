"""The errors of integrators for smooth potentials, from pairs of runs with the same noise.

Any integrator is run beside a reference method of second order on a mesh twice as fine. Its error is their gap, plus
the reference's error there, which is the sum of its own gaps over all further halvings. So nothing is assumed of the
integrator: it may carry state from step to step, or converge to a wrong answer.
"""

from dataclasses import dataclass

import numpy as np

from langevin.accuracy.controller import rules_for
from langevin.accuracy.convergence import observed_order, remainder
from langevin.accuracy.smooth.trial import Trial
from langevin.compiling.jit import LANES
from langevin.densities.resolution import steps_to_follow
from langevin.errors import SimulationError
from langevin.integrators.base import Integrator
from langevin.protocols.schedule import MAX_STEPS, landmarks

from .statistics import MEAN, ROUNDING, Estimate, Statistics

# A pair gets the particles that bring the noise down to these shares of the gaps, within a limit on particles × steps.
_MEAN_PRECISION, _DISTRIBUTION_PRECISION = 0.015, 0.1
_PARTICLE_STEPS, _FIRST_PARTICLES, _MOST_PARTICLES = 5e7, 2048, 1_000_000
# The reference's meshes are halved until its gaps have fallen by this factor, or are lost in noise.
_FALL, _MOST_HALVINGS = 400, 12
# What is left after the last halving is extrapolated, and is uncertain by this share.
_DOUBT = 0.3


@dataclass(frozen=True)
class _Pair:
    #: The coarse run less the fine one.
    gap: Estimate
    #: The coarse run by itself.
    plain: Estimate


class SharedNoise:
    def __init__(self, reference: Integrator, statistics: Statistics, particles: int, seed: int) -> None:
        self._statistics, self._particles, self._seed = statistics, min(particles, _MOST_PARTICLES), seed
        self._reference, self._repeat = reference, reference.problem.repeat
        # Meshes that skip the same corners or wiggles agree with each other, however wrong they are.
        following = max(len(landmarks(reference.protocol)) - 1, steps_to_follow(reference.protocol) // 2)
        self.coarsest = max(4, rules_for(reference, particles).fewest_steps(), following)
        self._reference_pairs: dict[int, _Pair] = {}

    def reaches(self, steps: int) -> bool:
        total = steps * self._repeat
        return 2 * total <= MAX_STEPS and total * LANES <= _PARTICLE_STEPS

    def error(self, integrator: Integrator, steps: int) -> Estimate:
        if not self._reference_pairs:
            self._halve_reference()
        if steps < min(self._reference_pairs):
            raise SimulationError(f"{self._reference.name} blew up")
        known = self._reference_pairs.get(steps) if integrator.name == self._reference.name else None
        pair = known or self._pair(integrator, steps)
        error = pair.gap + self._reference_error(2 * steps)
        # Should all of the reference's meshes miss something, the Fokker–Planck equation overrules them.
        plain = pair.plain - self._statistics.theory
        discord = plain - error
        return error.mended(abs(discord.value) > 5 * discord.noise + ROUNDING, plain)

    def _halve_reference(self) -> None:
        largest, lost = np.zeros(2), 0
        for steps in (self.coarsest * 2**halvings for halvings in range(_MOST_HALVINGS)):
            if not self.reaches(steps):
                break
            try:
                pair = self._reference_pairs[steps] = self._pair(self._reference, steps)
            except SimulationError:
                self._reference_pairs.clear()  # the sum of gaps must be unbroken
                continue
            size, noise = abs(pair.gap.value[:, MEAN]), pair.gap.noise[:, MEAN] + ROUNDING
            largest = np.maximum(largest, size)
            is_settled = np.all((size < 3 * noise) | (size < largest / _FALL))
            lost = lost + 1 if is_settled else 0
            if lost == 2 or np.all(size < largest / _FALL):  # one small gap may be a change of sign
                break
        if not self._reference_pairs:
            raise SimulationError(f"{self._reference.name} blew up on every mesh")

    def _reference_error(self, steps: int) -> Estimate:
        finest = max(self._reference_pairs)
        if steps <= finest:
            return self._reference_pairs[steps].gap + self._reference_error(2 * steps)
        last = self._reference_pairs[finest].gap
        # A single pair shows no order, which is as if noise hid it.
        earlier = self._reference_pairs.get(finest // 2, self._reference_pairs[finest]).gap
        hiding = last.noise + ROUNDING if earlier is not last else np.inf
        order = np.vectorize(observed_order)(earlier.value, earlier.noise, last.value, hiding, self._reference.order)
        share = (2 * finest / steps) ** order * np.vectorize(remainder)(order)
        # The last gap's noise enters the sum twice, and in step.
        noise = np.sqrt(share * (share + 2 * (steps == 2 * finest))) * last.noise
        return Estimate(share * last.value, np.hypot(noise, _DOUBT * share * last.value))

    def _pair(self, integrator: Integrator, steps: int) -> _Pair:
        most = min(self._particles, int(_PARTICLE_STEPS / (steps * self._repeat)))
        if most <= 4 * _FIRST_PARTICLES:
            return self._run_pair(integrator, steps, most, self._seed ^ (2 * steps))
        first = self._run_pair(integrator, steps, _FIRST_PARTICLES, self._seed ^ (2 * steps))
        excess = max(
            _excess_noise(first.gap.means(), _MEAN_PRECISION),
            _excess_noise(first.gap.widest_gaps(), _DISTRIBUTION_PRECISION),
        )
        wanted = min(int(_FIRST_PARTICLES * excess**2), most)
        if wanted <= 2 * _FIRST_PARTICLES:
            return first
        return self._run_pair(integrator, steps, wanted, self._seed ^ (2 * steps + 1))

    def _run_pair(self, integrator: Integrator, steps: int, particles: int, seed: int) -> _Pair:
        schedule = integrator.schedule(steps)
        halved = self._reference.refined(schedule, 2)
        coarse = Trial(integrator, schedule, particles, paired=True, seed=seed).after(self._repeat)
        fine = coarse and Trial(self._reference, halved, particles, seed=seed).after(self._repeat)
        if not coarse or not fine:
            raise SimulationError(f"a trajectory blew up with {steps * self._repeat:,} steps")
        plain = self._statistics.of_sample(coarse)
        if particles < LANES:  # too few to know their own spread, and so to overrule anything
            plain = Estimate(plain.value, np.full_like(plain.noise, np.inf))
        return _Pair(self._statistics.of_sample(coarse, less=fine), plain)


def _excess_noise(gaps: dict[str, tuple[float, float]], precision: float) -> float:
    """The factor by which the noise must fall, to be this share of each gap."""
    return max(noise / (precision * abs(gap) + 2 * ROUNDING) for gap, noise in gaps.values())
