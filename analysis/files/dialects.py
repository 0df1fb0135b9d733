"""The headers that GROMACS, PLUMED and TrackMate write."""

import re
from collections.abc import Sequence

import numpy as np

from .labels import Wanted, split_unit

_XVG_COMMAND = re.compile(r"\s*@\s*(title|[xy]axis|TYPE|s\d+\s+legend)\b", re.I)
_XVG_TEXT = re.compile(r'\s*@\s*([xy]axis|s\d+)\s+(?:label|legend)\s+"(.*)"')
_PLUMED_FIELDS = re.compile(r"\s*#!\s*FIELDS\s")
_PLUMED_PERIOD = re.compile(r"\s*#!\s*SET\s+min_(\S+)")


def is_xvg(head: list[str]) -> bool:
    return any(map(_XVG_COMMAND.match, head))


def xvg_labels(head: list[str], width: int, wanted: Wanted) -> list[str]:
    """The x axis's label, and then each legend with the y axis's unit. A lone curve may go by the y axis's name."""
    texts = {match[1]: _without_markup(match[2]) for match in map(_XVG_TEXT.match, head) if match}
    y_axis = texts.pop("yaxis", "")
    x_axis = texts.pop("xaxis", "")
    name, unit = split_unit(y_axis)
    legends = [texts.get(f"s{i}", f"s{i}") for i in range(max(width - 1, len(texts)))]
    if len(legends) == 1 and name and not wanted.assign(legends):
        return [x_axis, y_axis]
    if not unit or re.search(r"\),\s*\(", y_axis):  # a list of units does not say whose each is
        return [x_axis, *legends]
    return [x_axis, *(legend if split_unit(legend)[1] else f"{legend} ({unit})" for legend in legends)]


def _without_markup(text: str) -> str:
    """Grace's superscripts as powers, and its symbol font's m as µ."""
    return re.sub(r"\\S(.*?)\\N", r"^\1", text).replace(r"\xm\f{}", "µ")


def plumed_fields(line: str) -> list[str]:
    """The names in a `#! FIELDS` line, and none for any other line."""
    match = _PLUMED_FIELDS.match(line)
    return line[match.end() :].split() if match else []


def plumed_header(head: list[str]) -> int | None:
    return next((i for i, line in enumerate(head) if _PLUMED_FIELDS.match(line)), None)


def plumed_periods(head: list[str], used: Sequence[str]) -> list[str]:
    periodic = dict.fromkeys(match[1] for match in map(_PLUMED_PERIOD.match, head) if match)
    return [f"{name} is periodic, and is not unwrapped where it jumps by a period" for name in periodic if name in used]


def superseded(time: np.ndarray, restarts: Sequence[int]) -> np.ndarray:
    """The rows that a run wrote after its last checkpoint, and so wrote again when it was restarted from there.

    `restarts` are the rows that follow a repeated header. A clock that returns to its start begins a new run.
    """
    stale = np.zeros(len(time), bool)
    run_start = 0
    for row in restarts:
        if row == len(time):
            break
        if time[row] <= time[run_start]:
            run_start = row
        stale[run_start:row] |= time[run_start:row] >= time[row]
    return stale


def trackmate_header(head: list[str]) -> int | None:
    """The line with TrackMate's keys. The lines below it repeat them in words that differ between versions."""
    for i, line in enumerate(head):
        if "TRACK_ID" in line and {"TRACK_ID", "POSITION_X"} <= set(re.findall(r"\w+", line)):
            return i
    return None
