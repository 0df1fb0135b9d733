"""One run writes to a folder at a time. Readers need no lock.

A run takes the operating system's lock on `.lock`, which is freed however the run ends. It then puts a small file with
its host and process, here called its card, into the folder `.holder`. The card tells other runs whom they wait for.
On a file system without locks, the card itself serves as the lock.
"""

import contextlib
import dataclasses
import datetime
import errno
import json
import math
import os
import shutil
import socket
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path

import filelock

from langevin.errors import InputError

# In seconds. The holder updates its card's time at every heartbeat. A waiting run gives up if that time stands still
# for `_LONGEST_SILENCE`, which must exceed the minute for which NFS caches file times.
_POLL, _HEARTBEAT, _LONGEST_SILENCE, _REMINDER = 0.1, 10.0, 120.0, 600.0
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP)


@dataclasses.dataclass(frozen=True)
class _Holder:
    """What a card says."""

    host: str
    process: int
    #: Containers may share a host's name and yet number their processes apart.
    namespace: str
    since: str
    has_system_lock: bool

    def __str__(self) -> str:
        return f"process {self.process} on {self.host}, since {self.since}"

    def has_ended(self, me: "_Holder") -> bool:
        """Whether that is certain."""
        if self.has_system_lock and me.has_system_lock:
            return True
        if (self.host, self.namespace) != (me.host, me.namespace) or sys.platform == "win32":
            return False
        try:
            os.kill(self.process, 0)  # signal 0 only asks
        except OSError as error:
            return isinstance(error, ProcessLookupError)
        return False


@contextlib.contextmanager
def locked(folder: Path, notify: Callable[[str], None]) -> Iterator[None]:
    """Makes the folder if need be, and waits for any run that is writing to it."""
    with contextlib.ExitStack() as held:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            queue = _Queue(folder, notify)
            if has_system_lock := _has_system_locks(folder):
                held.callback(queue.take_system_lock().release)
            card = queue.place_card(has_system_lock)
        except OSError as error:
            raise InputError(f"{folder} cannot be used for results: {error.strerror}; choose another --out") from None
        held.callback(_withdraw, card)
        ended = threading.Event()
        held.callback(ended.set)
        threading.Thread(target=_heartbeat, args=(card, ended), daemon=True).start()
        yield


def _has_system_locks(folder: Path) -> bool:
    """Tested here, because filelock fails on most of these errors, and on ENOSYS falls back to a lock of its own."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            fcntl.flock(probe.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in _NO_LOCKS:
                return False
            raise
    return True


class _Queue:
    """One run's wait for a folder."""

    def __init__(self, folder: Path, notify: Callable[[str], None]) -> None:
        self._folder, self._notify = folder, notify
        self._slot = folder / ".holder"
        self._told_of: _Holder | None = None
        self._told_at = -math.inf

    def take_system_lock(self) -> filelock.BaseFileLock:
        lock = filelock.FileLock(self._folder / ".lock")
        while True:
            try:
                lock.acquire(timeout=0)
                return lock
            except filelock.Timeout:
                card = self._present_card()
                self._wait_for(_read(card) if card else None)

    def place_card(self, has_system_lock: bool) -> Path:
        last_sign, last_heard = None, time.monotonic()
        while True:
            me = _this_run(has_system_lock)
            card = self._present_card()
            if card is None and (mine := self._try_to_place(me)):
                return mine
            holder = _read(card) if card else None
            # A card is whole before it is placed, so only a crash of its machine leaves one that cannot be read.
            if card and (holder.has_ended(me) if holder else has_system_lock):
                card.unlink(missing_ok=True)  # no later holder's card has this name
                continue
            # Only a change of the card's time counts, as the clocks of two hosts may differ.
            if (sign := _time_of(card)) != last_sign:
                last_sign, last_heard = sign, time.monotonic()
            if time.monotonic() - last_heard > _LONGEST_SILENCE:
                raise InputError(
                    f"{self._folder} is locked by another run ({holder or 'name unknown'}), which has given no sign "
                    f"of life for {_LONGEST_SILENCE:g} s. If it has ended, delete {self._slot} and run the same "
                    "command; otherwise choose another --out"
                )
            self._wait_for(holder)

    def _present_card(self) -> Path | None:
        try:
            return min(self._slot.iterdir(), default=None)
        except FileNotFoundError:
            return None

    def _try_to_place(self, me: _Holder) -> Path | None:
        """A folder cannot be renamed onto one that has a card in it, so only one of several runs succeeds."""
        name = uuid.uuid4().hex
        draft = self._slot.with_name(f"{self._slot.name}-{name}")
        draft.mkdir()
        try:
            with contextlib.suppress(OSError):  # not every file system has modes
                shutil.copymode(self._folder, draft)  # whoever may write results may remove a dead run's card
            (draft / name).write_text(json.dumps(dataclasses.asdict(me)), encoding="utf-8")
            with contextlib.suppress(OSError):  # Windows does not rename onto an empty folder either
                self._slot.rmdir()
            try:
                draft.rename(self._slot)
            except OSError as error:
                if error.errno not in (errno.EEXIST, errno.ENOTEMPTY):
                    raise
                return None
            return self._slot / name
        finally:
            shutil.rmtree(draft, ignore_errors=True)

    def _wait_for(self, holder: _Holder | None) -> None:
        is_news = holder is not None and holder != self._told_of
        if is_news or time.monotonic() - self._told_at > _REMINDER:
            self._told_of, self._told_at = holder, time.monotonic()
            self._notify(
                f"Another run ({holder or 'name unknown'}) is writing to {self._folder}; waiting for it to end. "
                "To go on at once, stop that run or choose another --out."
            )
        time.sleep(_POLL)


def _this_run(has_system_lock: bool) -> _Holder:
    namespace = ""
    with contextlib.suppress(OSError):
        namespace = os.readlink("/proc/self/ns/pid")
    now = datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%d %H:%M:%S UTC")
    return _Holder(socket.gethostname(), os.getpid(), namespace, now, has_system_lock)


def _read(card: Path) -> _Holder | None:
    try:
        return _Holder(**json.loads(card.read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return None


def _time_of(card: Path | None) -> int | None:
    try:
        return card.stat().st_mtime_ns if card else None
    except OSError:
        return None


def _heartbeat(card: Path, ended: threading.Event) -> None:
    while not ended.wait(_HEARTBEAT):
        with contextlib.suppress(OSError):
            os.utime(card)


def _withdraw(card: Path) -> None:
    with contextlib.suppress(OSError):  # the next run may have moved in already
        card.unlink()
        card.parent.rmdir()
