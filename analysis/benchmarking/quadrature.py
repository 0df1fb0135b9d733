"""The mean work and heat of a smooth integrator, by following its own law on a grid.

Each node's probability is moved with each of a few Gauss–Hermite values of the noise, and shared among the nodes around
its landing by Lagrange's weights. A move that remembers its last noise has a density for each value of that noise.
The result is very accurate where the force is smooth; two resolutions show whether it is.
"""

import functools
import math
from typing import Any

import numpy as np

from langevin.compiling.jit import kernel
from langevin.integrators.boundaries.line import LINE
from langevin.integrators.custom.method import Custom
from langevin.integrators.smooth.conditions import TEMPERATURE
from langevin.integrators.smooth.gaussian import GaussianIntegrator
from langevin.integrators.smooth.overdamped import Setting
from langevin.potentials.fields.base import CompiledField
from langevin.protocols.schedule import Schedule

# The nodes, as a multiple of the problem's own cells, and the values of the noise: rough, and then fine.
_RESOLUTIONS = ((1.0, 8), (1.4, 10))
_FEWEST_NODES, _MOST_NODES = 500, 1500
# At most so many moves on the fine grid for one mesh, which is some seconds.
_MOST_MOVES = 4e8


class Quadrature:
    def __init__(self, integrator: GaussianIntegrator) -> None:
        self._integrator, self._problem = integrator, integrator.problem
        self._nodes = int(np.clip(4 * len(self._problem.grid.widths), _FEWEST_NODES, _MOST_NODES))
        self._move = integrator.move if isinstance(integrator, Custom) else None

    def reaches(self, steps: int) -> bool:
        """A wall folds the move, which no polynomial follows. Nor do the nodes close into a ring."""
        (factor, count), surroundings = _RESOLUTIONS[-1], self._problem.surroundings
        moves = steps * factor * self._nodes * math.prod(len(values) for values, _ in self._noises(count))
        return not surroundings.walled and not surroundings.period and moves * self._problem.repeat <= _MOST_MOVES

    def means(self, schedule: Schedule) -> tuple[np.ndarray, float]:
        """Mean work and heat, and a bound on their error. That is NaN if a move was not finite."""
        rough, fine = (self._follow(schedule, int(factor * self._nodes), count) for factor, count in _RESOLUTIONS)
        return fine, float(abs(fine - rough).max())

    def _noises(self, count: int) -> tuple[tuple[np.ndarray, np.ndarray], ...]:
        """The values and weights of the step's noise, the one before it, and a second one."""
        values, weights = np.polynomial.hermite_e.hermegauss(count)
        used, unused = (values, weights / weights.sum()), (np.zeros(1), np.ones(1))
        move = self._move
        return used, used if move and move.remembers else unused, used if move and move.draws_twice else unused

    def _follow(self, schedule: Schedule, count: int, noise_values: int) -> np.ndarray:
        potential, surroundings = self._problem.potential, self._problem.surroundings
        faces = self._problem.grid.faces
        x, noises = np.linspace(faces[0], faces[-1], count), self._noises(noise_values)
        first = self._initial(x)
        density, work = np.outer(noises[1][1], first), 0.0
        field, lookup = self._integrator.potential.field.compiled(False), self._integrator.potential.field.lookup
        follow = _kernel_for(type(self._integrator).rule_for, field)
        earlier_temperature = None
        for nodes, dt in self._problem.repeat * list(schedule.stretches()):
            if dt:
                settings = (dt, surroundings.diffusion, surroundings.kick(dt))
                shared = self._integrator.prepare(schedule, nodes, dt).shared
                conditions = shared.constants.conditions
                own = np.ones(len(shared.rows) - 1) if conditions is None else conditions[:, TEMPERATURE]
                temperatures, earlier_temperature = np.append(earlier_temperature or own[0], own), own[-1]
                work += follow(density, x, shared.rows, temperatures, lookup, settings, noises)
            else:
                before, after = (potential.energy_at(x, row) for row in schedule.rows[nodes])
                work += density.sum(axis=0) @ (after - before)
        gain = density.sum(axis=0) @ potential.energy_at(x, schedule.rows[-1])
        gain -= first @ potential.energy_at(x, schedule.rows[0])
        return np.array([work, work - gain])

    def _initial(self, x: np.ndarray) -> np.ndarray:
        start = self._problem.start
        if start.law:
            weights = np.exp(start.log_density(x))
        else:
            weights = np.zeros_like(x)
            _share(weights, (start.positions - x[0]) / (x[1] - x[0]), np.ones(len(start.positions)), 1.0)
        return weights / weights.sum()


@kernel
def _share(density: np.ndarray, places: np.ndarray, masses: np.ndarray, weight: float) -> None:
    """Add each mass to the six nodes around its place, which is counted in nodes. The grid's ends hold it back."""
    for i in range(len(places)):
        mass = weight * masses[i]
        if abs(mass) < 1e-18:
            continue
        if not math.isfinite(places[i]):
            density[0] = np.nan
            continue
        place = min(max(places[i], 2.0), len(density) - 4.0)
        node = int(place)
        t = place - node
        left, middle, right = (t + 2) * (t + 1), t * (t - 1), (t - 2) * (t - 3)
        outer_left, inner, outer_right = mass * middle * right, mass * left * right, mass * left * middle
        density[node - 2] -= outer_left * (t + 1) * (1 / 120)
        density[node - 1] += outer_left * (t + 2) * (1 / 24)
        density[node] -= inner * (t - 1) * (1 / 12)
        density[node + 1] += inner * t * (1 / 12)
        density[node + 2] -= outer_right * (t - 3) * (1 / 24)
        density[node + 3] += outer_right * (t - 2) * (1 / 120)


@functools.lru_cache(maxsize=16)
def _kernel_for(rule_for: Any, field: CompiledField) -> Any:
    load, feel, land = field.load, field.feel, rule_for(field, LINE).landing

    def follow(
        density: np.ndarray,
        x: np.ndarray,
        table: np.ndarray,
        temperatures: np.ndarray,
        lookup: Any,
        at_kT: Any,
        noises: Any,
    ) -> float:
        """Take `density` through a stretch, and return the mean work. `temperatures` begin with the step before it."""
        (values, weights), (earlier, _), (seconds, second_weights) = noises
        dt, diffusion, kick = at_kT
        per_length, work = (len(x) - 1) / (x[-1] - x[0]), 0.0
        drifts, charges, places, old = np.empty(len(x)), np.empty(len(x)), np.empty(len(x)), np.empty_like(density)
        for n in range(len(table)):
            before = load(table[n], lookup)
            for i in range(len(x)):
                drifts[i], charges[i] = feel(x[i], before)
            for memory in range(len(earlier)):
                for i in range(len(x)):
                    work += density[memory, i] * charges[i]
            if n == len(table) - 1:
                break
            for memory in range(len(earlier)):
                for i in range(len(x)):
                    old[memory, i], density[memory, i] = density[memory, i], 0.0
            after, low = load(table[n + 1], lookup), x[0]
            earlier_spread, spread = kick * math.sqrt(temperatures[n]), kick * math.sqrt(temperatures[n + 1])
            # The nodes lie between no walls and on no ring, so there are neither limits nor a push.
            setting = Setting(before, after, None, None, dt, diffusion * temperatures[n + 1], spread)
            for memory in range(len(earlier)):
                for q in range(len(values)):
                    for r in range(len(seconds)):
                        kicks = (spread * values[q], earlier_spread * earlier[memory], spread * seconds[r])
                        for i in range(len(x)):
                            places[i] = (land(x[i], drifts[i], kicks, setting) - low) * per_length
                        remembered = q if len(earlier) > 1 else 0
                        _share(density[remembered], places, old[memory], weights[q] * second_weights[r])
        return work

    return kernel(follow, cache=False)
