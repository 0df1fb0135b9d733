"""Choosing the step count for a smooth potential: a bound from its stiffness, then small trial runs."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ..batch import HEAT, POSITION, WORK, Batch
from ..density import evolve, grid_for, rough_schedule
from ..errors import InputError
from ..noise import uniforms
from ..potentials.survey import require_continuity
from ..schedule import MAX_STEPS, Pace, Schedule, landmarks

if TYPE_CHECKING:
    from .gaussian import GaussianIntegrator

# Fixed, so that the step count depends on the problem and not on the user's seed.
_SEED = 2**100
# The bias may be this share of a standard error, after adding twice the trial's own uncertainty.
_ALLOWED_FOR_ENERGIES, _ALLOWED_FOR_OCCUPATIONS = 0.6, 1.0


def stable_steps(integrator: "GaussianIntegrator") -> int:
    """The fewest steps with which, wherever particles go, the drift changes by less than one kick over one kick."""
    potential, protocol = integrator.potential, integrator.protocol
    grid = grid_for(potential, protocol, integrator.start)
    schedule = rough_schedule(protocol, Pace.even(protocol, haste=1))
    require_continuity(potential, schedule.rows[[0, 1, len(schedule.rows) // 2, -2]], grid.faces[0], grid.faces[-1])
    nodes = np.flatnonzero(np.diff(schedule.time) > 0)
    nodes = nodes[:: 1 + len(nodes) // 200]
    node, cell = np.nonzero(evolve(grid, schedule, integrator.start, nodes).snapshots > 1e-6)
    x, rows = grid.centres[cell], schedule.rows[nodes[node]]
    low, high = potential.walls
    steps = 2.0
    while steps < 1e4 * MAX_STEPS:
        kick = math.sqrt(2 * potential.diffusion * protocol.duration / steps)
        if kick <= (high - low) / 8:
            near = x + kick * np.array([[0], [-1], [1]])
            reflected = (near < low) | (near > high)
            near = np.where(near < low, 2 * low - near, np.where(near > high, 2 * high - near, near))
            forces = np.where(reflected, -1, 1) * potential.force_at(near, rows, kick)
            if np.all(abs(forces[1:] - forces[0]) * kick <= 2):
                break
        steps *= 2
    return math.ceil(steps * Pace.even(protocol).progress[-1] * (1 - 1e-9))


def enough_steps(integrator: "GaussianIntegrator", stable: int, particles: int) -> int:
    """Run a mesh and its halving on the same noise. Their difference bounds the bias of the finer one.

    That bound is extrapolated as 1/steps, which is safe for any order. Larger trials sharpen it for as
    long as they cost little beside the run itself: more particles if noise dominates, more steps if not.
    """
    count, steps, earlier = 1024, max(stable, 32 + 2 * len(landmarks(integrator.protocol))), 0.0
    while 2 * steps <= MAX_STEPS:
        signal, noise = _excess(integrator, steps, count) * math.sqrt(particles)
        if math.isfinite(signal):
            # A bias that happens to change sign here must not pass for none: it cannot fall faster than order 2.
            wanted = 2 * steps * max(1, signal + noise, earlier / 4)
            if wanted <= 3 * steps or (wanted <= MAX_STEPS and 6 * steps * count > 0.05 * wanted * particles):
                return min(math.ceil(wanted), MAX_STEPS)
            if noise > signal and count < min(particles / 4, 2**17):
                count *= 2
                continue
        steps, earlier = 2 * steps, signal if math.isfinite(signal) else 0.0
    raise too_many_steps(integrator.name)


def too_many_steps(name: str) -> InputError:
    return InputError(
        f"{name} would need more than {MAX_STEPS:,} steps for this potential and duration; soften its "
        'sharpest feature, shorten the protocol, or use potential = "steps" for sharp steps'
    )


def _excess(integrator: "GaussianIntegrator", steps: int, count: int) -> np.ndarray:
    """The measured bias at twice `steps`, and twice its uncertainty, over what one particle's error allows."""
    schedule = integrator.schedule(steps)
    coarse = _outcomes(integrator, schedule, count, paired=True)
    fine = _outcomes(integrator, schedule.refined(integrator.protocol, 2), count, paired=False)
    if not (np.all(abs(coarse) < 1e15) and np.all(abs(fine) < 1e15)):
        return np.full(2, math.inf)
    difference = coarse - fine
    parts = np.array([abs(difference.mean(axis=1)), 2 * difference.std(axis=1) / math.sqrt(count)])
    allowed = np.append(_ALLOWED_FOR_ENERGIES * (fine[:2].std(axis=1) + 1e-6), fine[2:].std(axis=1) + count**-0.5)
    allowed[2:] *= _ALLOWED_FOR_OCCUPATIONS
    return (parts / allowed)[:, (parts.sum(axis=0) / allowed).argmax()]


def _outcomes(integrator: "GaussianIntegrator", schedule: Schedule, count: int, paired: bool) -> np.ndarray:
    """Rows of work, heat, and whether each particle ends beyond each divider."""
    potential = integrator.potential
    batch = Batch(_SEED, 0, count, np.empty(0, int))
    start, picks = integrator.start, uniforms(batch.streams)[:count]
    given = start.positions
    batch.place(start.draw(0, picks) if given is None else given[(picks * len(given)).astype(int)])
    for nodes, dt in schedule.stretches():
        rows = schedule.rows[nodes]
        if dt:
            integrator.advance(batch, integrator.prepare(rows, dt), dt, np.empty((len(rows), 0)), paired)
        else:
            batch.jump(potential, rows)
    return np.array([batch.column(WORK), batch.column(HEAT), *(batch.column(POSITION) >= potential.dividers[:, None])])
