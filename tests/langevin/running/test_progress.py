"""A progress line names the stage, and its estimate leaves out compiling and preparation."""

import time

import numba
import pytest

import langevin.compiling.jit  # noqa: F401 (it listens for compiling)
from langevin import stages
from langevin.running.progress import progress_bar
from langevin.running.tally import Tally


@pytest.fixture
def wait(monkeypatch):
    now = [100.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    return lambda seconds: now.__setitem__(0, now[0] + seconds)


def test_the_estimate_is_of_the_work_alone(wait):
    tally = Tally("Running", 100)
    with stages.stage("solving the theory"):
        wait(50)
        assert str(tally) == "Running: solving the theory"
    tally.advance(40)  # which an earlier run had done
    wait(1)
    with stages.stage(stages.COMPILING), stages.stage(stages.COMPILING):
        wait(30)
        assert str(tally) == "Running: 40%, compiling, which later runs will skip"
    wait(1)
    tally.advance(10)
    assert str(tally) == "Running: 50%, about 10 s left"


def test_numba_announces_its_compiling():
    seen = []

    @numba.extending.intrinsic
    def look(_):
        seen.append(stages.current_stage())
        return numba.int64(), lambda context, *_: context.get_constant(numba.int64, 0)

    numba.njit(lambda: look())()
    assert seen[0] == stages.COMPILING and stages.current_stage() is None


def test_a_log_names_a_stage_that_goes_on(capsys):
    log, deadline = "", time.monotonic() + 60
    with progress_bar("Running", 1, True), stages.stage("judging"):
        while "judging" not in log and time.monotonic() < deadline:
            time.sleep(0.05)
            log += capsys.readouterr().err
    assert log.startswith("Running …\nRunning: judging")
