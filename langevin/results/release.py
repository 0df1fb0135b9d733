"""Which code computed a result."""

import functools
import importlib.metadata
import platform
from dataclasses import dataclass, field

from ..fingerprint import code_fingerprint
from ..version import __version__


@dataclass(frozen=True)
class Release:
    """A version of langevin, and a fingerprint of its code, since code can change under one version."""

    version: str
    #: None for 1.0.0, which recorded none.
    fingerprint: str | None = None
    #: The versions of Python and of the libraries, for the record.
    libraries: dict[str, str] = field(default_factory=dict, compare=False, repr=False)

    def __str__(self) -> str:
        return f"{self.version}+{self.fingerprint}" if self.fingerprint else self.version

    def as_dict(self) -> dict[str, str | None]:
        return {"langevin": self.version, "fingerprint": self.fingerprint, **self.libraries}

    @classmethod
    def from_dict(cls, versions: dict[str, str]) -> "Release":
        libraries = dict(versions)
        return cls(libraries.pop("langevin"), libraries.pop("fingerprint", None), libraries)


def this_release() -> Release:
    return Release(__version__, code_fingerprint(), _libraries())


@functools.cache
def _libraries() -> dict[str, str]:
    versions = {name: importlib.metadata.version(name) for name in ("numpy", "numba", "scipy", "h5py")}
    return {"python": platform.python_version(), **versions}
