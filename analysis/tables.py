"""The one reader of delimited text, for protocol tables and recordings.

The first lines decide the layout. NumPy then parses the rows a block at a time; a block that it cannot
take goes through the csv module, which either reads it or names the line at fault.
"""

import csv
import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from langevin.errors import InputError

from .headers import Wanted, split_unit
from .textfiles import open_text

MAX_BYTES = 4_000_000_000
MAX_ROWS = 100_000_000
_HEAD_LINES, _BLOCK_LINES = 2000, 20_000
_DELIMITERS = ("\t", ";", "|", ",", None)  # None is runs of spaces
# A spreadsheet's #N/A or #DIV/0! is a missing number, not a comment.
_COMMENT = re.compile(r"\s*\"?(#(?!N/A|[A-Z/0]+[!?])+|%+|//+|!+)")
_NUMBER = re.compile(r"[+\-−]?(\d[\d.,]*|[.,]\d+)([eEdD][+\-−]?\d+)?|[+-]?(nan|inf)", re.I)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class Table:
    """Each quantity as an array of rows × its columns, with the unit that the header gave it, if any."""

    values: dict[str, np.ndarray]
    units: dict[str, str]
    notes: tuple[str, ...] = ()

    def remarks(self, path: Path) -> list[str]:
        """All that the user should know of how the file was read."""
        units = ", ".join(f"{quantity} in {unit}" for quantity, unit in self.units.items())
        notes = [f"units are not converted, so the study must also have {units}"] if units else []
        return [f"{path.name}: {note}." for note in (*self.notes, *notes)]


def read_table(path: Path, wanted: Wanted, columns: Sequence[str] | None = None) -> Table:
    """`columns` names the columns in order, for a file with no header or with other names."""
    with open_text(path, MAX_BYTES) as file:
        try:
            head = list(itertools.islice(file, _HEAD_LINES))
            layout = _Layout(head, wanted, columns)
            lines, number, blocks = itertools.chain(head[layout.first :], file), layout.first + 1, []
            while block := list(itertools.islice(lines, _BLOCK_LINES)):
                blocks.append(layout.parse(block, number))
                if (number := number + len(block)) > MAX_ROWS:
                    raise InputError(f"it has more than {MAX_ROWS:,} rows; split or thin it")
            layout.check_decimal_mark()
        except (InputError, csv.Error) as error:
            raise InputError(f"{path}: {error}") from None
    values = {
        quantity: np.concatenate([block[:, [layout.used.index(i) for i in indices]] for block in blocks])
        for quantity, indices in layout.found.items()
    }
    return Table(values, layout.units, tuple(layout.notes))


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:  # a unit in brackets stays with its name
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?', line)]
    cells = (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        if '"' in line
        else line.split(delimiter)
    )
    return [cell.strip() for cell in cells]


def _numbers_in(cells: Sequence[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)


def _filled(cells: Sequence[str]) -> int:
    """The number of cells, not counting empty ones at the end."""
    return max((i + 1 for i, cell in enumerate(cells) if cell), default=0)


def _is_blank(line: str) -> bool:
    return not line.strip(' \t\n,;|"\x1a\xa0')


class _Layout:
    def __init__(self, head: list[str], wanted: Wanted, columns: Sequence[str] | None) -> None:
        content = [i for i, line in enumerate(head) if not _is_blank(line) and not _COMMENT.match(line)]
        sample = [head[i] for i in content if re.search(r"\d", head[i])][-20:]
        if not sample:
            raise InputError("it has no rows of numbers")
        self.delimiter = self._sniff(sample)
        cells = {i: _split(head[i], self.delimiter) for i in content}
        numeric = [i for i in content if _numbers_in(cells[i])]
        self.notes: list[str] = []
        if columns:
            self.labels, header = list(columns), -1
            numeric = [
                i for i in numeric if _filled(cells[i]) >= len(columns) or _numbers_in(cells[i]) == len(cells[i])
            ]
            numeric = [
                i
                for i in numeric
                if len(cells[i]) == len(cells[numeric[-1]]) or 2 * _numbers_in(cells[i]) > len(cells[i])
            ]
        else:
            header, self.labels = self._header(head, wanted, numeric, cells)
        self.first = next((i for i in numeric if i > header), -1)
        if self.first < 0:
            raise InputError(f"it has no rows of numbers in {len(self.labels)} columns ({', '.join(self.labels)})")
        if not columns and _filled(cells[self.first]) > _filled(self.labels):
            raise self._wrong_count(self.first + 1, cells[self.first])
        self.found = wanted.check(self.labels)
        self.used = sorted(i for indices in self.found.values() for i in indices)
        self.units = {quantity: split_unit(self.labels[indices[0]])[1] for quantity, indices in self.found.items()}
        for i in (i for i in content if header < i < self.first):
            if header >= 0 and len(cells[i]) == len(self.labels):
                self.units |= {
                    quantity: cells[i][indices[0]].strip("()[]-") for quantity, indices in self.found.items()
                }
            self.notes.append(f"line {i + 1} ({head[i].strip()[:40]!r}) is not data, and was passed over")
        self.units = {quantity: unit for quantity, unit in self.units.items() if unit}
        if unused := [label for i, label in enumerate(self.labels) if i not in self.used and label.strip("_- ")]:
            self.notes.append(f"the columns {unused} are not used")
        self._label_column = self.found.get("trajectory", [-1])[0]
        self._codes: dict[str, float] = {}
        #: The first line with a point in a number, with a comma, and with a comma that cannot mark thousands.
        self._marks: dict[str, int] = {}

    @staticmethod
    def _sniff(sample: list[str]) -> str | None:
        """The delimiter that leaves the most whole numbers. A comma must beat the others, as it may be decimal."""

        def score(delimiter: str | None) -> tuple[bool, int]:
            rows = [_split(line, delimiter) for line in sample]
            cut = 2 * sum(len(row) > 1 for row in rows) > len(rows)
            glued = sum(
                bool(re.fullmatch(r"[-+.,\deE]*\d,?[\s;|]+[-+.,\deE\s;|]+", cell)) for row in rows for cell in row
            )
            return cut and 2 * glued <= len(rows), sum(map(_numbers_in, rows))

        scores = {delimiter: score(delimiter) for delimiter in _DELIMITERS}
        clean = [delimiter for delimiter in _DELIMITERS if scores[delimiter][0] and scores[delimiter][1]]
        if clean and clean[0] == "\t" and any(re.search(r",\t|^\t|\t\t", line) for line in sample):
            # Tabs that only line the columns up, unless they leave cells empty under a header.
            if "," in clean and all(",\t" in line for line in sample):
                return ","
            if len({len(_split(line, "\t")) for line in sample}) > 1:
                return None
        return clean[0] if clean else max(_DELIMITERS, key=lambda delimiter: scores[delimiter][1])

    def _header(
        self, head: list[str], wanted: Wanted, numeric: list[int], cells: dict[int, list[str]]
    ) -> tuple[int, list[str]]:
        """The line that names most of what is wanted, nearest to the data. It may be a comment."""
        best: tuple[tuple[int, bool], int, list[str]] = ((0, False), -1, [])
        width = len(cells[numeric[-1]]) if numeric else 0
        for i, line in enumerate(head):
            if i in cells and 2 * _numbers_in(cells[i]) >= len(cells[i]) and best[0][0] >= len(wanted.required):
                break
            comment = _COMMENT.match(line)
            text = re.sub(r"(?i)^\s*(columns|fields)\s*[:=]", "", line[comment.end() :]) if comment else line
            for delimiter in dict.fromkeys((self.delimiter, *_DELIMITERS)) if re.search(r"[^\W\deE]", text) else ():
                labels = _split(text, delimiter)
                rank = (sum(quantity in wanted.assign(labels) for quantity in wanted.required), len(labels) == width)
                if rank[0] and (rank > best[0] or (rank == best[0] and i > best[1])):
                    best = rank, i, labels
        if best[1] < 0:
            raise InputError(
                f"no header names the columns {', '.join(wanted.required)}; add one, or list the columns in order "
                "(--columns, or the key columns beside a study's file)"
            )
        return best[1], best[2]

    def parse(self, lines: list[str], number: int) -> np.ndarray:
        """The used columns of these lines, the first of which is line `number`."""
        text = "".join(lines)
        commas = self.delimiter != "," and "," in text
        if text.strip() and not (commas and "." in text):
            try:
                ready = text.replace(",", ".").split("\n") if commas else lines
                rows = np.loadtxt(ready, delimiter=self.delimiter, comments=None, ndmin=2)
                if rows.shape[1] == len(self.labels) and np.isfinite(rows := rows[:, self.used]).all():
                    self._note_marks(text, number, commas)
                    return rows
            except ValueError:
                pass
        kept = [(n, line) for n, line in enumerate(lines, number) if not _is_blank(line) and not _COMMENT.match(line)]
        return np.array([self._parse_row(line, n) for n, line in kept]).reshape(len(kept), len(self.used))

    def _note_marks(self, text: str, number: int, commas: bool) -> None:
        if commas:
            self._marks.setdefault("comma", number)
            if not all(_THOUSANDS.fullmatch(cell[0]) for cell in re.finditer(r"[\d+-]*,[\deE+-]*", text)):
                self._marks.setdefault("decimal comma", number)
        elif "." in text:
            self._marks.setdefault("point", number)

    def _parse_row(self, line: str, number: int) -> list[float]:
        cells = _split(re.sub(r"\s+#\s.*", "", line), self.delimiter)
        short = len(cells) < (_filled(self.labels) if self.delimiter is None else self.used[-1] + 1)
        if short or _filled(cells) > len(self.labels):
            raise self._wrong_count(number, cells)
        return [self._parse_cell(cells[i], i, number) for i in self.used]

    def _parse_cell(self, cell: str, column: int, number: int) -> float:
        try:
            value = float(cell.replace(",", ".").replace("−", "-").replace("D", "e").replace("_", " "))
        except ValueError:
            if column == self._label_column and cell:
                return self._codes.setdefault(cell, -1e15 - len(self._codes))
            value = math.nan
        if not math.isfinite(value):
            what = f"is {cell!r}, not a finite number" if cell else "is empty"
            raise InputError(f"line {number}: {self.labels[column]} {what}; correct or remove that line")
        self._note_marks(cell, number, "," in cell)
        return value

    def _wrong_count(self, number: int, cells: list[str]) -> InputError:
        hint = "with decimal commas, separate the columns by semicolons" if self.delimiter == "," else "check that line"
        return InputError(
            f"line {number} has {_filled(cells)} values, but the columns are {self.labels}; "
            + (hint if _filled(cells) > _filled(self.labels) else "complete or remove that line")
        )

    def check_decimal_mark(self) -> None:
        if "comma" in self._marks and "point" in self._marks:
            raise InputError(
                f"its numbers hold both commas (from line {self._marks['comma']}) and points (from line "
                f"{self._marks['point']}); use one decimal mark, and no thousands separators"
            )
        if "comma" in self._marks and "decimal comma" not in self._marks and self.delimiter != ";":
            raise InputError(
                "a comma in a number such as 1,000 could mark decimals or thousands; use decimal points, and no "
                "thousands separators"
            )
