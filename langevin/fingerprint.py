"""Telling one state of the source code from another, which a version number does not."""

import functools
import hashlib
import sys
from pathlib import Path


class Source:
    """A package's Python files, as they are at this moment. Make it while the package is being imported."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._digests = {name: _digest(folder / name) for name in _python_files(folder)}
        self._confirmed: set[str] = set()
        listing = "".join(f"{name} {digest}\n" for name, digest in self._digests.items())
        self.fingerprint = hashlib.sha256(listing.encode()).hexdigest()[:12]

    def describes_imports(self) -> bool:
        """False if a module that was imported on first use may have come from a file that had changed by then."""
        for name, module in sys.modules.copy().items():
            if name.partition(".")[0] != self._folder.name or name in self._confirmed:
                continue
            if file := getattr(module, "__file__", None):
                path = Path(file)
                known = self._digests.get(path.relative_to(self._folder).as_posix())
                if not path.is_file() or _digest(path) != known:
                    return False
            self._confirmed.add(name)
        return True


def _python_files(folder: Path) -> list[str]:
    """Those that can be imported, which leaves out editors' backups and checkpoints."""
    paths = (path.relative_to(folder) for path in folder.rglob("*.py"))
    return sorted(path.as_posix() for path in paths if all(map(str.isidentifier, path.with_suffix("").parts)))


def _digest(path: Path) -> str:
    return hashlib.sha256(b"\n".join(path.read_bytes().splitlines())).hexdigest()


ENGINE_SOURCE = Source(Path(__file__).parent)


@functools.cache
def code_fingerprint() -> str:
    """A short hash of all source that affects a simulation's results, as it was when `langevin` was imported."""
    return ENGINE_SOURCE.fingerprint
