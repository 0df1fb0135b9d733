"""How rare the trajectories are that an exponential average rests on. A sample that misses them cannot show it.

The measure is ln(⟨w²⟩/⟨w⟩²) of the weights w: e^(−W), e^(−Σ), and e^(−W) in each final compartment.
"""

import numpy as np
from scipy.special import logsumexp

from langevin.densities.cycle_map import PositiveMap
from langevin.densities.evolution import evolve, exponential_means
from langevin.densities.hops import Cells, Conditions, ImplicitSteps
from langevin.densities.meshes import rough_schedule
from langevin.functions.extrapolation import richardson
from langevin.problem import Problem
from langevin.protocols.schedule import Pace, Schedule

#: Stands for an overflow, and for all else that no sample could reach.
HOPELESS = 700
# On a larger grid, the weights are not followed through more than one cycle for every ten cells: it takes too long.
_MOST_CELLS_OF_MANY_CYCLES = 600


def rarity(problem: Problem) -> np.ndarray:
    """For a start in equilibrium or in the periodic state."""
    protocol = problem.protocol
    is_plain = problem.temperatures == (1, 1) and not problem.is_driven and problem.repeat == 1
    measure = _of_work if is_plain and problem.start.equilibrium else of_entropy
    coarse = rough_schedule(protocol, Pace.even(protocol, haste=1), 256)
    with np.errstate(all="ignore"):
        spreads = [measure(problem, schedule) for schedule in (coarse, coarse.refined(protocol, 2))]
        best = richardson(spreads, 1)[0]
        if measure is of_entropy:  # near a divergence, the extrapolation could overshoot to nothing
            best = np.maximum(best, 0.5 * spreads[1])
        return np.nan_to_num(best, nan=HOPELESS).clip(0, HOPELESS)


def _of_work(problem: Problem, schedule: Schedule) -> np.ndarray:
    """From equilibrium, at kT and with no force, the density's own evolution carries the weights."""
    grid, end = problem.grid, np.array([len(schedule.time) - 1])
    once, twice = (exponential_means(grid, schedule, evolve(grid, schedule, problem.start, end, n), n) for n in (1, 2))
    return twice - 2 * once


def of_entropy(problem: Problem, schedule: Schedule) -> np.ndarray:
    """For any bath and force. With φ = U/θ, Σ = R + [ln p₀ + φ](x₀) − [ln p + φ](x_end), where R = ∫∂φ/∂t dt + f∘dx/θ.

    At one temperature and with no force R is the work, in the bath's kT.
    """
    cycle, grid = _WeightedCycle(problem, schedule), problem.grid
    log_first = problem.start.log_density(grid.centres)
    log_first = np.maximum(log_first, log_first.max() - HOPELESS)
    log_shares = log_first + np.log(grid.widths)
    log_last = cycle.carried(log_shares, 0) - np.log(grid.widths)
    logs = []
    for power in (1, 2):
        weighted = cycle.carried(log_shares - power * (log_first + cycle.reduced[0]), power)
        scale = weighted.max()
        by_compartment = scale + np.log(grid.occupation(np.exp(weighted - scale)))
        with_last = logsumexp(weighted + power * (log_last + cycle.reduced[-1]))
        logs.append(np.array([logsumexp(weighted), with_last, *by_compartment]))
    return logs[1] - 2 * logs[0]


class _WeightedCycle:
    """Implicit Euler on the problem's grid, with each path weighted by a power of e^(−R)."""

    def __init__(self, problem: Problem, schedule: Schedule) -> None:
        grid, self._repeat = problem.grid, problem.repeat
        self._cells, self._conditions = Cells.of(grid), Conditions.of(grid, np.diff(schedule.time), schedule.rows[1:])
        self._energies = grid.energies(schedule.rows)
        #: φ in each cell, at each node.
        self.reduced = self._energies / problem.potential.temperature_at(schedule.rows)[:, None]
        self.reduced -= self.reduced.min(axis=1, keepdims=True)  # or the zero of energy could overflow the weights

    def carried(self, log_weights: np.ndarray, power: int) -> np.ndarray:
        """The logarithm of each cell's weight after all repeats. NaN if the weights grow too fast to follow."""
        cells, scale = len(log_weights), log_weights.max()
        steps = ImplicitSteps(self._cells, self._energies[1:], self._conditions, tilt=power)
        if not steps.is_positive or _MOST_CELLS_OF_MANY_CYCLES < cells < 10 * self._repeat:
            return np.full(cells, np.nan)
        halves = np.exp(-0.5 * power * np.diff(self.reduced, axis=0))
        cycle = PositiveMap(lambda weights: steps.advance(weights, before=halves, after=halves), cells)
        weights = cycle.power(np.exp(log_weights - scale), self._repeat)
        return scale + np.log(weights.clip(1e-300 * weights.max()))
