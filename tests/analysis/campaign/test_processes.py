"""Campaigns as real processes: killed, stopped, starved of disk, doubled, and on a Dask cluster."""

import contextlib
import json
import os
import random
import signal
import subprocess
import sys
import time

import pytest
from helpers import assert_same_bits, command

import analysis
import langevin

resource = pytest.importorskip("resource", reason="needs POSIX signals and limits")

STUDY = """
[system]
potential = "double-square-well"
diffusion = 0.5
[protocol]
kind = "optimal"
[run]
particles = 20_000
[sweep]
"protocol.duration" = [10, 15, 20, 30, 40, 50]
"""
# Chunks of 1024 particles, so that much of the time goes into writing.
SMALL_CHUNKS = (
    "import analysis.campaign.computing as c; c._MOST_CHUNK_PARTICLES.update(local=1024, remote=1024); "
    "from analysis.cli import main"
)
# Imports once, then forks a fresh run for each line that it reads, and answers with its process id and its status.
FORKER = f"""
{SMALL_CHUNKS}
import os, sys, numba.core.registry, analysis.cli.commands
numba.core.registry.cpu_target.target_context.refresh()
sys.argv = ["langevin", "run", "s.toml", "--out", "out"]
for line in sys.stdin:
    if not (child := os.fork()):
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        main()
    print(child, flush=True)
    print(os.waitpid(child, 0)[1], flush=True)
"""


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    (folder / "s.toml").write_text(STUDY)
    analysis.run_study(folder / "s.toml", folder / "out")
    return folder / "out"


@pytest.fixture
def here(tmp_path):
    (tmp_path / "s.toml").write_text(STUDY)
    return tmp_path


@contextlib.contextmanager
def process(cwd, *arguments, **options):
    with subprocess.Popen(
        [sys.executable, *arguments], cwd=cwd, text=True, start_new_session=True, **options
    ) as started:
        try:
            yield started
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(started.pid, signal.SIGKILL)


def campaign(cwd, *extra):
    words = ["-c", SMALL_CHUNKS + "; main()", "run", "s.toml", "--out", "out", *extra]
    return process(cwd, *words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.002)


def finished_files(folder):
    return {path for pattern in ("run-*.h5", "chunks-*/[0-9]*.h5") for path in folder.glob(pattern)}


def has_new_files(folder, before=frozenset()):
    with contextlib.suppress(FileNotFoundError):  # a folder of chunks was removed under our eyes
        return bool(finished_files(folder) - before)


def assert_equal_campaigns(folder, unbroken):
    assert sorted(path.name for path in folder.iterdir()) == sorted(path.name for path in unbroken.iterdir())
    for path in unbroken.glob("run-*.h5"):
        assert_same_bits(langevin.load(folder / path.name), langevin.load(path))
    assert analysis.load_campaign(folder) == analysis.load_campaign(unbroken)


def test_twenty_kills_lose_nothing(here, unbroken):
    moments, out = random.Random(1), here / "out"
    with process(
        here, "-c", FORKER, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as forker:
        for _ in range(20):
            before = finished_files(out)
            print(file=forker.stdin, flush=True)
            child = int(forker.stdout.readline())
            wait_for(lambda before=before: has_new_files(out, before))
            time.sleep(moments.uniform(0, 0.02))
            os.kill(child, signal.SIGKILL)
            assert int(forker.stdout.readline()) == signal.SIGKILL
            assert all(langevin.load(path).heat.any() for path in finished_files(out) - before)
    analysis.run_study(here / "s.toml", out)
    assert_equal_campaigns(out, unbroken)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_run_and_says_how_to_resume(here, unbroken, number):
    with campaign(here) as run:
        wait_for(lambda: has_new_files(here / "out"))
        run.send_signal(number)
        assert "run the same command again" in run.communicate()[1]
        assert run.returncode == 128 + number
    analysis.run_study(here / "s.toml", here / "out")
    assert_equal_campaigns(here / "out", unbroken)


def test_a_failed_write_leaves_no_broken_file(here, unbroken):
    done = command(
        "run",
        "s.toml",
        "--out",
        "out",
        cwd=here,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (600_000,) * 2),
    )
    assert done.returncode == 1
    assert "File too large" in done.stderr and "Traceback" not in done.stderr
    assert not list((here / "out").glob("*.h5"))
    analysis.run_study(here / "s.toml", here / "out")
    assert_equal_campaigns(here / "out", unbroken)


def test_two_runs_share_a_folder_and_it_can_be_read_meanwhile(here, unbroken):
    with campaign(here) as first, campaign(here) as second:
        wait_for(lambda: has_new_files(here / "out"))
        seen = set()
        while first.poll() is None or second.poll() is None:
            seen |= {row["status"] for row in analysis.load_campaign(here / "out")}
            time.sleep(0.05)
        assert (first.returncode, second.returncode) == (0, 0)
    assert seen == {"pending", "finished"}
    assert_equal_campaigns(here / "out", unbroken)


def test_a_cluster_gives_the_same_bits_though_a_worker_is_killed(here, unbroken, tmp_path_factory):
    elsewhere, quiet = tmp_path_factory.mktemp("cluster"), {"stderr": subprocess.DEVNULL}
    card = elsewhere / "scheduler.json"
    loopback = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        str(card),
    ]
    worker = ["-m", "distributed.cli.dask_worker", *loopback, "--nthreads", "1", "--no-nanny"]
    with process(elsewhere, "-m", "distributed.cli.dask_scheduler", *loopback, "--port", "0", **quiet):
        wait_for(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        address = json.loads(card.read_text())["address"]
        with process(elsewhere, *worker, **quiet) as doomed, campaign(here, "--scheduler", address) as run:
            wait_for(lambda: has_new_files(here / "out"))
            doomed.kill()
            assert run.poll() is None
            with process(elsewhere, *worker, **quiet):
                assert run.wait(120) == 0, run.stderr.read()
    assert_equal_campaigns(here / "out", unbroken)


def test_a_missing_dask_is_explained(here, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(langevin.InputError, match="extra"):
        analysis.run_study(here / "s.toml", here / "out", scheduler="tcp://127.0.0.1:1")
