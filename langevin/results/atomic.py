"""Writing a file so that it is either whole or absent, and stays so through a power cut."""

import contextlib
import errno
import os
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

DRAFT_MARK = ".draft"

# Windows' codes for a file that another program has open: access denied, sharing violation and lock violation.
_IN_USE = (5, 32, 33)
_PATIENCE, _PAUSE = 10.0, 0.05  # seconds
# How systems say that they cannot sync a folder. Any other error, such as EIO, is a real failure.
_CANNOT_SYNC = (errno.EACCES, errno.EPERM, errno.EINVAL, errno.EBADF, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP)


class FileInUse(PermissionError):
    """Another program keeps a file open, on a system where that prevents a rename."""


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yields a path beside `path` to write to. It takes that name once it is complete and on the disk."""
    path = Path(path)
    _make_folder(path.parent)
    token = uuid.uuid4().hex[:8]
    draft = path.with_name(f".{path.name}.{token}{DRAFT_MARK}{path.suffix}")
    is_kept = False
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        try:
            rename(draft, path)
        except FileInUse as error:
            is_kept = True
            kept = _keep(draft, path.with_name(f"unsaved-{token}-{path.name}"))
            raise FileInUse(error.errno, f"{error.strerror}. The new contents are in {kept}", error.filename) from None
    finally:
        if not is_kept:
            draft.unlink(missing_ok=True)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="")


def rename(source: Path, target: Path) -> None:
    """Give a file another name for good, in place of any file that has that name."""
    deadline = time.monotonic() + _PATIENCE
    while True:
        try:
            source.replace(target)
            break
        except OSError as error:
            if getattr(error, "winerror", None) not in _IN_USE:
                raise
            if time.monotonic() > deadline:
                message = f"{source.name} cannot take this name, as one of them is read-only or open in another program"
                raise FileInUse(errno.EACCES, f"{message}; close it", str(target)) from None
        time.sleep(_PAUSE)
    for folder in {source.parent, target.parent}:
        _sync_folder(folder)


def _keep(draft: Path, name: Path) -> Path:
    """Where a finished draft stays. Under its own name, the next run would clear it away as half written."""
    try:
        rename(draft, name)
    except FileInUse:
        return draft
    return name


def _make_folder(folder: Path) -> None:
    missing = [each for each in (folder, *folder.parents) if not each.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    for each in missing:
        _sync_folder(each.parent)


def _sync_folder(folder: Path) -> None:
    """A name is on the disk only once its folder is."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise
