"""The engine's entry point."""

import secrets
from collections.abc import Mapping, Sequence

from ..densities.start import AnyStart
from ..errors import InputError, finite, warn
from ..integrators.custom.definition import Definition
from ..potentials.base import Potential
from ..problem import Problem, problem_behind
from ..protocols.protocol import Protocol
from ..results.ensemble import Ensemble
from .plan import MAX_SEED, Plan
from .progress import progress_bar

DEFAULT_PARTICLES = 100_000
MAX_PARTICLES_IN_MEMORY = 200_000_000


def simulate(
    potential: Potential,
    protocol: Protocol,
    *,
    particles: int | None = None,
    seed: int | None = None,
    integrator: str | Definition | None = None,
    steps: int | None = None,
    start: AnyStart = "equilibrium",
    paths: int | Sequence[int] = 8,
    path_every: int | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    observe: Mapping[str, str] | None = None,
    distribution_accuracy: float | None = None,
) -> Ensemble:
    """Drive Langevin particles through `protocol`, and account for each one's work and heat.

    particles: 100,000 by default, or as many as `start` has positions.
    seed: fixes every bit of the result, whatever `threads` is. A fresh one is drawn and recorded if none is given.
    integrator: "compensated" (default), "resolvent" or "skew" for steps;
        "heun" (default) or "euler" for smooth potentials, or your own: see `langevin.integrator`;
        "baoab" (default) or "obabo" with a mass.
    steps: by default, enough to keep the means' bias below their standard error. They count over all repeats.
    start: "equilibrium" at the protocol's first row, a position, or a position for each particle;
        "periodic", the state that one cycle maps onto itself;
        or an earlier ensemble, whose particles go on from their final positions and velocities with fresh noise.
    paths: how many particles' paths to keep, or which; `path_every` keeps every so many steps of them.
        With `path_every=1` the default for steps is "resolvent", whose work and heat follow from the paths.
    progress: whether to show a bar; by default, on a terminal, and in a notebook after a second.
    observe: formulas in `x`, `velocity` (with a mass) and the controls, by name, such as {"square": "x^2"}.
        The ensemble gets each one's final values as `observed[name]`, and its mean as `history.observed[name]`.
    distribution_accuracy: the error that the time step may leave in a distribution function, such as 1e-4.
        By default it is 1/√particles, but no finer than 0.001. Spreads and the history are held to match.
    """
    problem = Problem(potential, protocol, start, observe)
    if particles is None:
        particles = len(problem.start.positions) if problem.start.kind == "positions" else DEFAULT_PARTICLES
    if finite("particles", particles) > MAX_PARTICLES_IN_MEMORY:
        raise InputError(
            f"simulate holds at most {MAX_PARTICLES_IN_MEMORY:,} particles; run a study to keep more on disk"
        )
    plan = Plan(
        problem,
        particles=particles,
        seed=secrets.randbelow(MAX_SEED) if seed is None else seed,
        integrator=integrator,
        steps=steps,
        paths=paths,
        path_every=path_every,
        distribution_accuracy=distribution_accuracy,
    )
    # This can take longer than the run. It is never forced to show, as it is mostly brief.
    with progress_bar("Preparing", None, False if progress is False else None):
        assessment = plan.assess()
    for message in assessment.warnings:
        warn(message)
    with progress_bar("Simulating", plan.particles, progress) as advance:
        ensemble = plan.run(threads=threads, progress=advance)
    problem_behind(ensemble, lambda: problem)  # a comparison then need not solve again what the run has solved
    return ensemble
