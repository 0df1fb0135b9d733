"""Opening text as people save it: any byte-order mark, UTF-16, a legacy code page, any line ending, gzip."""

import codecs
import contextlib
import gzip
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

from langevin.errors import InputError, naming_file

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or zip archive",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"\x1f\x8b": "compressed twice",
}


@contextlib.contextmanager
def open_text(path: Path, most_bytes: int) -> Iterator[TextIO]:
    """Any `InputError`, also one from the caller's block, names the file."""
    with naming_file(path):
        try:
            if (size := path.stat().st_size) > most_bytes:
                raise InputError(f"it has {size:,} bytes, and the limit is {most_bytes:,}; split or thin it")
            with path.open("rb") as raw:
                opener: Any = gzip.open if raw.read(2) == b"\x1f\x8b" else open
            with opener(path, "rb") as raw:
                encoding = _encoding(raw.read(2**16))
            # A stray byte far down, in a comment say, is kept as it is: it can never pass for a digit.
            with opener(path, "rt", encoding=encoding, errors="surrogateescape") as file:
                yield file
        except (gzip.BadGzipFile, EOFError, zlib.error):
            raise InputError("its compressed data are cut short or damaged; copy it again") from None
        except OSError as error:
            raise InputError(f"{error.strerror}; check the path") from None
        except UnicodeError:
            raise InputError("its text is cut short or damaged; save it again as UTF-8") from None


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for mark, kind in _NOT_TEXT.items():
        if head.startswith(mark):
            raise InputError(f"it is {kind}, not text; save it as plain text or CSV")
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if even or odd:
        raise InputError("it is not a text file")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"  # digits and punctuation are the same in every legacy code page
    return "utf-8"
