"""Study files: reading one, changing its keys, and expanding its sweep into points."""

import copy
import itertools
import os
import re
import tomllib
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from langevin.arguments import named, plain_data
from langevin.error_state import default_error_state
from langevin.errors import InputError, suggest

from ..files.encodings import open_text
from ..files.quantities import is_quantity
from . import limits
from .examples import example_path
from .point import Point
from .schema import SECTIONS


@default_error_state
@dataclass(frozen=True)
class Study:
    sections: dict[str, Any]
    #: Where it came from. Its tables are looked for beside it.
    path: Path

    @property
    def sweep(self) -> dict[str, list[Any]]:
        return self.sections.get("sweep", {})

    def points(self) -> list[Point]:
        """Every combination of the swept values, each once."""
        fixed = {name: keys for name, keys in self.sections.items() if name != "sweep"}
        try:
            limits.check_sweep(fixed, self.sweep)
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None
        points: dict[str, Point] = {}
        tables: dict[Any, Any] = {}  # each table is read once, so an edit during the run cannot get in
        for values in itertools.product(*self.sweep.values()):
            sections = copy.deepcopy(fixed)
            parameters = dict(zip(self.sweep, values))
            for key, value in sorted(parameters.items(), key=lambda item: item[0].count(".")):
                # A swept section adds to the keys that the study gives it for every point.
                merged = sections.get(key, {}) | value if key in SECTIONS and isinstance(value, dict) else value
                _assign(sections, key, copy.deepcopy(merged))
            point = Point(_known_keys(sections), self.path, parameters, tables)
            points.setdefault(point.key, point)
        return list(points.values())

    def point(self) -> Point:
        """The study as a single run, which gives `.potential` and `.protocol`."""
        if self.sweep:
            raise InputError(f"{self.path}: this takes a single study; remove [sweep], or fix its keys with --set")
        return Point(self.sections, self.path, {}, {})


def load_study(path: str | os.PathLike[str] | None = None, changes: Mapping[str, Any] | None = None) -> Study:
    """Read a study, or with no path the paper's cycle. `changes` sets keys, as in {"protocol.duration": 10}."""
    source = example_path("paper") if path is None else Path(path)
    label = Path("paper") if path is None else source
    with open_text(source, limits.MAX_BYTES) as file:
        text = file.read()
    try:
        limits.check_toml(text)
        sections, changes = tomllib.loads(text), named("changes", changes)
        limits.checked_size([sections, changes])
        sections = _known_keys(sections)
        sections["sweep"] = dict(_swept(sections.get("sweep", {})))
        for key, value in plain_data("changes", changes).items():
            if key.lower().startswith("sweep."):
                swept_key = key[len("sweep.") :].replace('"', "")
                sections["sweep"] |= _swept({swept_key: value})
            else:
                sections["sweep"].pop(_known_key(key), None)
                _assign(sections, _known_key(key), value)
        return Study(_known_keys(sections), label)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{label}: not valid TOML: {error}. {_remedy(text, str(error))}") from None
    except InputError as error:
        raise InputError(f"{label}: {error}") from None


def _remedy(text: str, error: str) -> str:
    if line := re.search(r"at line (\d+)", error):
        for character in text.split("\n")[int(line[1]) - 1]:
            if not character.isprintable() and character != "\t":
                name = unicodedata.name(character, "invisible character").lower()
                return f"That line holds a {name} (U+{ord(character):04X}); type it again"
    return "Put text in straight quotes, write decimals with a point, and begin comments with #"


def parse_changes(settings: Iterable[str]) -> dict[str, Any]:
    """KEY=VALUE texts as a dict. A value that is not TOML is a string."""
    changes = {}
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not equals or not key:
            raise InputError(f"--set {setting}: write KEY=VALUE, as in --set protocol.duration=10")
        try:
            limits.check_toml(text)
            changes[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            changes[key] = text
        except InputError as error:
            raise InputError(f"--set {key}: {error}") from None
    return changes


def _spelt(name: str, known: Iterable[str]) -> str:
    return next((key for key in known if key.casefold() == name.casefold()), name)


def _known_key(dotted: str) -> str:
    """A dotted key in its proper letter case."""
    section, *rest = dotted.split(".")
    if (section := _spelt(section, SECTIONS)) not in SECTIONS:
        everything = [*SECTIONS, *(f"{name}.{key}" for name, keys in SECTIONS.items() for key in keys)]
        homes = [key for key in everything if key.endswith("." + dotted)]
        remedy = f"did you mean {homes[0]!r}?" if homes else suggest(dotted, everything if rest else SECTIONS)
        raise InputError(f"{dotted} is not a key of a study; {remedy}")
    if not rest:
        return section
    key, *inner = rest  # the inner names are the user's own, such as controls
    return ".".join([section, _spelt(key, SECTIONS[section]), *inner])


def _known_keys(sections: dict[str, Any]) -> dict[str, Any]:
    tidy: dict[str, Any] = {}
    for name, keys in sections.items():
        name = _known_key(name)
        section = tidy.setdefault(name, {})
        if not isinstance(keys, dict):
            raise InputError(f"{name} must be a section, [{name}], not {keys!r}")
        for key, value in keys.items():
            key = _spelt(key, SECTIONS[name])
            if key in section:
                raise InputError(f"{name}.{key} is given twice, in different letter case; remove one")
            is_word = key in ("kind", "integrator", "start") and key in SECTIONS[name] and isinstance(value, str)
            section[key] = value.lower() if is_word and not is_quantity(value) else value
    return tidy


def _swept(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, list[Any]]]:
    for name, values in table.items():
        if isinstance(values, dict):  # a dotted key without quotes
            yield from _swept(values, f"{prefix}{name}.")
            continue
        key = _known_key(prefix + name)
        if key.split(".")[0] in ("sweep", "optimize", "units", "observe"):
            raise InputError(f"sweep: {key} cannot be swept; sweep keys of system, protocol or run")
        if not isinstance(values, list) or not values:
            raise InputError(f"sweep: {key} must be a list of one or more values, not {values!r}")
        yield key, values


def _assign(sections: dict[str, Any], dotted: str, value: Any) -> None:
    *parents, last = dotted.split(".")
    table = sections
    for name in parents:
        table = table.setdefault(name, {})
        if not isinstance(table, dict):
            raise InputError(f"{dotted} cannot be set, as {name} has no keys of its own")
    table[last] = value
