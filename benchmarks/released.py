"""The last release, taken from the repository's history, to be timed beside the present code."""

import contextlib
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from .measuring import ROOT

COMMIT = "0aec19b"

_SERVER = """
import sys
{setup}
for _ in sys.stdin:
    {statement}
    print(flush=True)
"""


@contextlib.contextmanager
def source() -> Iterator[Path | None]:
    """A temporary folder with the release's source, or None where git or the commit is missing."""
    try:
        archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        archive = None
    if archive is None:
        yield None
        return
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extraction_filter = getattr(tarfile, "data_filter", None)  # early Python 3.11 has none
            files.extractall(folder)
        yield Path(folder)


@contextlib.contextmanager
def job(folder: Path, setup: str, statement: str, **more_environment: str) -> Iterator[Callable[[], None]]:
    """A job for `side_by_side`: one line of Python, run after `setup` in a process that imports from `folder`."""
    words = [sys.executable, "-c", _SERVER.format(setup=setup, statement=statement)]
    environment = os.environ | {"PYTHONPATH": str(folder)} | more_environment
    with subprocess.Popen(
        words, cwd=folder, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as server:

        def run() -> None:
            assert server.stdin and server.stdout
            print(file=server.stdin, flush=True)
            if not server.stdout.readline():
                raise RuntimeError(f"the release failed to run {statement}")

        yield run
