"""Choosing the step count for a smooth potential by small trial runs."""

import math
from collections.abc import Callable

import numpy as np

from ...errors import InputError
from ...protocols.schedule import MAX_STEPS, Schedule, landmarks
from ..base import Integrator
from ..batch import HEAT, POSITION, WORK, Batch
from ..noise import uniforms

# Fixed, so that the step count depends on the problem and not on the user's seed.
_SEED = 2**100
# The bias may be this share of a standard error, after adding twice the trial's own uncertainty.
_ALLOWED_FOR_ENERGIES, _ALLOWED_FOR_OCCUPATIONS = 0.6, 1.0
# After a trial of so many particle-steps (a second or two), a need beyond the limit on steps is believed.
_LARGEST_TRIAL = 2e8
_WORK, _HEAT, _RESIDUAL = range(3)

Advance = Callable[[Batch, np.ndarray, float, np.ndarray], None]


def enough_steps(integrator: Integrator, paired: Advance, stable: int, particles: int) -> int:
    """Run a mesh and its halving on the same noise, and extrapolate the bias that this shows.

    Larger trials sharpen the bound for as long as they cost little beside the run itself: more
    particles if noise dominates, more steps if not.
    """
    count, steps, earlier = 1024, max(stable, 32 + 2 * len(landmarks(integrator.protocol))), 0.0
    blown_up = 0
    while 2 * steps <= MAX_STEPS:
        seen, bound = _shortfall(integrator, paired, steps, count, particles)
        if math.isfinite(bound):
            # A bias that happens to change sign here must not pass for none: it cannot fall faster than order 2.
            wanted = 2 * steps * max(1, bound, earlier / 4)
            if wanted <= 3 * steps or (wanted <= MAX_STEPS and 6 * steps * count > 0.05 * wanted * particles):
                return min(math.ceil(wanted), MAX_STEPS)
            if bound > 2 * seen and count < min(particles / 4, 2**17):
                count *= 2
                continue
            if steps * count > _LARGEST_TRIAL and 2 * steps * seen > MAX_STEPS:
                break
        elif (blown_up := blown_up + 1) == 8:
            raise InputError(
                f"trial trajectories blow up even with {2 * steps:,} {integrator.name} steps; the force is infinite "
                "or undefined somewhere that particles go. Smooth the potential there, or put a wall short of it"
            )
        steps, earlier = 2 * steps, seen if math.isfinite(seen) else 0.0
    raise too_many_steps(integrator.name)


def too_many_steps(name: str) -> InputError:
    return InputError(
        f"{name} would need more than {MAX_STEPS:,} steps for this potential and duration; soften its "
        'sharpest feature, shorten the protocol, or use potential = "steps" for sharp steps'
    )


def _shortfall(integrator: Integrator, paired: Advance, steps: int, count: int, particles: int) -> tuple[float, float]:
    """By what factor twice `steps` are too few: as measured, and with twice the measurement's uncertainty added."""
    schedule = integrator.schedule(steps)
    coarse = _outcomes(integrator, paired, schedule, count)
    fine = _outcomes(integrator, integrator.advance, schedule.refined(integrator.protocol, 2), count)
    if not (np.all(abs(coarse) < 1e15) and np.all(abs(fine) < 1e15)):
        return math.inf, math.inf
    # At order 1 or better, the difference of the two meshes bounds the bias of the finer one.
    error, order = coarse - fine, np.ones(len(fine))
    allowed = _ALLOWED_FOR_OCCUPATIONS * (fine.std(axis=1) + count**-0.5)
    allowed[:3] = _ALLOWED_FOR_ENERGIES * (fine[[_WORK, _HEAT, _HEAT]].std(axis=1) + 1e-6)
    # Across a kink F∘dx converges only at order ½. The residual is that error itself, and its
    # variance, which is far easier to measure than its mean, falls at the same order.
    error[_RESIDUAL] = fine[_RESIDUAL]
    order[_RESIDUAL] = np.log2((coarse[_RESIDUAL].var() + 4e-20) / (fine[_RESIDUAL].var() + 1e-20)).clip(0.5, 1)
    bias, doubt = abs(error.mean(axis=1)), 2 * error.std(axis=1) / math.sqrt(count)
    seen, bound = (np.array([bias, bias + doubt]) * math.sqrt(particles) / allowed) ** (1 / order)
    return seen[bound.argmax()], bound.max()


def _outcomes(integrator: Integrator, advance: Advance, schedule: Schedule, count: int) -> np.ndarray:
    """Rows of work, heat, the first-law residual, and whether each particle ends beyond each divider."""
    potential = integrator.potential
    batch = Batch(_SEED, 0, count, np.empty(0, int))
    batch.place(integrator.problem.start.sample(uniforms(batch.streams)[:count]))
    first = batch.column(POSITION)
    for nodes, dt in schedule.stretches():
        rows = schedule.rows[nodes]
        if dt:
            advance(batch, integrator.prepare(schedule, nodes, dt), dt, np.empty((len(rows), 0)))
        else:
            batch.jump(potential, rows)
    work, heat, last = map(batch.column, (WORK, HEAT, POSITION))
    with np.errstate(invalid="ignore"):
        change = potential.energy_at(last, schedule.rows[-1]) - potential.energy_at(first, schedule.rows[0])
        return np.array([work, heat, work - heat - change, *(last >= potential.dividers[:, None])])
