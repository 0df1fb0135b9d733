"""A campaign's folder as one tidy table."""

import json
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from langevin.errors import InputError

from .folder import Folder

# Each column's place in a point's result.
_COLUMNS = {
    **{
        f"{name}{suffix}": (name, key)
        for name in ("heat", "work")
        for suffix, key in (("", "mean"), ("_error", "error"), ("_std", "std"))
    },
    **{
        f"fokker_planck_{name}": ("theory", "fokker_planck", name)
        for name in ("heat", "work", "work_std", "entropy_change")
    },
    **{f"three_state_{name}": ("theory", "three_state", name) for name in ("heat", "landauer", "hellinger")},
    **{name: ("theory", "three_state", name) for name in ("landauer_hellinger", "continuum_law")},
    **{f"{name}_distance": ("distance", name) for name in ("heat", "work")},
    **{name: (name,) for name in ("efficiency", "erasure_error", "agrees", "particles", "integrator", "steps", "seed")},
}


@dataclass(frozen=True)
class Contents:
    #: The study that ran last, as it was written.
    study: dict[str, Any]
    #: The study keys that tell the rows apart.
    keys: list[str]
    #: Those of them that the last study sweeps.
    swept: list[str]
    rows: list[dict[str, Any]]


def load_campaign(folder: str | os.PathLike[str]) -> list[dict[str, Any]]:
    """One row for each point in the folder, ready for `pandas.DataFrame`. It may be called during a run.

    Results of earlier studies in the folder are included, with `current` false.
    """
    return read_contents(Path(folder)).rows


def read_contents(path: Path) -> Contents:
    folder = Folder(path)
    finished = {key: folder.summary(key) or {} for key in folder.keys()} if path.is_dir() else {}  # noqa: SIM118
    manifest = folder.manifest() if path.is_dir() else None
    if not finished and not manifest:
        raise InputError(f"{path} holds no results; give the folder that `langevin run` wrote")
    manifest = manifest or {"study": {}, "points": {}, "failures": {}}
    points, settings = manifest["points"], {key: dict(_flat(summary["study"])) for key, summary in finished.items()}
    swept = list(manifest["study"].get("sweep", {}))
    # Among the last study's own points, other keys only follow from the swept ones.
    earlier = [values for key, values in settings.items() if key not in points]
    names = dict.fromkeys(name for values in settings.values() for name in values) if earlier else {}
    keys = list(
        dict.fromkeys([*swept, *(n for n in names if len({json.dumps(v.get(n)) for v in settings.values()}) > 1)])
    )
    rows = []
    for key in dict.fromkeys([*points, *finished]):
        values, result = settings.get(key, {}), finished.get(key, {}).get("result", {})
        row = {name: values.get(name, points.get(key, {}).get(name)) for name in keys}
        if "protocol.file" in points.get(key, {}):  # a table may have been renamed since
            row["protocol.file"] = points[key]["protocol.file"]
        row["status"] = "finished" if result else "failed" if key in manifest["failures"] else "pending"
        row |= {column: _dig(result, place) for column, place in _COLUMNS.items()}
        row |= {f"occupation_{k + 1}": share for k, share in enumerate(result.get("occupation", ()))}
        warnings = " ".join(result["warnings"]) if result else manifest["failures"].get(key, "")
        rows.append(
            row
            | {"warnings": warnings, "current": key in points, "file": folder.ensemble(key).name if result else None}
        )
    columns = [
        name for name in dict.fromkeys(n for row in rows for n in row) if any(row.get(name) is not None for row in rows)
    ]
    return Contents(
        manifest["study"],
        keys,
        swept,
        [{name: row.get(name) for name in dict.fromkeys([*keys, *columns])} for row in rows],
    )


def _flat(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _dig(result: Any, place: tuple[str, ...]) -> Any:
    for name in place:
        result = (result or {}).get(name)
    return result
