"""Problems and assertions that several test files share."""

import contextlib
import io
import os
import subprocess
import sys
import tomllib
from decimal import Decimal
from pathlib import Path

import numpy as np

import analysis
import langevin
from langevin.problem import Problem
from langevin.running.plan import Plan

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-P", "-c", "from analysis.cli import main; main()"]
REFERENCE = tomllib.loads((ROOT / "data/reference.toml").read_text(encoding="utf-8"))["square_well"]
WELL = langevin.DoubleSquareWell(diffusion=0.5)


def table(rows):
    time, tilt, barrier = np.transpose(rows)
    return langevin.Protocol(time, {"tilt": tilt, "barrier": barrier})


def reference_protocol(name):
    case = REFERENCE[name]
    return table(case["table"]) if "table" in case else analysis.exact_optimum(WELL, case["duration"]).protocol


QUENCH, RAMP = reference_protocol("quench"), reference_protocol("ramp")


def plan_of(potential, protocol, start="equilibrium", **options):
    """Unlike `simulate`, a plan's `run` raises no warnings."""
    return Plan(Problem(potential, protocol, start), **options)


def half_digit(text):
    return 0.5 * 10.0 ** Decimal(text).as_tuple().exponent


def assert_digits(value, text):
    assert abs(value - float(text)) <= half_digit(text) * 1.001, f"{value} does not round to {text}"


def distance(samples, expected, slack=0.0):
    """How many standard errors the mean lies from `expected`, beyond a slack for the rounding of that value."""
    samples = np.asarray(samples, float)
    return max(abs(samples.mean() - expected) - slack, 0) / (samples.std(ddof=1) / np.sqrt(len(samples)))


def assert_same_bits(first, second):
    assert first.column_names == second.column_names
    for name in first.column_names:
        assert np.array_equal(getattr(first, name), getattr(second, name)), name
    for name in ("time", "counts", "sums", "velocity_sums"):
        assert np.array_equal(getattr(first.history, name), getattr(second.history, name)), name
    assert np.array_equal(first.paths.position, second.paths.position)
    assert np.array_equal(first.paths.velocity, second.paths.velocity)


def command(*arguments, cwd, env=None, **options):
    """Run `langevin` as its own process."""
    environment = os.environ | {"PYTHONUTF8": "1"} | (env or {})
    words = [*COMMAND, *map(str, arguments)]
    return subprocess.run(
        words, cwd=cwd, env=environment, capture_output=True, encoding="utf-8", timeout=200, **options
    )


def invoke(*arguments):
    """Run a command in this process, which is quicker. Returns its standard output; errors are raised."""
    from analysis.cli.commands import app

    with contextlib.redirect_stdout(io.StringIO()) as output:
        app(list(map(str, arguments)), standalone_mode=False)
    return output.getvalue()


def use_small_chunks(monkeypatch):
    """Campaigns then have chunks of 1024 particles, however slow the machine."""
    monkeypatch.setattr("analysis.campaign.computing._MOST_CHUNK_PARTICLES", {"local": 1024, "remote": 1024})
    monkeypatch.setattr("analysis.campaign.computing._CHUNK_SECONDS", 1e9)
