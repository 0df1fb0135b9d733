"""What a user waits for, beside the last release: compiling, small calls, whole commands, theory and huge runs."""

import itertools
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import analysis

from . import peers, released
from .measuring import COMMAND, ROOT, Figure, process, seconds, side_by_side

SETUP = """import analysis, itertools, langevin
def problem(name):
    point = analysis.load_study(f"data/examples/{name}.toml").point()
    return point.potential, point.protocol
paper, well, tilting = problem("paper"), problem("tilted-double-well"), langevin.Protocol([0, 1], dict(a=[0, 1]))
terms = (f"{f}(x) + {g}(x/2)" for f, g in itertools.product(("sin", "cos", "tanh", "atan"), repeat=2))
"""
PROBLEMS = {"the paper's cycle": "paper", "the tilted double well": "well"}
# Each of these kept theory busy for far longer than the particles.
ENGINE = '[system]\npotential = "stiffening-trap"\nbath = "T"\n'
HARD_STUDIES = {
    "an engine with light friction": f"{ENGINE}mass = 1\ndiffusion = 100\n"
    '[protocol]\nkind = "formula"\nduration = 10\n'
    'controls = {stiffness = "1 + 3*abs(2*t/duration - 1)", T = "2 - step(t - duration/2)"}\n'
    '[run]\nparticles = 50000\nstart = "periodic"\n',
    "a ring with heavy friction": '[system]\npotential = "-2*cos(x)"\nperiod = 6.283185307179586\nforce = "f"\n'
    'mass = 1e-3\n[protocol]\nkind = "formula"\nduration = 5\ncontrols = {f = 3}\n'
    '[run]\nparticles = 20000\nstart = "periodic"\n',
    "an engine with 3,000 noisy rows": f'{ENGINE}[protocol]\nkind = "table"\nfile = "noisy.csv"\n'
    '[run]\nparticles = 20000\nstart = "periodic"\n',
}

_runs = itertools.count()


def figures() -> Iterator[Figure]:
    yield from _huge_runs()
    with tempfile.TemporaryDirectory() as folder, released.source() as release:
        yield Figure("langevin --help, s", min(process([*COMMAND, "--help"], folder)[0] for _ in range(5)), most=0.5)
        if release is not None:
            sources = {"now": ROOT, "then": release}
            yield from _commands(sources, Path(folder))
            yield from _hard_studies(sources, Path(folder))
            yield from _calls(sources, Path(folder))


def _huge_runs() -> Iterator[Figure]:
    steps = {
        count: analysis.load_study(None, {"run.particles": count}).point().plan().steps for count in (1e6, 1e7, 1e8)
    }
    yield Figure("steps of the paper's cycle for 1e6 particles", steps[1e6])
    yield Figure("  for 1e7, over that", steps[1e7] / steps[1e6], most=2)
    yield Figure("  for 1e8, over that", steps[1e8] / steps[1e6], most=4)


def _run(source: Path, folder: Path, *words: str, cache: str = "cache") -> Callable[[], object]:
    """From start to exit, with the theory, the files and the figure. Both keep their bytecode, as when installed."""
    environment = {"PYTHONPATH": str(source), "PYTHONDONTWRITEBYTECODE": "", "NUMBA_CACHE_DIR": str(folder / cache)}
    return lambda: process([*COMMAND, "run", *words, "--out", f"run{next(_runs)}"], folder, **environment)


def _commands(sources: dict[str, Path], folder: Path) -> Iterator[Figure]:
    warm = side_by_side({name: _run(source, folder) for name, source in sources.items()}, rounds=5)
    yield from _beside("langevin run, warm", warm, most=0.8)
    cold = {name: seconds(_run(source, folder, cache=f"empty-{name}")) - warm[name] for name, source in sources.items()}
    yield from _beside("compiling in the first langevin run", cold, most=0.4)
    for name, study in {"the paper's cycle": "paper", "the tilted double well": "tilted-double-well"}.items():
        words = str(ROOT / f"data/examples/{study}.toml"), "--set", "run.particles=1e6", "--threads", "1"
        times = side_by_side({"ours": _run(ROOT, folder, *words), "plain": lambda: peers.plain_loop(10_000)}, rounds=3)
        plain_step = times["plain"] / (10_000 * peers.STEPS)
        yield Figure(f"a trajectory of {name}, start to exit, in plain steps", times["ours"] / 1e6 / plain_step)


def _hard_studies(sources: dict[str, Path], folder: Path) -> Iterator[Figure]:
    time, noise = np.linspace(0, 10, 3001), np.random.default_rng(1).normal(size=(2, 3001))
    controls = (
        2.5 + 1.5 * np.cos(0.2 * np.pi * time) + 0.05 * noise[0],
        1.5 + 0.5 * np.sin(0.2 * np.pi * time) + 0.02 * noise[1],
    )
    np.savetxt(
        folder / "noisy.csv", np.transpose([time, *controls]), delimiter=",", header="time,stiffness,T", comments=""
    )
    for name, text in HARD_STUDIES.items():
        (folder / "hard.toml").write_text(text)
        times = side_by_side({key: _run(source, folder, "hard.toml") for key, source in sources.items()}, rounds=1)
        yield from _beside(name, times, most=0.2)


def _calls(sources: dict[str, Path], folder: Path) -> Iterator[Figure]:
    """In a Python that has its kernels loaded."""

    def timed(statement: str, rounds: int) -> dict[str, float]:
        cache = {"NUMBA_CACHE_DIR": str(folder / "cache")}
        with (
            released.job(sources["now"], SETUP, statement, **cache) as now,
            released.job(sources["then"], SETUP, statement, **cache) as then,
        ):
            return side_by_side({"now": now, "then": then}, rounds)

    call = "langevin.simulate({}, particles=1000, seed=1, progress=False)".format
    new_formula = call('langevin.Smooth("x^4 - a*x + " + next(terms)), tilting')
    yield from _beside("the first call with a new formula", timed(new_formula, 5), most=0.4)
    for name, problem in PROBLEMS.items():
        yield from _beside(f"simulate {name} with 1,000 particles", timed(call(f"*{problem}"), 15), most=0.4)
        yield from _beside("  and compare", timed(f"analysis.compare({call(f'*{problem}')})", 7), most=1)


def _beside(name: str, times: dict[str, float], most: float) -> Iterator[Figure]:
    yield Figure(f"{name}, s", times["now"])
    yield Figure(f"  over its time at {released.COMMIT}", times["now"] / times["then"], most=most)
