"""A Dask worker computes only with the client's own code."""

import contextlib
import os
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT

from analysis.campaign.workers import workers_at
from langevin import InputError

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def address():
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0", "processes": False}
    with distributed.LocalCluster(n_workers=0, **options) as cluster:
        yield cluster.scheduler_address


@pytest.fixture
def copy(tmp_path):
    for package in ("langevin", "analysis"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path


@contextlib.contextmanager
def worker_in(folder, address):
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    words = [sys.executable, "-m", "distributed.cli.dask_worker", address, *loopback, "--nthreads", "1", "--no-nanny"]
    environment = os.environ | {"PYTHONPATH": str(folder)}
    with subprocess.Popen(words, cwd=folder, env=environment, stderr=subprocess.DEVNULL) as worker:
        try:
            yield
        finally:
            worker.kill()


def alter(path):
    path.write_bytes(path.read_bytes() + b"\naltered = True\n")


@pytest.mark.parametrize("file", ["langevin/potentials/catalogue.py", "analysis/theory/fokker_planck.py"])
def test_a_worker_that_joins_late_with_other_code_is_refused(address, copy, file):
    alter(copy / file)
    with workers_at(address, print) as workers:
        task = workers.executor.submit(abs, -1)
        with worker_in(copy, address), pytest.raises(InputError, match="same release"):
            task.result(60)


def test_other_line_endings_are_accepted_but_not_an_upgrade_under_a_running_worker(address, copy):
    for path in copy.rglob("*.py"):
        path.write_bytes(b"\r\n".join(path.read_bytes().splitlines()))
    with workers_at(address, print) as workers, worker_in(copy, address):
        assert workers.executor.submit(abs, -1).result(60) == 1
        alter(copy / "analysis/files/formatting.py")
        with pytest.raises(InputError, match="changed under"):
            workers.executor.submit(exec, "import analysis.files.formatting", {}).result(60)
