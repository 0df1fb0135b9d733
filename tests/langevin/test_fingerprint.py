"""The hash that tells one state of the source from another."""

import shutil
import subprocess
import sys

import pytest
from helpers import ROOT

from langevin.fingerprint import Source, code_fingerprint


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(ROOT / "langevin", tmp_path / "langevin", ignore=shutil.ignore_patterns("__pycache__"))


def test_place_line_endings_and_backups_do_not_count(copy):
    for path in copy.rglob("*.py"):
        path.write_bytes(b"\r\n".join(path.read_bytes().splitlines()) + b"\r\n")
    (copy / ".#problem.py").write_text("an editor's lock")
    assert Source(copy).fingerprint == code_fingerprint()


def test_every_file_and_its_name_count(copy):
    seen = [code_fingerprint()]
    for path in copy.rglob("*.py"):
        path.write_bytes(path.read_bytes() + b"changed = True\n")
        seen.append(Source(copy).fingerprint)
    (copy / "problem.py").rename(copy / "problems.py")
    seen.append(Source(copy).fingerprint)
    assert len(set(seen)) == len(seen) > 50


def test_it_describes_the_code_that_was_imported(copy):
    script = """
import langevin
open("langevin/version.py", "a").write("changed = True")
from langevin.fingerprint import ENGINE_SOURCE, code_fingerprint
print(code_fingerprint(), ENGINE_SOURCE.describes_imports())
import langevin.version
print(ENGINE_SOURCE.describes_imports())
"""
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=copy.parent, text=True)
    assert printed.split() == [code_fingerprint(), "True", "False"]
