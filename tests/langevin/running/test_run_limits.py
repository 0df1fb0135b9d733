import numpy as np
import pytest

from langevin import InputError, Protocol, Smooth, Steps, simulate
from langevin.problem import Problem
from langevin.running import limits
from langevin.running.plan import Plan

RAMP = Protocol([0, 1], {"a": [0, 1]})
NAMES = [f"a{k}" for k in range(1000)]


def boxes(count):
    return Steps(np.linspace(0, 1, count + 1), ["a" if k % 2 else 0 for k in range(count)])


def jumping(count):
    return Protocol(np.repeat(np.linspace(0, 1, count + 2), 2)[1:-1], {"a": np.repeat(np.arange(count + 1) % 2, 2)})


def zigzag(count):
    return Protocol(np.arange(count), {"a": np.arange(count) % 2})


CASES = {
    "dividers": lambda: (Smooth("(x - a)^2", dividers=np.linspace(-2, 2, 20_000)), RAMP, {}, "limit is 10,000;"),
    "paths and jumps": lambda: (boxes(2), jumping(3000), {"paths": 100_000}, "50,000,000 positions.*3,000 jumps"),
    "sparse paths and jumps": lambda: (
        *(boxes(2), jumping(3000), {"paths": 100_000, "steps": 4000, "path_every": 4000}),
        "50,000,000 positions.*3,000 jumps",
    ),
    "corners": lambda: (boxes(2), zigzag(10**6), {}, "limit is 250,000;"),
    "compartments and jumps": lambda: (boxes(1000), jumping(10_000), {}, "limit is 10,000,000 counts"),
    "compartments and steps": lambda: (boxes(1000), RAMP, {"steps": 2e7}, "limit is 10,000,000 counts"),
    "controls and steps": lambda: (
        *(Steps(range(1001), NAMES), Protocol([0, 1], dict.fromkeys(NAMES, 0)), {"steps": 1e6}),
        "limit is 100,000,000 values",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_too_large_a_run_is_refused_before_any_grid_is_built(name, monkeypatch):
    potential, protocol, options, complaint = CASES[name]()
    monkeypatch.setattr(Problem, "grid", property(lambda _: pytest.fail("built a grid")))
    with pytest.raises(InputError, match=complaint):
        Plan(Problem(potential, protocol), particles=100_000, seed=1, **options)


@pytest.mark.parametrize("every", [1, 7, 1000])
def test_the_limit_on_paths_counts_what_is_kept(every, monkeypatch):
    options = {"particles": 8, "seed": 1, "steps": 400, "path_every": every, "integrator": "resolvent"}
    kept = Plan(Problem(boxes(2), jumping(30)), **options).run(threads=1).paths.position.size
    monkeypatch.setattr(limits, "MAX_PATH_SAMPLES", int(0.9 * kept))
    with pytest.raises(InputError, match="positions"):
        simulate(boxes(2), jumping(30), **options)
