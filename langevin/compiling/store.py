"""Files of machine code. Each checks itself and is written in one step, so there is no index and no lock."""

import contextlib
import hashlib
import os
import uuid
from pathlib import Path

# Beyond this size, a folder loses the files that have gone unused for longest. A kernel takes some 100 kB.
_MOST_BYTES = 256 * 2**20
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def read(name: str) -> bytes | None:
    """What was written under this name, or None if that is absent or damaged."""
    for folder in _folders():
        path = folder / f"{name}.nbc"
        with contextlib.suppress(OSError):
            stored = path.read_bytes()
            checksum, contents = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if checksum == _checksum(name, contents):
                with contextlib.suppress(OSError):
                    os.utime(path)  # marks it as used
                return contents
    return None


def write(name: str, contents: bytes) -> bool:
    """Whether any folder took it. A file that a power cut leaves half written fails its checksum."""
    for folder in _folders():
        draft = folder / f"{uuid.uuid4().hex}.draft"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(_checksum(name, contents) + contents)
            draft.replace(folder / f"{name}.nbc")
        except OSError:
            with contextlib.suppress(OSError):
                draft.unlink()
        else:
            _prune(folder)
            return True
    return False


def _checksum(name: str, contents: bytes) -> bytes:
    """It covers the name, so that one kernel's file cannot pass for another's."""
    return hashlib.sha256(name.encode() + contents).digest()


def _folders() -> list[Path]:
    """In the order in which they are tried."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        roots = [Path(chosen)]
    else:
        roots = [Path(__file__).parent / "__pycache__"]
        with contextlib.suppress(RuntimeError):  # the user has no home
            roots.insert(0, Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"))
    return [root / "langevin" / "kernels" for root in roots]


def _prune(folder: Path) -> None:
    with contextlib.suppress(OSError):  # another process is pruning too
        files = {path: path.stat() for path in folder.iterdir() if path.suffix in (".nbc", ".draft")}
        total = 0
        for path in sorted(files, key=lambda path: files[path].st_mtime, reverse=True):
            total += files[path].st_size
            if total > _MOST_BYTES:
                path.unlink()
