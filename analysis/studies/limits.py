"""Refusing a study that is too large, before anything spends time or memory on it."""

import re
from collections.abc import Mapping
from typing import Any

from langevin.errors import InputError

MAX_BYTES = 10_000_000
MAX_ENTRIES = 300_000
MAX_DEPTH = 32
MAX_TEXT = 10_000
MAX_DIGITS = 1000
MAX_POINTS = 100_000
MAX_SWEPT_VALUES = 10_000_000

_LARGEST_INTEGER = 10**MAX_DIGITS - 1
_TOKEN = re.compile(
    r"""
    (?P<comment> \#[^\n]*+ )
    | (?P<text> "{3} (?: [^"\\]++ | \\. | "(?!"") )*+ "{0,5} | '{3} (?: [^']++ | '(?!'') )*+ '{0,5}
              | " (?: [^"\\\n]++ | \\. )*+ "? | '[^'\n]*+'? )
    | (?P<word> \w++ )
    | [^\w \t\r-]
    """,
    re.VERBOSE | re.DOTALL,
)
_TOO_DEEP = f"keys, lists or tables are nested more than {MAX_DEPTH} deep, which is the limit"
_TOO_MANY = f"there are more than {MAX_ENTRIES:,} values and lines, which is the limit"
_TOO_MANY_DIGITS = f"a number or a name has more than {MAX_DIGITS:,} characters, which is the limit"


def check_toml(text: str) -> None:
    """Python's reader recurses into brackets, and its time grows as the square of the parts of a dotted key."""
    brackets = dots = entries = 0
    for count, token in enumerate(_TOKEN.finditer(text)):
        if token["text"]:
            _check_text(token["text"].strip("\"'"))
        elif token["word"]:
            if len(token["word"]) > MAX_DIGITS:
                raise InputError(_TOO_MANY_DIGITS)
        elif not token["comment"]:
            mark = token[0]
            dots = dots + 1 if mark == "." else 0
            brackets += (mark in "[{") - (mark in "]}")
            entries += mark in ",\n"
        if max(brackets, dots) > MAX_DEPTH:
            raise InputError(_TOO_DEEP)
        if entries > MAX_ENTRIES or count > 8 * MAX_ENTRIES:
            raise InputError(_TOO_MANY)


def checked_size(value: Any, depth: int = 0) -> int:
    """How many plain values there are in this one, which must keep to the same limits as a file."""
    if depth > MAX_DEPTH:
        raise InputError(_TOO_DEEP)
    if isinstance(value, str):
        _check_text(value)
    elif isinstance(value, int) and abs(value) > _LARGEST_INTEGER:
        raise InputError(_TOO_MANY_DIGITS)
    if isinstance(value, Mapping):
        levels = [(item, 1 + str(key).count(".")) for key, item in value.items()]
    elif isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) == 1:
        if len(value[: MAX_ENTRIES + 1] if isinstance(value, range) else value) > MAX_ENTRIES:
            raise InputError(_TOO_MANY)
        levels = [(item, 1) for item in value]
    else:
        return 1
    size = 0
    for item, deeper in levels:
        size += checked_size(item, depth + deeper)
        if size > MAX_ENTRIES:
            raise InputError(_TOO_MANY)
    return max(size, 1)


def check_sweep(fixed: dict[str, Any], sweep: dict[str, list[Any]]) -> None:
    """Each point holds its own copy of the `fixed` sections, and one of each swept key's values."""
    points = 1
    for values in sweep.values():
        points *= len(values)
        if points > 10**18:
            raise InputError(f"the sweep has over 1e18 points, and the limit is {MAX_POINTS:,}; split it")
    if points > MAX_POINTS:
        raise InputError(f"the sweep has {points:,} points, and the limit is {MAX_POINTS:,}; split it")
    total = points * checked_size(fixed) + sum(points // len(v) * checked_size(v) for v in sweep.values() if v)
    if total > MAX_SWEPT_VALUES:
        raise InputError(
            f"the sweep's {points:,} points hold {total:,} values in all, and the limit is {MAX_SWEPT_VALUES:,}; "
            "split it"
        )


def _check_text(text: str) -> None:
    if len(text) > MAX_TEXT:
        raise InputError(f"the text {text[:20]!r}… has {len(text):,} characters, and the limit is {MAX_TEXT:,}")
