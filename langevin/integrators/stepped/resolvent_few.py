"""The fast resolvent kernel, for a few compartments. The symbols and equations are those of docs/resolvent.md."""

import math

import numpy as np

from ...compiling import vectormath as vm
from ...compiling.jit import LANES, aligned_zeros, inline, kernel
from ...compiling.vectormath import select
from ..batch import POSITION, watched_in
from ..noise import next_uniform
from .compartments import Compartments, charge_hop, locate, pick
from .resolvent_table import ECHO, EXIT, LEFTWARD, RIGHTWARD, SCALE, UNSCALE

# Scratch columns, with an entry for each particle of a block.
_Z, _HOME, _MIRRORED, _FLUX, _UNIFORM = (column * LANES for column in range(5))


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
def advance_few(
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
            for i in range(LANES):  # equation 5: the direction, and the flux at the destination
                z, k, mirrored = scratch[_Z + i], scratch[_HOME + i], scratch[_MIRRORED + i] > 0
                u = scratch[_UNIFORM + i]
                ahead = _pick_side(row, ECHO, n, k, mirrored)
                behind = _pick_side(row, ECHO, n, k, not mirrored)
                norm, square = 1 - ahead * behind, z * z
                onward = 2 * u * norm * square < (square - ahead) * (1 + behind * square)
                right = mirrored == onward
                flux = select(onward, u, 1 - u) * norm * z / select(onward, 1 + behind * square, square + ahead)
                scratch[_FLUX + i] = flux * _pick_side(row, SCALE, n, k, right)
                scratch[_MIRRORED + i] = select(right, 1.0, 0.0)
            for i in range(LANES):  # equation 6: the destination with that flux, and the ledger
                flux, old, right = scratch[_FLUX + i], scratch[_HOME + i], scratch[_MIRRORED + i] > 0
                new = 0.0
                for edge in range(1, n):
                    rightward_exit = row[(EXIT + RIGHTWARD) * n + edge - 1]
                    leftward_exit = row[(EXIT + LEFTWARD) * n + edge]
                    beyond = select(right, flux < rightward_exit, flux > leftward_exit)
                    new = select(beyond, float(edge), new)
                half = flux * _pick_side(row, UNSCALE, n, new, right)
                scratch[_Z + i] = half + math.sqrt(abs(half * half + _pick_side(row, ECHO, n, new, right)))
                scratch[_HOME + i] = new
                charge_hop(particles, i, before, row, n, old, new)
            for j in observed:
                trail[step, j] = _position(scratch, watched[j] - block * LANES, edges, inside, n, kappa)
        for i in range(LANES):
            particles[POSITION + i] = _position(scratch, i, edges, inside, n, kappa)
