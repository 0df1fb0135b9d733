"""The folder's lock, on file systems with and without locks of their own."""

import errno
import itertools
import json
import os
import queue
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from time import sleep

import pytest

from analysis.campaign import lock
from langevin import InputError

fcntl = pytest.importorskip("fcntl")


@pytest.fixture(autouse=True)
def hurried(monkeypatch):
    """Every pause is short. The clock still runs at its own speed."""
    wait = threading.Event.wait
    monkeypatch.setattr(time, "sleep", lambda seconds: sleep(min(seconds, 0.002)))
    monkeypatch.setattr(threading.Event, "wait", lambda event, timeout=None: wait(event, timeout and timeout / 1000))


def race_the_clock(monkeypatch):
    """Ten seconds pass whenever the time is read."""
    monkeypatch.setattr(time, "monotonic", itertools.count(step=10).__next__)


def without_flock(monkeypatch, code=errno.ENOSYS):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", flock)


@pytest.fixture(params=[None, errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def any_file_system(request, monkeypatch):
    if request.param:
        without_flock(monkeypatch, request.param)


@pytest.fixture(scope="module")
def dead_process():
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as process:
        return process.pid


def leave_card(folder, **changes):
    """What a killed run leaves."""
    with lock.locked(folder, pytest.fail):
        (card,) = (folder / ".holder").iterdir()
        contents = json.loads(card.read_text())
    card.parent.mkdir()
    card.write_text(json.dumps(contents | changes))
    return card


def enter(folder, notify):
    with lock.locked(folder, notify):
        return True


def test_whoever_waits_is_told_for_whom(tmp_path, any_file_system):
    messages = queue.Queue()
    with ThreadPoolExecutor(1) as pool:
        with lock.locked(tmp_path, pytest.fail):
            second = pool.submit(enter, tmp_path, messages.put)
            message = messages.get(timeout=30)
            assert not second.done()
        assert second.result()
    assert messages.empty()
    assert f"process {os.getpid()} on {socket.gethostname()}, since 2" in message
    assert "stop that run or choose another --out" in message
    assert {path.name for path in tmp_path.iterdir()} <= {".lock"}


def test_a_dead_holder_here_is_taken_over_by_one_run_at_a_time(tmp_path, any_file_system, dead_process):
    leave_card(tmp_path, process=dead_process)
    inside = []

    def visit(number):
        with lock.locked(tmp_path, lambda _: None):
            inside.append(number)
            sleep(0.003)
            company = len(inside)
            inside.remove(number)
            return company

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(visit, range(16))) == [1] * 16


def test_the_systems_lock_shows_that_a_holder_elsewhere_has_ended(tmp_path):
    leave_card(tmp_path, host="node7")
    assert enter(tmp_path, pytest.fail)


@pytest.mark.parametrize("elsewhere", [{"host": "node7"}, {"namespace": "a container"}])
def test_a_silent_holder_elsewhere_ends_the_wait_with_advice(tmp_path, monkeypatch, dead_process, elsewhere):
    without_flock(monkeypatch)
    card, messages = leave_card(tmp_path, process=dead_process, **elsewhere), []
    race_the_clock(monkeypatch)
    with pytest.raises(InputError, match=rf"process {dead_process} on .*no sign of life.*delete .*\.holder"):
        enter(tmp_path, messages.append)
    assert len(messages) == 1
    card.unlink()
    assert enter(tmp_path, pytest.fail)


def test_a_living_holder_is_waited_for_with_reminders(tmp_path, monkeypatch):
    without_flock(monkeypatch)
    minutes, messages = 0, []
    monkeypatch.setattr(time, "monotonic", lambda: 60 * minutes)

    class HalfAnHour(Exception):
        pass

    def sleep_for_a_minute(_):
        """The holder's own thread shows a sign of life in each."""
        nonlocal minutes
        (card,) = (tmp_path / ".holder").iterdir()
        before = card.stat().st_mtime_ns
        for _ in range(5000):
            if card.stat().st_mtime_ns != before:
                break
            sleep(0.001)
        minutes += 1
        if minutes == 30:
            raise HalfAnHour

    with lock.locked(tmp_path, pytest.fail), monkeypatch.context() as patch, pytest.raises(HalfAnHour):
        patch.setattr(time, "sleep", sleep_for_a_minute)
        enter(tmp_path, messages.append)
    assert len(messages) == 3  # at first, and then every ten minutes


def test_a_card_emptied_by_a_crash(tmp_path, monkeypatch):
    leave_card(tmp_path).write_text("")
    assert enter(tmp_path, pytest.fail)
    without_flock(monkeypatch)
    leave_card(tmp_path).write_text("")
    race_the_clock(monkeypatch)
    with pytest.raises(InputError, match="name unknown"):
        enter(tmp_path, lambda _: None)
