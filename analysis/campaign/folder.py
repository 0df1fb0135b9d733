"""A campaign's folder. A point is finished once it has both run-KEY.h5 and run-KEY.json."""

import bisect
import contextlib
import json
import re
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import filelock

from langevin.errors import InputError
from langevin.results import storage
from langevin.results.atomic import DRAFT_MARK, write_text

from ..comparison.json_form import from_dict, to_dict
from ..comparison.summary import Summary

FORMAT_VERSION = 1
_MANIFEST = "campaign.json"


@dataclass(frozen=True)
class Manifest:
    """The study that ran in a folder last."""

    #: As it was written.
    study: dict[str, Any]
    #: The swept values of each point, by its key.
    points: dict[str, dict[str, Any]]
    #: What went wrong at each point that failed, by its key.
    failures: dict[str, str]
    #: The seed of each point, by its key. The first release did not write them.
    seeds: dict[str, int] | None = None


@dataclass(frozen=True)
class StoredPoint:
    """What run-KEY.json holds."""

    #: The point's own study, with every default filled in.
    study: dict[str, Any]
    summary: Summary


@dataclass(frozen=True, order=True)
class Chunk:
    """`count` consecutive particles of a run."""

    first: int
    count: int


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def ensemble(self, key: str) -> Path:
        return self.path / f"run-{key}.h5"

    def chunks(
        self, key: str, steps: int, particles: int, size: int, notify: Callable[[str], None]
    ) -> dict[Chunk, Path]:
        """The file of each chunk: the finished ones, of whatever size, and new ones between."""
        home = self.path / f"chunks-{key}"
        finished = {}
        for path in home.glob(f"{steps}-*-*.h5"):
            name = re.fullmatch(r"\d+-(?P<first>\d+)-(?P<count>\d+)", path.stem)
            if name and self.usable(path, notify):
                finished[int(name["first"])] = int(name["count"])
        borders = [*sorted(finished), particles]
        chunks = {}
        first = 0
        while first < particles:
            next_border = borders[bisect.bisect(borders, first)]
            count = finished.get(first) or min(size, next_border - first)
            chunks[Chunk(first, count)] = home / f"{steps}-{first}-{count}.h5"
            first += count
        return chunks

    def drop_chunks(self, key: str) -> None:
        shutil.rmtree(self.path / f"chunks-{key}", ignore_errors=True)

    @contextlib.contextmanager
    def claimed(self, notify: Callable[[str], None]) -> Iterator[None]:
        """One run writes at a time. The system frees the lock however its holder ends, and readers need none."""
        lock = filelock.FileLock(self.path / ".lock")
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            try:
                lock.acquire(timeout=0)
            except filelock.Timeout:
                notify(f"Another run is writing to {self.path}; waiting for it to end.")
                lock.acquire()
        except OSError as error:
            raise InputError(
                f"{self.path} cannot be used for results: {error.strerror}; choose another --out"
            ) from None
        try:
            for pattern in (".run-*", f".{_MANIFEST}*", "chunks-*/.*"):  # what a killed run left half written
                for draft in self.path.glob(f"{pattern}{DRAFT_MARK}.*"):
                    draft.unlink()
            yield
        finally:
            lock.release()

    def usable(self, path: Path, notify: Callable[[str], None]) -> bool:
        """Whether an ensemble is there and opens. A damaged one is set aside, to be computed again."""
        if not path.exists():
            return False
        try:
            with storage.opened(path):
                return True
        except storage.DamagedFile as error:
            path.replace(path.with_suffix(".damaged"))
            notify(f"{error}. It is set aside as .damaged, and computed again.")
            return False

    def release_of(self, key: str) -> str | None:
        """The version of langevin that wrote a point's ensemble, if there is one that can be read."""
        try:
            return storage.release_of(self.ensemble(key))
        except InputError:
            return None

    def stored_point(self, key: str) -> StoredPoint | None:
        name = f"run-{key}.json"
        contents = self._read(name, "langevin-summary")
        if contents is None:
            return None
        try:
            return StoredPoint(contents["study"], Summary.from_dict(contents["result"]))
        except (KeyError, TypeError):
            raise _damaged(self.path / name) from None

    def write_point(self, key: str, point: StoredPoint) -> None:
        self._write(f"run-{key}.json", "langevin-summary", {"study": point.study, "result": point.summary.as_dict()})

    def stored_points(self) -> dict[str, StoredPoint]:
        """Every point that has a summary, by its key."""
        points = {}
        for path in sorted(self.path.iterdir()):
            name = re.fullmatch(r"run-(?P<key>[0-9a-f]+)\.json", path.name)
            if name and (point := self.stored_point(name["key"])):
                points[name["key"]] = point
        return points

    def manifest(self) -> Manifest | None:
        contents = self._read(_MANIFEST, "langevin-campaign")
        if contents is None:
            return None
        try:
            return from_dict(Manifest, contents)
        except TypeError:
            raise _damaged(self.path / _MANIFEST) from None

    def write_manifest(self, manifest: Manifest) -> None:
        self._write(_MANIFEST, "langevin-campaign", to_dict(manifest))

    def _write(self, name: str, kind: str, contents: dict[str, Any]) -> None:
        write_text(self.path / name, strict_json({"format": kind, "format_version": FORMAT_VERSION, **contents}))

    def _read(self, name: str, kind: str) -> dict[str, Any] | None:
        path = self.path / name
        try:
            contents = json.loads(path.read_text(encoding="utf-8-sig"))
        except FileNotFoundError:
            return None
        except ValueError:
            contents = None
        if not isinstance(contents, dict) or contents.get("format") != kind:
            raise _damaged(path)
        if contents["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} has format version {contents['format_version']}, which needs a newer langevin")
        return contents


def _damaged(path: Path) -> InputError:
    return InputError(f"{path} is damaged or is not langevin's; move it away and run the study to write it again")


def strict_json(contents: Any) -> str:
    """JSON that any parser takes: what is not finite becomes null."""
    lenient = json.dumps(contents, default=str)
    finite = json.loads(lenient, parse_constant=lambda _: None)
    return json.dumps(finite, indent=1) + "\n"
