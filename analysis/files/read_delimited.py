"""The one reader of delimited text, for protocol tables and recordings.

The first lines decide the layout. NumPy then parses the rows a block at a time; a block that it cannot
take goes through the csv module, which either reads it or names the line at fault.
"""

import csv
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from langevin.errors import InputError

from . import dialects
from .encodings import open_text
from .headers import MISSING, Layout, filled, find_layout, is_blank, split_line
from .labels import CLOCKS, Wanted, lists_spots, unused_labels
from .stray_units import StrayUnits

MAX_BYTES = 4_000_000_000
MAX_ROWS = 100_000_000
_HEAD_LINES, _BLOCK_LINES = 2000, 5000
_NO_TRACK = -1.0
_TRAILING_COMMENT = re.compile(r"\s+#\s[^\"]*$")
_ONLY_DECIMAL_COMMA = re.compile(r"(?:^[+-]?0?|\d{4}),|,(?!\d{3}$)", re.M)  # not as in 1,000


class BadCell(InputError):
    """A column that is wanted holds something other than a number."""


@dataclass(frozen=True)
class Table:
    """Each quantity as an array of rows × its columns, with the unit that the header gave it, if any."""

    values: dict[str, np.ndarray]
    units: dict[str, str]
    notes: tuple[str, ...] = ()
    #: The labels that stand for no quantity.
    unused: tuple[str, ...] = ()
    #: In a particle tracker's table, whose rows may come in any order, the label that each `trajectory` number means.
    tracks: tuple[str, ...] = ()
    #: Whether the times were made from a sample rate that the user gave.
    timed_by_rate: bool = False
    #: Whether a line of text above the rows was passed over.
    skipped_text: bool = False
    #: For each quantity with no unit, the lines that may state one.
    stray_units: dict[str, list[StrayUnits]] = field(default_factory=dict)

    def remarks(self, path: Path) -> list[str]:
        """All that the user should know of how the file was read."""
        units = ", ".join(f"{quantity} in {unit}" for quantity, unit in self.units.items())
        notes = [f"units are not converted, so the study must also have {units}"] if units else []
        return [f"{path.name}: {note}." for note in (*self.notes, *notes)]


def read_table(path: Path, wanted: Wanted, columns: Sequence[str] | None = None) -> Table:
    """`columns` names the columns in order, for a file with no header or with other names."""
    with open_text(path, MAX_BYTES) as file:
        return read_lines(file, wanted, columns)


def read_lines(
    file: Iterator[str], wanted: Wanted, columns: Sequence[str] | None, delimiter: str | None = None
) -> Table:
    try:
        head = list(itertools.islice(file, _HEAD_LINES))
        layout = find_layout(head, wanted, columns, delimiter)
        rows = _Rows(layout)
        first = layout.first
        if first and is_blank(head[first - 1]):  # in a table of one column, it may be a missing value
            first -= 1
        lines = itertools.chain(head[first:], file)
        number = first + 1
        while block := list(itertools.islice(lines, _BLOCK_LINES)):
            rows.add(block, number)
            number += len(block)
            if number > MAX_ROWS + layout.first + 1:
                raise InputError(f"it has more than {MAX_ROWS:,} rows; split or thin it")
        return rows.table()
    except csv.Error as error:
        raise InputError(str(error)) from None


class _Rows:
    """Gathers the numbers in the used columns."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._notes = layout, list(layout.notes)
        self._blocks: dict[int, list[np.ndarray]] = {i: [] for indices in layout.found.values() for i in indices}
        self._label_column = layout.found.get("trajectory", [None])[0]
        self._label_codes: dict[str, float] = {}
        #: The first line with a point in a number, and the first with a comma.
        self._marks: dict[str, int] = {}
        self._commas_are_decimal = layout.delimiter == ";"
        self._commented_out: list[int] = []
        self._lists_spots = self._label_column is not None and lists_spots(layout.labels)
        self._is_plumed = bool(dialects.plumed_fields(layout.header or ""))
        #: The rows that follow a repeat of PLUMED's header.
        self._restarts: list[int] = []
        self._count = 0
        self._first_blank = math.inf
        self._last_row = 0

    def add(self, block: list[str], first_number: int) -> None:
        """Take these lines, the first of which is line `first_number` of the file."""
        lines, numbers = block, list(range(first_number, first_number + len(block)))
        header, is_skipped = self._layout.header, self._layout.is_skipped
        if skipped := {i for i, line in enumerate(block) if is_skipped(line) or line == header}:
            self._commented_out += [numbers[i] for i in sorted(skipped) if self._layout.could_be_row(block[i])]
            self._mind_blanks({numbers[i]: block[i] for i in sorted(skipped) if is_blank(block[i])})
            if self._is_plumed:
                self._find_restarts(block, sorted(skipped), first_number)
            lines = [line for i, line in enumerate(block) if i not in skipped]
            numbers = [number for i, number in enumerate(numbers) if i not in skipped]
        if not lines:
            return
        columns = self._with_numpy(lines, numbers) or self._with_csv(lines, numbers)
        for i, column in columns.items():
            self._blocks[i].append(column)
        self._count += len(lines)
        self._last_row = numbers[-1]
        if not lines[-1].endswith("\n"):
            self._check_ending(lines[-20:], numbers[-1])

    def table(self) -> Table:
        if len(self._marks) > 1:
            raise InputError(
                f"its numbers hold both commas (line {self._marks[',']}) and points (line {self._marks['.']}); "
                "use one decimal mark, and no thousands separators"
            )
        if "," in self._marks and not self._commas_are_decimal:
            raise InputError(
                f"line {self._marks[',']}: a comma as in 1,000 could mark decimals or thousands; use decimal "
                "points, and no thousands separators"
            )
        if lines := self._commented_out:
            self._notes.append(f"rows marked as comments were passed over ({len(lines):,}, from line {lines[0]})")
        values = {
            quantity: np.column_stack([np.concatenate(self._blocks.pop(i)) for i in indices])
            for quantity, indices in self._layout.found.items()
        }
        if self._first_blank < self._last_row and not any(clock in values for clock in CLOCKS):
            self._notes.append(f"empty rows are not counted as samples (the first is line {self._first_blank})")
        if self._restarts and "time" in values:
            stale = dialects.superseded(values["time"][:, 0], self._restarts)
            values = self._without(values, stale, "rows that were written again after a restart")
        tracks: tuple[str, ...] = ()
        if self._lists_spots:
            values = self._without(values, values["trajectory"][:, 0] == _NO_TRACK, "spots that belong to no track")
            if not (tracks := tuple(self._label_codes)):
                raise InputError("none of its spots belongs to a track; link them first")
        layout = self._layout
        unused = unused_labels(layout.labels, layout.found)
        notes, stray = tuple(self._notes), layout.stray_units
        return Table(values, layout.units, notes, unused, tracks, skipped_text=layout.skipped_text, stray_units=stray)

    def _without(self, values: dict[str, np.ndarray], rows: np.ndarray, what: str) -> dict[str, np.ndarray]:
        if not rows.any():
            return values
        self._notes.append(f"{what} were passed over ({rows.sum():,})")
        return {quantity: array[~rows] for quantity, array in values.items()}

    def _mind_blanks(self, lines: dict[int, str]) -> None:
        """With no clock, nothing else shows that a sample is missing. pandas writes a lone empty cell as two quotes."""
        for number, line in lines.items():
            self._first_blank = min(self._first_blank, number)
            if len(self._layout.labels) == 1 and line.strip() == '""':
                raise InputError(f"line {number}: {self._layout.labels[0]} is empty; correct or remove that line")

    def _find_restarts(self, block: list[str], skipped: list[int], first_number: int) -> None:
        for skipped_before, i in enumerate(skipped):
            if fields := dialects.plumed_fields(block[i]):
                if fields != self._layout.labels:
                    raise InputError(
                        f"line {first_number + i} changes the columns from {self._layout.labels} to {fields}; "
                        "split the file there"
                    )
                self._restarts.append(self._count + i - skipped_before)

    def _with_numpy(self, lines: list[str], numbers: list[int]) -> dict[int, np.ndarray] | None:
        """The used columns, if every line is a full row with plain numbers in them."""
        kinds = {i: "O" if i == self._label_column else "f8" for i in self._blocks}
        fields = [(str(i), kinds.get(i, "U1")) for i in range(len(self._layout.labels))]
        try:
            rows = np.loadtxt(lines, fields, delimiter=self._layout.delimiter, comments=None, quotechar='"', ndmin=1)
        except ValueError:
            return None
        columns = {i: self._labels(rows[str(i)]) if kind == "O" else rows[str(i)].copy() for i, kind in kinds.items()}
        if len(rows) != len(lines) or not all(np.isfinite(column).all() for column in columns.values()):
            return None
        for column in columns.values():
            if "." not in self._marks and (fractions := np.flatnonzero(column % 1)).size:
                self._marks["."] = numbers[fractions[0]]
        return columns

    def _with_csv(self, lines: list[str], numbers: list[int]) -> dict[int, np.ndarray]:
        rows = self._cells(lines, numbers)
        columns = {}
        for i in self._blocks:
            cells = [row[i] for row in rows]
            columns[i] = self._labels(cells) if i == self._label_column else self._numbers(cells, numbers)
        faults = []  # the first bad row of each column
        for i, column in columns.items():
            if (bad_rows := np.flatnonzero(~np.isfinite(column))).size:
                faults.append((bad_rows[0], i))
        if faults:
            bad, i = min(faults)
            cell = rows[bad][i].strip()
            kind = "a label" if i == self._label_column else "a finite number"
            what = f"is {cell[:40]!r}, not {kind}" if cell else "is empty"
            if re.search(r"\d[\s,.']\d{3}([,.]|$)", cell):
                what += " (thousands separators are not read)"
            elif re.search(r"\d:\d\d", cell):
                what += " (give times as plain numbers, not as dates or times of day)"
            raise BadCell(f"line {numbers[bad]}: {self._layout.labels[i]} {what}; correct or remove that line")
        return columns

    def _cells(self, lines: list[str], numbers: list[int]) -> list[list[str]]:
        delimiter, labels = self._layout.delimiter, self._layout.labels
        lines = [_TRAILING_COMMENT.sub("", line) if "#" in line else line for line in lines]
        if delimiter is None:
            rows = [split_line(line, None) if '"' in line else line.split() for line in lines]
        else:
            rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
        if len(rows) < len(lines):
            number = next((n for n, line in zip(numbers, lines) if line.count('"') % 2), numbers[0])
            raise InputError(f"line {number} opens a quotation mark and does not close it; keep each row on one line")
        for number, row in zip(numbers, rows):
            if len(row) < self._layout.fewest:
                remedy = "complete or remove that line"
            elif len(row) > len(labels) and filled(row) > len(labels):
                remedy = "name every column"
                if delimiter == ",":
                    remedy += ", and use semicolons between decimal commas"
            else:
                continue
            raise InputError(f"line {number} has {filled(row)} values, but the columns are {labels}; {remedy}")
        return rows

    def _numbers(self, cells: list[str], numbers: list[int]) -> np.ndarray:
        """NaN stands for a cell that is not a number."""
        text = "\n".join(map(str.strip, cells))
        for mark in ".,":
            if mark not in self._marks and mark in text:
                self._marks[mark] = numbers[text.count("\n", 0, text.index(mark))]
        if "," in text and not self._commas_are_decimal:
            self._commas_are_decimal = bool(_ONLY_DECIMAL_COMMA.search(text))
        # Python would read 1_0 as 10, and Fortran writes 1D-3.
        for old, new in ((",", "."), ("−", "-"), ("_", "?"), ("D", "e"), ("d", "e")):
            text = text.replace(old, new)
        try:
            return np.array(text.split("\n"), float)
        except ValueError:
            return np.array([_number_or_nan(cell) for cell in text.split("\n")])

    def _labels(self, cells: Sequence[str] | np.ndarray) -> np.ndarray:
        """A number for each distinct label, and NaN for a missing one. 1 and 1.0 are the same label."""
        codes, known = self._label_codes, {}
        absent = _NO_TRACK if self._lists_spots else math.nan
        for cell in dict.fromkeys(cells):
            label = re.sub(r"^(\d+)[.,]0*$", r"\1", _TRAILING_COMMENT.sub("", cell).strip().strip('"'))
            missing = not label or MISSING.fullmatch(label)
            known[cell] = absent if missing else codes.setdefault(label, len(codes))
        return np.array([known[cell] for cell in cells], float)

    def _check_ending(self, lines: list[str], number: int) -> None:
        """The last line has no line end. Many editors leave it so, but so does a copy that stopped early."""
        *others, last = (split_line(line, self._layout.delimiter) for line in lines)
        end = len(last) - 1
        widths = [len(row[end].lstrip("+-")) for row in others if len(row) > end]
        if end in self._blocks and len(widths) >= 3 and len(last[end].lstrip("+-")) < min(widths):
            self._notes.append(f"it ends with {last[end]!r} on line {number}, which may be a number cut short")


def _number_or_nan(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan
