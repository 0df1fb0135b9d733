"""The files that HDF5 is given to write to and to read from. Each shields it from a fault that it cannot survive."""

import contextlib
import io
import os
import struct
from collections.abc import Iterator
from typing import Any

# HDF5 keeps text in "global heaps": a signature and a size, then objects, each with an index and a size.
_HEAP_SIGNATURE = b"GCOL\x01"
_HEAP_HEADER = struct.Struct("<8xQ")
_OBJECT_HEADER = struct.Struct("<H6xQ")
_FREE_SPACE = 0  # the index of the object whose size includes its own header


class Source(io.BufferedReader):
    """A file that refuses to hand over a broken heap, in which HDF5 would loop for ever, deaf to signals.

    Through a Python file HDF5 also takes no lock. A finished file needs none, and may be open elsewhere in this
    process, which `locking=False` would forbid.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        super().__init__(io.FileIO(path))

    def readinto(self, buffer: Any) -> int:
        start = self.tell()
        if self.read(len(_HEAP_SIGNATURE)) == _HEAP_SIGNATURE and not self._heap_is_whole(start):
            raise OSError(f"the text at byte {start:,} is broken")
        self.seek(start)
        return super().readinto(buffer)

    def _heap_is_whole(self, start: int) -> bool:
        """Whether stepping from object to object leads to the heap's end."""
        self.seek(start)
        (size,) = _HEAP_HEADER.unpack(self.read(_HEAP_HEADER.size))
        place, end = start + _HEAP_HEADER.size, start + size
        if end > self.seek(0, os.SEEK_END):
            return False
        while place + _OBJECT_HEADER.size <= end:
            self.seek(place)
            index, size = _OBJECT_HEADER.unpack(self.read(_OBJECT_HEADER.size))
            if index != _FREE_SPACE:
                size = _OBJECT_HEADER.size + 8 * -(-size // 8)
            if size < _OBJECT_HEADER.size:
                return False
            place += size
        return place <= end


class Sink(io.FileIO):
    """A file that holds a failed write back from HDF5, which cannot close cleanly after one, and raises it later."""

    failure: OSError | None = None

    def __init__(self, path: str | os.PathLike[str]) -> None:
        super().__init__(path, "w+")

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        with self._noting_failure():
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        return size

    def truncate(self, size: int | None = None) -> int:
        with self._noting_failure():
            super().truncate(size)
        return size or 0

    def check(self) -> None:
        if self.failure:
            raise self.failure

    def __exit__(self, *details: Any) -> None:
        super().__exit__(*details)
        self.check()

    @contextlib.contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error
