"""The resolvent step: exact in space for any stepped potential and any step size, implicit Euler in time.

A step draws the position after an exponentially distributed time of mean dt. With κ = 1/√(D dt), the
probability of landing to the left of y < x is proportional to the flux J(y) = e^(−U) u′(y) of the
solution of u″ = κ²u that fits the left wall and every edge; likewise to the right. In one compartment
that solution is an exponential plus its reflection r from all that lies behind, so inverting J is a
quadratic. One uniform number picks the direction, the compartment and the position.
"""

import functools
import math

import numpy as np

from ...compiling import vectormath as vm
from ...compiling.jit import LANES, aligned_zeros, inline, kernel
from ...compiling.vectormath import select
from ...potentials.steps import Steps
from ...protocols.schedule import Schedule
from ..base import Assessment, Integrator
from ..batch import POSITION, Batch, watched_in
from ..noise import next_uniform
from .compartments import FEW, Compartments, charge_hop, compartments_of, locate, pick
from .resolvent_bias import ResolventBias

# A step's table has these rows, with one entry for each compartment. All but the level come in pairs:
# for a move to the left, and then for a move to the right.
_LEVEL, _REFLECTION, _ECHO, _SCALE, _UNSCALE, _EXIT, _ROWS = 0, 1, 3, 5, 7, 9, 11
# Scratch columns of the two kernels.
_Z, _HOME, _MIRRORED, _FLUX, _UNIFORM = (column * LANES for column in range(5))
_REACH, _R, _RIGHT = _Z, _HOME, _MIRRORED


class Resolvent(Integrator):
    name = "resolvent"
    suits = Steps

    @functools.cached_property
    def _bias(self) -> ResolventBias:
        return ResolventBias(self.potential, self.protocol, self.start)

    def choose_steps(self, particles: int) -> int:
        return self._bias.enough_steps(particles)

    def schedule(self, steps: int) -> Schedule:
        return Schedule.build(self.protocol, steps, self._bias.pace)

    def assess(self, schedule: Schedule, particles: int) -> Assessment:
        return self._bias.assess(schedule.steps, particles)

    def prepare(self, rows: np.ndarray, dt: float) -> np.ndarray:
        return _tabulate(self.potential.levels_at(rows), self._kappa(dt) * np.diff(self.potential.edges))

    def advance(self, batch: Batch, table: np.ndarray, dt: float, trail: np.ndarray) -> None:
        edges, kappa = self.potential.edges, self._kappa(dt)
        # The faster kernel keeps e^(κx) and all fluxes on one scale, which must stay in floating-point range.
        span = kappa * (edges[-1] - edges[0])
        in_range = span < 600 and math.log(table[:, _UNSCALE:_EXIT].max()) + 0.5 * kappa * self._widest < 660
        advance = _advance_few if in_range and len(edges) - 1 <= FEW else _advance_any
        flat = table.reshape(len(table), -1)
        advance(batch.state, batch.streams, flat, compartments_of(edges), edges, kappa, batch.watched, trail)

    @functools.cached_property
    def _widest(self) -> float:
        return float(np.diff(self.potential.edges).max())

    def _kappa(self, dt: float) -> float:
        # A step a million times longer than the box already draws from equilibrium; more only loses digits.
        box = self.potential.walls[1] - self.potential.walls[0]
        return max(1 / math.sqrt(self.potential.diffusion * dt), 1e-6 / box)


@kernel
def _tabulate(levels: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """The table of each node, for compartments whose `widths` are in units of 1/κ."""
    nodes, n = levels.shape
    table = np.empty((nodes, _ROWS, n))
    decay, tanh = np.exp(-widths), np.tanh(widths)
    slope = np.empty(n)  # u′/κu at the edge through which a particle would leave
    for node in range(nodes):
        row = table[node]
        row[_LEVEL] = levels[node]
        for side in range(2):
            wall, inward = (0, 1) if side == 0 else (n - 1, -1)
            slope[wall] = 0.0
            for k in range(wall, wall + inward * (n - 1), inward):
                rise = min(max(levels[node, k + inward] - levels[node, k], -300.0), 300.0)
                slope[k + inward] = (slope[k] + tanh[k]) / (1 + slope[k] * tanh[k]) * math.exp(rise)
            flux = 1.0
            for k in range(wall + inward * (n - 1), wall - inward, -inward):
                reflection = (1 - slope[k]) / (1 + slope[k])
                passing = (tanh[k] + slope[k]) * (1 + decay[k] ** 2)
                scale = 2 * flux * math.sqrt(decay[k]) * (1 + slope[k]) / passing
                flux *= 2 * decay[k] * slope[k] / passing
                row[_REFLECTION + side, k] = reflection
                row[_ECHO + side, k] = reflection * decay[k]
                row[_SCALE + side, k] = scale
                row[_UNSCALE + side, k] = 1 / scale
                row[_EXIT + side, k] = flux
    return table


@inline
def _pick_side(row: np.ndarray, entry: int, n: int, k: float, right: bool) -> float:
    return select(right, pick(row, entry + 1, n, k), pick(row, entry, n, k))


@inline
def _position(scratch: np.ndarray, i: int, edges: np.ndarray, inside: np.ndarray, n: int, kappa: float) -> float:
    k = scratch[_HOME + i]
    low, high = pick(edges, 0, n, k), pick(inside, 0, n, k)
    offset = vm.log(scratch[_Z + i]) * (1 / kappa)
    return vm.clamp(0.5 * (low + high) + select(scratch[_MIRRORED + i] > 0, -offset, offset), low, high)


@kernel
def _advance_few(
    state: np.ndarray,
    streams: np.ndarray,
    table: np.ndarray,
    compartments: Compartments,
    edges: np.ndarray,
    kappa: float,
    watched: np.ndarray,
    trail: np.ndarray,
) -> None:
    """A position is z = e^(±κ(x − centre)), mirrored if the last move went right.

    In those terms the flux is scale·(z − echo/z)/2, and a step needs no exp or log.
    """
    n = len(compartments)
    inside = np.nextafter(edges[1:], -np.inf)
    scratch = aligned_zeros(5 * LANES, np.float64)
    for block in range(len(state)):
        particles, stream = state[block], streams[block]
        for i in range(LANES):
            k = locate(edges, n, particles[POSITION + i])
            centre = 0.5 * (pick(edges, 0, n, k) + pick(inside, 0, n, k))
            scratch[_Z + i] = vm.exp(kappa * (particles[POSITION + i] - centre))
            scratch[_HOME + i], scratch[_MIRRORED + i] = k, 0.0
        observed = watched_in(watched, block)
        for step in range(len(table) - 1):
            before, row = table[step], table[step + 1]
            for i in range(LANES):
                scratch[_UNIFORM + i] = next_uniform(stream, i)
            for i in range(LANES):  # the direction, and the flux at the destination
                z, k, mirrored = scratch[_Z + i], scratch[_HOME + i], scratch[_MIRRORED + i] > 0
                u = scratch[_UNIFORM + i]
                ahead = _pick_side(row, _ECHO, n, k, mirrored)
                behind = _pick_side(row, _ECHO, n, k, not mirrored)
                norm, square = 1 - ahead * behind, z * z
                onward = 2 * u * norm * square < (square - ahead) * (1 + behind * square)
                right = mirrored == onward
                flux = select(onward, u, 1 - u) * norm * z / select(onward, 1 + behind * square, square + ahead)
                scratch[_FLUX + i] = flux * _pick_side(row, _SCALE, n, k, right)
                scratch[_MIRRORED + i] = select(right, 1.0, 0.0)
            for i in range(LANES):  # the destination with that flux, and the ledger
                flux, old, right = scratch[_FLUX + i], scratch[_HOME + i], scratch[_MIRRORED + i] > 0
                new = 0.0
                for edge in range(1, n):
                    beyond = select(right, flux < row[(_EXIT + 1) * n + edge - 1], flux > row[_EXIT * n + edge])
                    new = select(beyond, float(edge), new)
                half = flux * _pick_side(row, _UNSCALE, n, new, right)
                scratch[_Z + i] = half + math.sqrt(abs(half * half + _pick_side(row, _ECHO, n, new, right)))
                scratch[_HOME + i] = new
                charge_hop(particles, i, before, row, n, old, new)
            for j in observed:
                trail[step, j] = _position(scratch, watched[j] - block * LANES, edges, inside, n, kappa)
        for i in range(LANES):
            particles[POSITION + i] = _position(scratch, i, edges, inside, n, kappa)


@kernel
def _advance_any(
    state: np.ndarray,
    streams: np.ndarray,
    table: np.ndarray,
    compartments: Compartments,
    edges: np.ndarray,
    kappa: float,
    watched: np.ndarray,
    trail: np.ndarray,
) -> None:
    """The same step for any number of compartments, any height and any κ, at the price of two exps and a log.

    Fluxes are relative to the start. `reach` is e^(−κ·distance) to the edge ahead, and r its reflection.
    """
    n = len(compartments)
    decay, inside = np.exp(-kappa * np.diff(edges)), np.nextafter(edges[1:], -np.inf)
    scratch, homes = aligned_zeros(5 * LANES, np.float64), aligned_zeros(2 * LANES, np.float64)
    for block in range(len(state)):
        particles, stream, observed = state[block], streams[block], watched_in(watched, block)
        for i in range(LANES):
            homes[i] = locate(edges, n, particles[POSITION + i])
        for step in range(len(table) - 1):
            before, row = table[step], table[step + 1]
            for i in range(LANES):
                scratch[_UNIFORM + i] = next_uniform(stream, i)
            for i in range(LANES):  # the direction, and the flux at the destination
                x, k, u = particles[POSITION + i], homes[i], scratch[_UNIFORM + i]
                to_left, to_right = (
                    vm.exp(kappa * (pick(edges, 0, n, k) - x)),
                    vm.exp(kappa * (x - pick(inside, 0, n, k))),
                )
                r_left, r_right = pick(row, _REFLECTION, n, k), pick(row, _REFLECTION + 1, n, k)
                # Dropping echoes below 1e-100 keeps slow subnormal numbers out of the loop.
                to_left, to_right = select(to_left < 1e-50, 0.0, to_left), select(to_right < 1e-50, 0.0, to_right)
                left_echo, right_echo = r_left * to_left**2, r_right * to_right**2
                norm = 2 * (1 - left_echo * right_echo)
                right = u * norm >= (1 - left_echo) * (1 + right_echo)
                scratch[_FLUX + i] = select(right, 1 - u, u) * norm / (1 + select(right, left_echo, right_echo))
                scratch[_REACH + i] = select(right, to_right, to_left)
                scratch[_R + i], scratch[_RIGHT + i] = select(right, r_right, r_left), select(right, 1.0, 0.0)
                homes[LANES + i] = k
            for i in range(LANES):  # those that leave their compartment walk on, edge by edge, until r = 1 at a wall
                leaving = scratch[_REACH + i] * (1 - scratch[_R + i])
                while scratch[_FLUX + i] < leaving:
                    side, k = int(scratch[_RIGHT + i]), int(homes[i])
                    particles[POSITION + i], k = edges[k + side], k + 2 * side - 1
                    r = row[(_REFLECTION + side) * n + k]
                    scratch[_FLUX + i] *= (1 - r * decay[k] ** 2) / leaving
                    scratch[_REACH + i], scratch[_R + i], homes[i] = decay[k], r, k
                    leaving = decay[k] * (1 - r)
            for i in range(LANES):
                half, echo = 0.5 * scratch[_FLUX + i], scratch[_R + i] * scratch[_REACH + i] ** 2
                back = vm.log(half + math.sqrt(abs(half * half + echo))) * (1 / kappa)
                x = particles[POSITION + i] + select(scratch[_RIGHT + i] > 0, -back, back)
                particles[POSITION + i] = vm.clamp(x, pick(edges, 0, n, homes[i]), pick(inside, 0, n, homes[i]))
            for i in range(LANES):
                charge_hop(particles, i, before, row, n, homes[LANES + i], homes[i])
            for j in observed:
                trail[step, j] = particles[POSITION + watched[j] - block * LANES]
