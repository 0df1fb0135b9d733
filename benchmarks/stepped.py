"""The paper's cycle at its default settings."""

import functools
import tempfile
from collections.abc import Iterator

import numpy as np

import analysis
import langevin
from langevin.densities.evolution import evolve
from langevin.problem import Problem
from langevin.running.plan import Plan

from . import peers
from .measuring import COMMAND, Figure, compilations, process, side_by_side

PARTICLES = 1_000_000
SCRIPT = """
import analysis, langevin
well = langevin.DoubleSquareWell(diffusion=0.5)
print(analysis.compare(langevin.simulate(well, analysis.exact_optimum(well, 50).protocol, particles=10**7, seed=1)))
"""


def figures() -> Iterator[Figure]:
    well = langevin.DoubleSquareWell(diffusion=0.5)
    protocol = analysis.exact_optimum(well, 50).protocol
    plan, exact = Plan(Problem(well, protocol), particles=PARTICLES, seed=1), analysis.fokker_planck(well, protocol)
    yield Figure("steps", plan.steps)
    law = evolve(plan.problem.grid.refined(64), plan.schedule, plan.problem.start, np.empty(0, int))
    yield Figure("time-step bias of mean heat, kT", abs(law.heat[-1] - exact.heat), most=2e-4)
    heat = np.sort(Plan(plan.problem, particles=20 * PARTICLES, seed=1, steps=plan.steps, paths=0).run().heat)
    q, theory = np.linspace(-5, 2, 1401), analysis.distributions(well, protocol).heat
    gap = abs(np.searchsorted(heat, q) / len(heat) - theory.cdf(q)).max()
    yield Figure("error of the heat's distribution function, from 2e7 particles", gap, most=PARTICLES**-0.5)
    times = side_by_side(
        {
            "plain": lambda: peers.plain_loop(50_000),
            "one": lambda: langevin.simulate(well, protocol, particles=PARTICLES, seed=1, threads=1, progress=False),
            "two": lambda: langevin.simulate(well, protocol, particles=PARTICLES, seed=1, threads=2, progress=False),
        }
    )
    plain_step = times["plain"] / (50_000 * peers.STEPS)
    yield Figure("plain loop, ns per particle-step", 1e9 * plain_step)
    yield Figure("compensated, ns per particle-step", 1e9 * times["one"] / (PARTICLES * plan.steps))
    yield Figure("one trajectory, in steps of the plain loop", times["one"] / PARTICLES / plain_step, most=250)
    yield Figure("two threads over one", times["one"] / times["two"], least=1.8)
    yield from _with_a_bath(protocol)
    with tempfile.TemporaryDirectory() as folder:
        cache = {"NUMBA_CACHE_DIR": f"{folder}/cache", "NUMBA_DEBUG_CACHE": "1"}
        first, *later = (process([*COMMAND, "run", "--out", f"run{n}"], folder, **cache) for n in range(4))
        yield Figure("langevin run, first time, s", first[0])
        yield Figure("kernels compiled the first time", compilations(first[2]), least=1)
        yield Figure("langevin run, later, s", min(run[0] for run in later))
        yield Figure("kernels compiled the second time", compilations(later[0][2]), most=0)
        yield Figure(
            "1e7 particles by the command, GB",
            process([*COMMAND, "run", "--set", "run.particles=1e7"], folder)[1],
            most=1,
        )
        yield Figure("1e7 particles in memory, GB", process([COMMAND[0], "-c", SCRIPT], folder)[1], most=1)


def _with_a_bath(protocol: langevin.Protocol) -> Iterator[Figure]:
    """The same controls, in a bath that warms all the time, the costliest kind. `skew` needs a wide barrier."""
    plain, bathed = (
        langevin.DoubleSquareWell(barrier_half_width=0.3, diffusion=0.1, bath=bath) for bath in (None, "T")
    )
    warming = langevin.Protocol(protocol.time, {**protocol.controls, "T": 1 + 0.2 * protocol.time / protocol.duration})
    for integrator in ("compensated", "resolvent", "skew"):
        options = {"particles": 100_000, "seed": 1, "paths": 0, "integrator": integrator, "steps": 800}
        plans = {"plain": Plan(Problem(plain, protocol), **options), "bath": Plan(Problem(bathed, warming), **options)}
        times = side_by_side({name: functools.partial(plan.run, threads=1) for name, plan in plans.items()})
        yield Figure(f"{integrator}, a step with a bath over one without", times["bath"] / times["plain"], most=1.3)
