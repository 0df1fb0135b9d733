import errno
import os
import stat
from pathlib import Path

import pytest

from langevin.results import atomic


@pytest.fixture
def events(monkeypatch):
    """Each sync, by the inode that it was for, and each rename."""
    seen, fsync, replace = [], os.fsync, Path.replace
    monkeypatch.setattr(os, "fsync", lambda descriptor: (seen.append(os.fstat(descriptor).st_ino), fsync(descriptor)))
    monkeypatch.setattr(Path, "replace", lambda *paths: (seen.append("rename"), replace(*paths)))
    return seen


def inode(path):
    return path.stat().st_ino


def held_open(monkeypatch, path, attempts):
    """As on Windows, so many renames onto `path` fail."""
    replace, left = Path.replace, iter(range(attempts))

    def refusing(source, target):
        if (path is None or target == path) and next(left, None) is not None:
            error = PermissionError(errno.EACCES, "Access is denied")
            error.winerror = 5
            raise error
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refusing)
    monkeypatch.setattr(atomic, "_PAUSE", 0.001)


def folders_fail_to_sync(monkeypatch, code):
    def fsync(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, "fsync", fsync)


def test_the_file_is_synced_before_its_rename_and_the_folder_after(tmp_path, events):
    path = tmp_path / "new" / "a.csv"
    atomic.write_text(path, "1")
    assert events == [inode(tmp_path), inode(path), "rename", inode(path.parent)]


def test_a_plain_rename_syncs_both_folders(tmp_path, events):
    (tmp_path / "other").mkdir()
    (tmp_path / "a").write_text("1")
    atomic.rename(tmp_path / "a", tmp_path / "other/b")
    assert events[0] == "rename"
    assert set(events[1:]) == {inode(tmp_path), inode(tmp_path / "other")}


@pytest.mark.parametrize("code", [errno.EINVAL, errno.EACCES, errno.ENOTSUP])
def test_a_system_that_cannot_sync_folders_still_writes(tmp_path, monkeypatch, code):
    folders_fail_to_sync(monkeypatch, code)
    atomic.write_text(tmp_path / "a", "1")
    assert (tmp_path / "a").read_text() == "1"


def test_a_failing_disk_is_not_hidden(tmp_path, monkeypatch):
    folders_fail_to_sync(monkeypatch, errno.EIO)
    with pytest.raises(OSError, match=os.strerror(errno.EIO)):
        atomic.write_text(tmp_path / "a", "1")


def test_a_rename_waits_for_a_reader(tmp_path, monkeypatch):
    held_open(monkeypatch, tmp_path / "a", 3)
    atomic.write_text(tmp_path / "a", "new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a", "new")]


@pytest.mark.parametrize("draft_is_held", [False, True])
def test_a_reader_that_stays_costs_neither_file(tmp_path, monkeypatch, draft_is_held):
    path = tmp_path / "run-1.json"
    path.write_text("old")
    held_open(monkeypatch, None if draft_is_held else path, 10**9)
    monkeypatch.setattr(atomic, "_PATIENCE", 0.01)
    with pytest.raises(PermissionError, match="open in another program") as caught:
        atomic.write_text(path, "new")
    (kept,) = set(tmp_path.iterdir()) - {path}
    assert (path.read_text(), kept.read_text()) == ("old", "new")
    assert str(kept) in caught.value.strerror
    assert (atomic.DRAFT_MARK in kept.name) == draft_is_held  # the next run clears drafts away


def test_an_unfinished_draft_is_removed(tmp_path):
    with pytest.raises(ZeroDivisionError), atomic.replacing(tmp_path / "a") as draft:
        draft.write_text("half")
        raise ZeroDivisionError
    assert not list(tmp_path.iterdir())
