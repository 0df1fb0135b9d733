"""A campaign's folder. A point is finished once it has both run-KEY.h5 and run-KEY.json."""

import bisect
import contextlib
import json
import re
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import filelock

from langevin.errors import InputError
from langevin.results import storage
from langevin.results.atomic import DRAFT_MARK, write_text

FORMAT_VERSION = 1
_MANIFEST = "campaign.json"


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def ensemble(self, key: str) -> Path:
        return self.path / f"run-{key}.h5"

    def chunks(
        self, key: str, steps: int, particles: int, size: int, notify: Callable[[str], None]
    ) -> dict[tuple[int, int], Path]:
        """The file of each (first particle, count): the finished chunks, of whatever size, and new ones between."""
        home, finished = self.path / f"chunks-{key}", {}
        for path in home.glob(f"{steps}-*-*.h5"):
            if (name := re.fullmatch(r"\d+-(\d+)-(\d+)", path.stem)) and self.usable(path, notify):
                finished[int(name[1])] = int(name[2])
        chunks, first, borders = {}, 0, [*sorted(finished), particles]
        while first < particles:
            count = finished.get(first) or min(size, borders[bisect.bisect(borders, first)] - first)
            chunks[first, count] = home / f"{steps}-{first}-{count}.h5"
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

    def summary(self, key: str) -> dict[str, Any] | None:
        return self._read(f"run-{key}.json", "langevin-summary")

    def write_summary(self, key: str, study: dict[str, Any], result: dict[str, Any]) -> None:
        self._write(f"run-{key}.json", "langevin-summary", {"study": study, "result": result})

    def keys(self) -> list[str]:
        names = (re.fullmatch(r"run-([0-9a-f]+)\.json", path.name) for path in self.path.iterdir())
        return sorted(name[1] for name in names if name)

    def manifest(self) -> dict[str, Any] | None:
        """The study that ran here last: its keys, its points, and those that failed."""
        return self._read(_MANIFEST, "langevin-campaign")

    def write_manifest(self, contents: dict[str, Any]) -> None:
        self._write(_MANIFEST, "langevin-campaign", contents)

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
            raise InputError(
                f"{path} is damaged or is not langevin's; move it away and run the study to write it again"
            )
        if contents["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} has format version {contents['format_version']}, which needs a newer langevin")
        return contents


def strict_json(contents: Any) -> str:
    """JSON that any parser takes: what is not finite becomes null."""
    return json.dumps(json.loads(json.dumps(contents, default=str), parse_constant=lambda _: None), indent=1) + "\n"
