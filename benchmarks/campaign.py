"""What a campaign adds to its simulations."""

import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO
from unittest import mock

import numpy as np

import analysis
import langevin
from langevin.results import seal

from .measuring import COMMAND, Figure, compilations, process, seconds, side_by_side

WELL = langevin.DoubleSquareWell(diffusion=0.5)
FORMULA = """
[system]
potential = "k*(x^2 - 1)^2 - a*x"
[protocol]
kind = "formula"
controls = {a = "t"}
[run]
particles = 1000
[sweep]
"system.constants.k" = %s
"protocol.duration" = %s
"""


def campaign(durations: list[float], particles: int) -> None:
    study = analysis.load_study(None, {"run.particles": particles, "sweep.protocol.duration": durations})
    with tempfile.TemporaryDirectory() as folder:
        results = analysis.run_study(study, folder, progress=False)
    assert not any("failure" in result for result in results)


def bare(durations: list[float], particles: int) -> None:
    for duration in durations:
        protocol = analysis.exact_optimum(WELL, duration).protocol
        analysis.compare(langevin.simulate(WELL, protocol, particles=particles, seed=1, progress=False))


def share_of_checksums(particles: int) -> float:
    """The share of a campaign's processor time that goes into the checksums of its ensembles, in per cent."""
    seal_for, spent = seal._seal_for, []

    def timed(file: BinaryIO) -> bytes:
        began = time.thread_time()
        result = seal_for(file)
        spent.append(time.thread_time() - began)
        return result

    campaign([10], 1000)  # loads the kernels
    with mock.patch.object(seal, "_seal_for", timed):
        began = time.process_time()
        campaign([10, 50], particles)
        return 100 * sum(spent) / (time.process_time() - began)


def time_to_stop(folder: str, after: float) -> float:
    """Seconds from Ctrl-C to the end of a long run."""
    words = [*COMMAND, "run", "--set", "run.particles=3e7", "--out", "stopped"]
    with subprocess.Popen(words, cwd=folder, stderr=subprocess.DEVNULL) as run:
        time.sleep(after)
        run.send_signal(signal.SIGINT)
        return seconds(run.wait)


def report_figures() -> Iterator[Figure]:
    """Of 1,000 points: 25 sweeps of 40 durations."""
    sweep = {
        "sweep.protocol.duration": np.geomspace(10, 200, 40).tolist(),
        "sweep.system.barrier_half_width": np.linspace(0.01, 0.2, 25).tolist(),
    }
    with tempfile.TemporaryDirectory() as folder:
        analysis.run_study(analysis.load_study(None, {"run.particles": 10_000} | sweep), folder, progress=False)
        yield Figure("report of 1,000 points, s", seconds(lambda: analysis.write_report(folder)), most=180)
        page = Path(folder, "report.html").read_bytes()
    yield Figure("its page, MB", len(page) / 1e6, most=10)
    yield Figure("its points with an outline from theory", page.count(b'class="outline"'), least=1000)


def figures() -> Iterator[Figure]:
    for particles, count, most in ((1_000_000, 2, 1.1), (100_000, 5, 1.1), (1000, 20, np.inf)):
        durations = np.linspace(10, 100, count).tolist()
        jobs = {job.__name__: lambda job=job, d=durations, n=particles: job(d, n) for job in (campaign, bare)}
        times = side_by_side(jobs, rounds=11)
        yield Figure(
            f"campaign over simulations and theory alone, {particles:,} particles",
            times["campaign"] / times["bare"],
            most=most,
        )
    for particles in (100_000, 5_000_000):  # the latter come in chunks, which are checked too
        yield Figure(f"checksums in a campaign, {particles:,} particles, %", share_of_checksums(particles), most=5)
    few, many = (seconds(lambda n=n: campaign(np.linspace(10, 100, n).tolist(), 1000)) for n in (100, 1000))
    yield Figure("1,000 points of 1,000 particles, s", many)
    yield Figure("that, over 100 points", many / few, most=12)
    yield from report_figures()
    with tempfile.TemporaryDirectory() as folder:
        counts = []
        for values in (([2], [1]), ([1, 1.5, 3, 4], [0.5, 2, 3])):
            Path(folder, "s.toml").write_text(FORMULA % values)
            output = process(
                [*COMMAND, "run", "s.toml"], folder, NUMBA_CACHE_DIR=f"{folder}/cache", NUMBA_DEBUG_CACHE="1"
            )[2]
            counts.append(compilations(output))
        yield Figure("kernels compiled for one point of a formula", counts[0], least=1)
        yield Figure("for twelve more, with other constants and durations", counts[1], most=0)
        yield Figure("longest wait after Ctrl-C, s", max(time_to_stop(folder, t) for t in (1, 2, 3, 5, 8)), most=2)
        taken, peak, _ = process([*COMMAND, "run", "--set", "run.particles=1e8"], folder)
        yield Figure("a point of 1e8 particles, s", taken)
        yield Figure("its memory, GB", peak, most=1)
