"""With a mass: how rare the trajectories are that an exponential average rests on, as in `rarity`.

Those trajectories are the typical ones of the reversed process, played backwards. So a small run of that process finds
them, however rare they are going forwards: the mean of the weight w over it is ⟨w²⟩/⟨w⟩ of the forward run.
"""

import dataclasses
import functools
import math

import numpy as np
from scipy.special import logsumexp

from langevin.densities.start import Start
from langevin.errors import InputError, SimulationError
from langevin.named_values import as_fields
from langevin.problem import Problem
from langevin.results.ensemble import Ensemble
from langevin.running.plan import Plan

from ..theory.fokker_planck import FokkerPlanck
from .entropy import PhaseEntropy
from .rarity import HOPELESS

# A reversed run of n trajectories misses about 1/n of an average. That must be far below 1/√N, the relative error
# of N forward ones, so n is `_PER_ROOT`·√N.
_FEWEST, _PER_ROOT = 2048, 20


class Backwards:
    """Each run is made only when asked for, and with the ensemble's own integrator and steps."""

    def __init__(self, problem: Problem, ensemble: Ensemble) -> None:
        self._problem, self._integrator, self._steps = problem, ensemble.integrator, ensemble.steps
        self._count = max(_FEWEST, round(_PER_ROOT * math.sqrt(ensemble.particles)))

    def rarity_of_work(self, compartment: int | None) -> float:
        """Of e^(−W) among those that end in a compartment, or among all."""
        shares, log_means = self._by_compartment
        if compartment is None:
            return _bounded(logsumexp(log_means[shares > 0], b=shares[shares > 0]))
        return _bounded(log_means[compartment] - math.log(shares[compartment]))

    @functools.cached_property
    def _by_compartment(self) -> tuple[np.ndarray, np.ndarray]:
        """Each one's share of the final equilibrium, and ln⟨e^(W + ΔF)⟩ of reversed trajectories that start in it."""
        assert self._problem.equilibria
        (initial, final), potential = self._problem.equilibria, self._problem.potential
        shares = final.occupation(potential.dividers)
        # Each compartment gets its own trajectories, as its share may be tiny.
        cells = 0.5 * (final.points[1:] + final.points[:-1])
        homes, filled = potential.compartment(cells), np.flatnonzero(shares)
        each = self._count // min(len(filled), 4)
        starts = [cells[homes == k][_evenly(final.probability[homes == k], each)] for k in filled]
        log_means = np.full(len(shares), np.nan)
        if run := self._run(np.concatenate(starts)):
            dissipated = run.work / self._problem.temperatures[0] + final.free_energy - initial.free_energy
            log_means[filled] = logsumexp(dissipated.reshape(-1, each), axis=1) - math.log(each)
        return shares, log_means

    def rarity_of_entropy(self, entropy: PhaseEntropy, solution: FokkerPlanck) -> float:
        """Of e^(−Σ). The reversed process starts in the final density, with every velocity turned round."""
        positions = solution.x[_evenly(solution.density[-1] * np.diff(solution.faces), self._count)]
        if not (run := self._run(positions, solution)):
            return HOPELESS
        return _bounded(logsumexp(-entropy.produced(_rewound(run))) - math.log(self._count))

    def _run(self, positions: np.ndarray, solution: FokkerPlanck | None = None) -> Ensemble | None:
        """With Maxwell's velocities, or else the opposite of the solution's last. None if it fails."""
        try:
            problem = Problem(self._problem.potential, self._problem.whole_protocol.reversed(), positions)
            if solution:
                problem.start = _TurnedRound(problem, solution)
            plan = Plan(
                problem, particles=len(positions), seed=0, integrator=self._integrator, steps=self._steps, paths=0
            )
            return plan.run(threads=1)
        except (InputError, SimulationError):
            return None


class _TurnedRound(Start):
    """The positions of a problem's start, each with the opposite of a velocity that the solution ends with there."""

    def __init__(self, problem: Problem, solution: FokkerPlanck) -> None:
        super().__init__(problem.potential, problem.protocol.values[0], problem.start.positions)
        assert solution.phase_density is not None and solution.velocities is not None
        self._faces, self._velocities = solution.faces[1:-1], solution.velocities
        self._below = np.cumsum(solution.phase_density.clip(0) * np.gradient(solution.velocities), axis=1)

    def draw_velocities(self, x: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
        below = self._below[np.searchsorted(self._faces, x)]
        return -self._velocities[np.sum(below < uniforms[:, None] * below[:, -1:], axis=1)]


def _rewound(run: Ensemble) -> Ensemble:
    """All that the entropy produced depends on, for the same trajectories played backwards."""
    # Whatever adds up along a path changes its sign.
    rewound = {name: -values for name, values in run.columns.items()}
    for end, state in (("initial", run.state("final")), ("final", run.state("initial"))):
        rewound |= {f"{end}_position": state["position"], f"{end}_velocity": -state["velocity"]}
    return dataclasses.replace(run, **as_fields(rewound))


def _evenly(weights: np.ndarray, count: int) -> np.ndarray:
    """So many indices, each about as often as its weight asks."""
    below = np.cumsum(weights)
    return np.searchsorted(below, (np.arange(count) + 0.5) / count * below[-1])


def _bounded(rarity: float) -> float:
    return float(np.clip(np.nan_to_num(rarity, nan=HOPELESS), 0, HOPELESS))
