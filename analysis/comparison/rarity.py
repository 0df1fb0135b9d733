"""How rare the trajectories are that an exponential average rests on. A sample that misses them cannot show it.

The measure is ln(⟨w²⟩/⟨w⟩²) of the weights w: e^(−W), e^(−Σ), and e^(−W) in each final compartment.
"""

import numpy as np
from scipy.special import exprel, logsumexp

from langevin.densities.evolution import evolve, exponential_means
from langevin.densities.meshes import rough_schedule
from langevin.functions.extrapolation import richardson
from langevin.problem import Problem
from langevin.protocols.schedule import Pace, Schedule

#: Stands for an overflow, and for all else that no sample could reach.
HOPELESS = 700
# A matrix for a whole cycle costs about as much as a tenth as many cycles as there are cells.
_CELLS_FOR_A_CYCLE, _MOST_CELLS_IN_A_MATRIX = 10, 600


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
        grid, potential = problem.grid, problem.potential
        temperature = potential.temperature_at(schedule.rows)
        self._repeat, cells = problem.repeat, len(grid.widths)
        self._diffused = problem.surroundings.diffused(np.diff(schedule.time) * temperature[1:])
        #: φ in each cell, at each node.
        self.reduced = grid.energies(schedule.rows) / temperature[:, None]
        self.reduced -= self.reduced.min(axis=1, keepdims=True)  # or the zero of energy could overflow the weights

        # Each link joins a cell to the next one. On a ring the last cell has a next one too.
        self._left = np.arange(cells if problem.surroundings.period else cells - 1)
        self._right = (self._left + 1) % cells
        left, right = grid.widths[self._left], grid.widths[self._right]
        self._push = (potential.drive_at(schedule.rows) / temperature)[:, None] * (left + right) / 2
        rise = (self.reduced[:, self._right] - self.reduced[:, self._left] - self._push).clip(-HOPELESS, HOPELESS)
        conductance = 2 / (left + right * np.exp(rise)) if grid.sharp else 2 / (exprel(rise) * (left + right))
        self._forth, self._back = conductance / left, conductance * np.exp(rise) / right

        # Numbering the cells from both ends inward keeps a ring's matrix within two bands of its diagonal.
        self._order = np.column_stack([np.arange(cells), np.arange(cells)[::-1]]).ravel()[:cells]
        self._place = np.argsort(self._order)

    def carried(self, log_weights: np.ndarray, power: int) -> np.ndarray:
        """The logarithm of each cell's weight after all repeats. NaN if the weights grow too fast to follow."""
        cells, scale = len(log_weights), log_weights.max()
        weights = np.exp(log_weights - scale)[:, None]
        if self._repeat * _CELLS_FOR_A_CYCLE <= max(cells, _CELLS_FOR_A_CYCLE):
            for _ in range(self._repeat):
                weights = self._once(weights, power)
        elif cells <= _MOST_CELLS_IN_A_MATRIX:
            weights = np.linalg.matrix_power(self._once(np.eye(cells), power), self._repeat) @ weights
        else:
            weights *= np.nan
        return scale + np.log(weights[:, 0].clip(1e-300 * weights.max()))

    def _once(self, weights: np.ndarray, power: int) -> np.ndarray:
        from scipy.linalg import LinAlgError, solve_banded  # slow to import, and most runs weigh only the work

        halves = np.exp(-0.5 * power * np.diff(self.reduced, axis=0))[:, self._order, None]
        weights = weights[self._order]
        for node, (diffused, half) in enumerate(zip(self._diffused, halves), start=1):
            weights = weights * half
            if diffused:
                try:
                    weights = solve_banded((2, 2), self._bands(node, diffused, power), weights, check_finite=False)
                except LinAlgError:
                    return weights * np.nan
                if not np.all(weights.sum(axis=0) >= 0):  # one step alone would multiply them by e or more
                    return weights * np.nan
            weights = weights * half
        return weights[self._place]

    def _bands(self, node: int, diffused: float, power: int) -> np.ndarray:
        """1 − dt·L, as `solve_banded` reads it."""
        left, right = self._place[self._left], self._place[self._right]
        forth, back = diffused * self._forth[node], diffused * self._back[node]
        tilt = np.exp(-power * self._push[node])
        bands = np.zeros((5, len(self._place)))
        bands[2] = 1
        bands[2, left] += forth
        bands[2, right] += back
        bands[2 + right - left, left] -= forth * tilt
        bands[2 + left - right, right] -= back / tilt
        return bands
