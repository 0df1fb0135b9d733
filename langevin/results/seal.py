"""A checksum of a whole HDF5 file, which shows damage before HDF5 reads any of it.

It stands in the user block, the bytes before HDF5's own, which every reader skips. A file of format version 1 has no
user block, so one whose seal is wiped out cannot pass for it.
"""

import zlib
from typing import BinaryIO

SEAL_BYTES = 512
_MARK = b"langevin-ensemble\n"
_BLOCK_BYTES = 2**18  # stays in the processor's cache


def write_seal(file: BinaryIO) -> None:
    seal = _seal_for(file)
    file.seek(0)
    file.write(seal)


def has_seal(file: BinaryIO) -> bool:
    file.seek(0)
    return file.read(len(_MARK)) == _MARK


def seal_holds(file: BinaryIO) -> bool:
    file.seek(0)
    return file.read(SEAL_BYTES) == _seal_for(file)


def _seal_for(file: BinaryIO) -> bytes:
    """CRC-32 misses one random change in four billion, at under half the cost of SHA-256."""
    file.seek(SEAL_BYTES)
    checksum = size = 0
    while block := file.read(_BLOCK_BYTES):
        checksum = zlib.crc32(block, checksum)
        size += len(block)
    return (_MARK + f"bytes {size}\ncrc32 {checksum:08x}\n".encode()).ljust(SEAL_BYTES, b"\0")
