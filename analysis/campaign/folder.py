"""A campaign's folder. A point is finished once it has both run-KEY.h5 and run-KEY.json."""

import bisect
import contextlib
import itertools
import math
import re
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from langevin.errors import InputError
from langevin.results import storage
from langevin.results.atomic import DRAFT_MARK, rename
from langevin.results.ensemble import Ensemble
from langevin.results.release import Release

from ..comparison.json_form import from_dict, to_dict
from ..comparison.summary import Summary
from ..estimates.means import Moments
from .json_files import damaged, read_json, write_json
from .lock import locked
from .provenance import Provenance

_FIRST_RELEASE = Release("1.0.0")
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
    provenance: Provenance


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

    def summary(self, key: str) -> Path:
        return self.path / f"run-{key}.json"

    def figure(self, key: str) -> Path:
        return self.path / f"run-{key}.png"

    def chunk_file(self, key: str, method: storage.Method, chunk: Chunk) -> Path:
        name = f"{method.steps}-{chunk.first}-{chunk.count}-{method.integrator}-{method.computed_by}.h5"
        return self.path / f"chunks-{key}" / name

    def chunks(self, key: str, method: storage.Method, particles: int, notify: Callable[[str], None]) -> list[Chunk]:
        """All the particles in order: the chunks finished by this method, of whatever size, and the gaps between."""
        home = self.path / f"chunks-{key}"
        ending = f"{method.integrator}-{method.computed_by}.h5"
        finished = {}
        others = 0
        for path in sorted(home.glob("[0-9]*.h5")):
            name = re.fullmatch(rf"{method.steps}-(?P<first>\d+)-(?P<count>\d+)-{re.escape(ending)}", path.name)
            if not name:
                others += 1
            elif (found := self.sound_method(path, notify)) == method:
                finished[int(name["first"])] = int(name["count"])
            elif found:
                _set_aside(path, damaged(path, "it does not hold what its name says"), notify)
        if others:
            notify(
                f"{home} holds chunks from other code or with other steps ({others} in all). They are not used, "
                "and are removed once the point is finished."
            )
        borders = [*sorted(finished), particles]
        chunks = []
        first = 0
        while first < particles:
            next_border = borders[bisect.bisect(borders, first)]
            count = finished.get(first) or next_border - first
            chunks.append(Chunk(first, count))
            first += count
        return chunks

    def drop_chunks(self, key: str) -> None:
        shutil.rmtree(self.path / f"chunks-{key}", ignore_errors=True)

    @contextlib.contextmanager
    def claimed(self, notify: Callable[[str], None]) -> Iterator[None]:
        with locked(self.path, notify):
            for pattern in (".run-*", f".{_MANIFEST}*", "chunks-*/.*"):  # what a killed run left half written
                for draft in self.path.glob(f"{pattern}{DRAFT_MARK}.*"):
                    draft.unlink()
            yield

    def sound_method(self, path: Path, notify: Callable[[str], None]) -> storage.Method | None:
        """How the ensemble at `path` was computed, if there is one. A damaged one is set aside."""
        if not path.exists():
            return None
        try:
            return storage.method_of(path)
        except storage.DamagedFile as error:
            _set_aside(path, error, notify)
            return None

    def sound_point(self, key: str, method: storage.Method | None, notify: Callable[[str], None]) -> StoredPoint | None:
        """A point's summary, if it has one. It is set aside if damaged, or not of the ensemble made by `method`."""
        try:
            stored = self.stored_point(key)
            if stored and method and stored.provenance.computed_by != method.computed_by:
                raise damaged(self.summary(key), "it describes another release's ensemble")
        except storage.DamagedFile as error:
            _set_aside(self.summary(key), error, notify)
            return None
        return stored

    def keep_earlier(self, key: str, release: Release) -> Path:
        """Move a point's files into a folder named after the release that computed them, and return that.

        The ensemble goes first. After a kill the point is then unfinished, and the next run moves the rest.
        """
        home = self.path / ("earlier-" + re.sub(r"[^\w.+-]", "_", str(release)))
        home.mkdir(exist_ok=True)
        for path in (self.ensemble(key), self.figure(key), self.summary(key)):
            if path.exists():
                rename(path, _unused(home / path.name))
        return home

    def stored_point(self, key: str) -> StoredPoint | None:
        contents = read_json(self.summary(key), "langevin-summary")
        if contents is None:
            return None
        try:
            study, summary = contents["study"], Summary.from_dict(contents["result"])
            if contents["format_version"] == 1:
                release = self._release_behind(key, summary)
                return StoredPoint(study, summary, Provenance(release, release))
            computed_by, judged_by = (Release.from_dict(contents[name]) for name in ("computed_by", "judged_by"))
            return StoredPoint(study, summary, Provenance(computed_by, judged_by))
        except (AttributeError, KeyError, TypeError):
            raise damaged(self.summary(key)) from None

    def _release_behind(self, key: str, summary: Summary) -> Release:
        """A summary of format version 1 has neither a release nor a checksum, so it is checked against its ensemble."""
        try:
            with storage.opened(self.ensemble(key)) as ensemble:
                release, fits = ensemble.computed_by, _describes(summary, ensemble)
        except InputError:
            return _FIRST_RELEASE
        if release.fingerprint:  # the ensemble has been replaced since
            return _FIRST_RELEASE
        if not fits:
            raise damaged(self.summary(key), "its numbers are not those of its ensemble")
        return release

    def write_point(self, key: str, point: StoredPoint) -> None:
        contents = {
            "computed_by": point.provenance.computed_by.as_dict(),
            "judged_by": point.provenance.judged_by.as_dict(),
            "study": point.study,
            "result": point.summary.as_dict(),
        }
        write_json(self.summary(key), "langevin-summary", contents)

    def stored_points(self) -> dict[str, StoredPoint]:
        """Every point that has a summary, by its key."""
        points = {}
        for path in sorted(self.path.iterdir()):
            name = re.fullmatch(r"run-(?P<key>[0-9a-f]+)\.json", path.name)
            if name and (point := self.stored_point(name["key"])):
                points[name["key"]] = point
        return points

    def manifest(self) -> Manifest | None:
        contents = read_json(self.path / _MANIFEST, "langevin-campaign")
        if contents is None:
            return None
        try:
            return from_dict(Manifest, contents)
        except TypeError:
            raise damaged(self.path / _MANIFEST) from None

    def write_manifest(self, manifest: Manifest, notify: Callable[[str], None]) -> None:
        """A damaged one is set aside first. A file of that name that is someone else's is refused."""
        path = self.path / _MANIFEST
        try:
            self.manifest()
        except storage.DamagedFile as error:
            if b"langevin-campaign" not in path.read_bytes() and not any(self.path.glob("run-*.h5")):
                raise InputError(
                    f"{path} is damaged or is not langevin's; move it away, or choose another --out"
                ) from None
            _set_aside(path, error, notify)
        write_json(path, "langevin-campaign", to_dict(manifest))


def _set_aside(path: Path, fault: storage.DamagedFile, notify: Callable[[str], None]) -> None:
    aside = _unused(path.with_name(f"{path.name}.damaged"))
    rename(path, aside)
    notify(f"{fault}. It is set aside as {aside.name}, and computed again.")


def _unused(path: Path) -> Path:
    """`path`, with a number before its suffix if it is taken. The folder's lock keeps it free."""
    numbered = (path.with_suffix(f".{number}{path.suffix}") for number in itertools.count(2))
    return next(candidate for candidate in itertools.chain([path], numbered) if not candidate.exists())


def _describes(summary: Summary, ensemble: Ensemble) -> bool:
    run = summary.run
    if (run.particles, run.steps, run.seed) != (ensemble.particles, ensemble.steps, ensemble.seed):
        return False
    pairs: list[tuple[Any, Any]] = list(zip(summary.occupation, ensemble.occupation))
    for name in ("work", "heat"):
        moments = Moments()
        for part in ensemble.slices():
            moments.add(getattr(part, name))
        stated, found = getattr(summary, name), moments.result()
        pairs.append((stated.mean, found.mean))
        if ensemble.particles > 1:
            pairs += [(stated.error, found.error), (stated.std, found.std)]
    return all(math.isclose(stated, found, rel_tol=1e-9, abs_tol=1e-12) for stated, found in pairs)
