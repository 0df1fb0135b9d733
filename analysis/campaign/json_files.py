"""A campaign's JSON files, each with its format and a checksum."""

import hashlib
import json
from pathlib import Path
from typing import Any

from langevin.results.atomic import write_text
from langevin.results.storage import DamagedFile, NewerFile

FORMAT_VERSION = 2


def write_json(path: Path, kind: str, contents: dict[str, Any]) -> None:
    contents = _finite({"format": kind, "format_version": FORMAT_VERSION, **contents})
    write_text(path, json.dumps(contents | {"checksum": _checksum(contents)}, indent=1) + "\n")


def read_json(path: Path, kind: str) -> dict[str, Any] | None:
    """None if there is no such file."""
    try:
        contents = json.loads(path.read_text(encoding="utf-8-sig"))
    except FileNotFoundError:
        return None
    except ValueError:
        raise damaged(path) from None
    if not isinstance(contents, dict) or contents.get("format") != kind:
        raise damaged(path)
    version, checksum = contents.get("format_version"), contents.pop("checksum", None)
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise NewerFile(f"{path} has format version {version}, which needs a newer langevin")
    predates_checksums = version == 1 and checksum is None
    if not predates_checksums and checksum != _checksum(contents):
        raise damaged(path, "it does not match its checksum")
    return contents


def damaged(path: Path, sign: str = "it is not as langevin writes it") -> DamagedFile:
    return DamagedFile(f"{path} is damaged or was edited: {sign}")


def strict_json(contents: Any) -> str:
    """JSON that any parser takes."""
    return json.dumps(_finite(contents), indent=1) + "\n"


def _finite(contents: Any) -> Any:
    """What is not finite becomes None."""
    return json.loads(json.dumps(contents, default=str), parse_constant=lambda _: None)


def _checksum(contents: dict[str, Any]) -> str:
    """Of the values, so that other line endings or indentation do no harm."""
    return hashlib.sha256(json.dumps(contents).encode()).hexdigest()
