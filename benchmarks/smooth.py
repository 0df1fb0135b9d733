"""Formulas on one thread, beside the peers. Install jax and diffrax to include them."""

import contextlib
import functools
import importlib.util
import math
import os
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import langevin

from . import peers, released
from .measuring import Figure, side_by_side

PARTICLES, PEER_PARTICLES, MILLION = 100_000, 20_000, 1_000_000
RAMP = langevin.Protocol([0, peers.STEPS * peers.DT], {"a": [0, 2 * peers.STEPS * peers.DT]})
OTHERS = {
    "cos": ("x^2 + 2*cos(3*x) - a*x", lambda x: -2 * x + 6 * math.sin(3 * x)),
    "exp": ("x^2 + 4*exp(-2*x^2) - a*x", lambda x: -2 * x + 16 * x * math.exp(-2 * x * x)),
}


def ours(
    text: str, integrator: str = "euler", particles: int = PARTICLES, steps: int = peers.STEPS
) -> Callable[[], Any]:
    options: Any = {"integrator": integrator, "particles": particles, "steps": steps, "threads": 1, "progress": False}
    return lambda: langevin.simulate(langevin.Smooth(text), RAMP, start=-1, seed=1, **options).work


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    """JAX would take every core."""
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    if cores:
        os.sched_setaffinity(0, {min(cores)})
    yield
    if cores:
        os.sched_setaffinity(0, cores)


def figures() -> Iterator[Figure]:
    yield from default_trajectory()
    warnings.simplefilter("ignore", langevin.AccuracyWarning)  # the step count is the peers', not ours
    yield from beside_the_release()
    yield from beside_the_peers()
    yield from table_beside_its_formula()


def default_trajectory() -> Iterator[Figure]:
    """The example `tilted-double-well`, with its set-up and the choice of its steps."""
    steps = []

    def run() -> None:
        well, tilt = langevin.Smooth("16*((x^2 - 1)^2/4 - a*x)"), langevin.Protocol([0, 2], {"a": [-1, 1]})
        steps.append(langevin.simulate(well, tilt, particles=MILLION, seed=1, threads=1, progress=False).steps)

    times = side_by_side({"ours": run, "plain loop": lambda: peers.plain_loop(PEER_PARTICLES)}, rounds=4)
    plain_step = times["plain loop"] / PEER_PARTICLES / peers.STEPS
    yield Figure("tilted-double-well, default steps for a million particles", steps[-1])
    yield Figure("one trajectory of it, in steps of the plain loop", times["ours"] / MILLION / plain_step, most=300)


def table_beside_its_formula() -> Iterator[Figure]:
    """The same walled quartic well. Two step counts are timed, so that the set-up drops out."""
    x = np.linspace(-2.5, 2.5, 501)
    wells = {
        "table": langevin.Tabulated(x, 4 * (x**2 - 1) ** 2, {"a": -x}),
        "formula": langevin.Smooth("4*(x^2 - 1)^2 - a*x", walls=[-2.5, 2.5]),
    }
    options: Any = {"particles": PARTICLES, "start": -1, "seed": 1, "threads": 1, "progress": False}
    for integrator in ("euler", "heun"):
        cost = {}
        for name, well in wells.items():
            run = functools.partial(langevin.simulate, well, RAMP, integrator=integrator, **options)
            runs = {"short": functools.partial(run, steps=1000), "long": functools.partial(run, steps=2000)}
            times = side_by_side(dict(runs), rounds=3)
            cost[name] = 1e9 * (times["long"] - times["short"]) / 1000 / PARTICLES
            yield Figure(f"{integrator} between walls, {name}, ns per particle-step", cost[name])
        yield Figure(f"{integrator}, a table's step over its formula's", cost["table"] / cost["formula"])


def beside_the_release() -> Iterator[Figure]:
    """The release has the same `ours` in its own benchmarks."""
    setup = "import warnings; from benchmarks import peers, smooth; warnings.simplefilter('ignore')"
    statement = f"smooth.ours(peers.QUARTIC, particles={MILLION})()"
    with released.source() as folder:
        if folder is None:
            return
        with released.job(folder, setup, statement) as then:
            times = side_by_side({"then": then, "now": ours(peers.QUARTIC, particles=MILLION)}, rounds=4)
    yield Figure(f"euler's time for a step, over that at {released.COMMIT}", times["now"] / times["then"], most=1.05)


def beside_the_peers() -> Iterator[Figure]:
    mine = {"euler": ours(peers.QUARTIC), "heun": ours(peers.QUARTIC, "heun")}
    mine |= {f"euler, {name}": ours(text) for name, (text, _) in OTHERS.items()}
    loops = {f"plain loop, {name}": peers.plain_loop_for(force) for name, (_, force) in OTHERS.items()}
    loops = {"plain loop": peers.plain_loop, "NumPy": peers.with_numpy, **loops}
    theirs = {name: lambda loop=loop: loop(PEER_PARTICLES) for name, loop in loops.items()}
    with one_core():
        for name, peer in (("jax", peers.with_jax), ("diffrax", peers.with_diffrax)):
            if importlib.util.find_spec(name):
                theirs[name] = peer(PEER_PARTICLES)
        times = side_by_side(mine | theirs)
    cost = {
        name: 1e9 * taken / peers.STEPS / (PARTICLES if name in mine else PEER_PARTICLES)
        for name, taken in times.items()
    }
    for name, value in cost.items():
        yield Figure(f"{name}, ns per particle-step", value)
    reference = mine["euler"]()
    apart = max(abs(theirs[name]().mean() - reference.mean()) for name in theirs if "," not in name)
    yield Figure(
        "farthest peer's mean work from ours, standard errors", apart / reference.std() * PEER_PARTICLES**0.5, most=4
    )
    yield Figure("euler over the plain loop", cost["plain loop"] / cost["euler"], least=5)
    for name in OTHERS:
        yield Figure(
            f"euler over the plain loop, with {name}", cost[f"plain loop, {name}"] / cost[f"euler, {name}"], least=3
        )
    larger = {
        "particles": ours(peers.QUARTIC, particles=10 * PARTICLES),
        "steps": ours(peers.QUARTIC, steps=10 * peers.STEPS),
    }
    times = side_by_side({"usual": mine["euler"], **larger}, rounds=3)
    for name in larger:
        yield Figure(f"time for ten times the {name}, over the usual", times[name] / times["usual"], most=12)
