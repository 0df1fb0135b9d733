"""The cache of compiled kernels, seen from separate processes."""

import os
import shutil
import subprocess
import sys

from helpers import ROOT

from langevin.compiling import store

RUN = """
import sys, langevin
for text in sys.argv[1:]:
    protocol = langevin.Protocol([0, 1], {"k": [1, 2]})
    options = {"particles": 10, "seed": 1, "steps": 400, "start": 0.5, "integrator": "euler"}
    print("work", text, langevin.simulate(langevin.Smooth(text), protocol, **options).work.sum())
"""


def run(folder, *formulas, **environment):
    """The lines of results, and how many kernels were compiled into the cache."""
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    done = subprocess.run(
        [sys.executable, "-c", RUN, *formulas],
        cwd=folder,
        env=inherited | {"NUMBA_DEBUG_CACHE": "1"} | environment,
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert done.returncode == 0, done.stderr
    return [line for line in done.stdout.splitlines() if line.startswith("work")], done.stdout.count("data saved")


def test_kernels_cached_by_different_processes_stay_apart(tmp_path):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path)}
    if (usual := store._folders()[0]).exists():  # kernels that hold no formula need not be compiled again
        shutil.copytree(usual, tmp_path / "langevin" / "kernels", ignore=shutil.ignore_patterns("advance-*", "*.draft"))
    # After the first, the processes compile the same number of functions in the same order.
    alone = [run(tmp_path, text, **cache) for text in ("k*x^6", "k*x^2", "k*x^4")]
    assert all(compiled for _, compiled in alone)
    assert run(tmp_path, "k*x^2", "k*x^4", **cache) == (alone[1][0] + alone[2][0], 0)


def test_a_run_needs_nowhere_to_write(tmp_path):
    # A file in the place of each cache folder stops even the superuser.
    shutil.copytree(ROOT / "langevin", tmp_path / "langevin", ignore=shutil.ignore_patterns("__pycache__"))
    for package in tmp_path.rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    (blocked := tmp_path / "home").touch()
    results, compiled = run(tmp_path, "k*x^2", HOME=str(blocked), XDG_CACHE_HOME=str(blocked))
    assert (results, compiled) == (run(ROOT, "k*x^2")[0], 0)
