"""IDX, the format of MNIST: two zero bytes, a type, the number of axes, and all else big-endian."""

import gzip
import os
import struct
import zlib
from pathlib import Path

import numpy as np

from greedi_mpi.errors import InputError
from greedi_mpi.io.formats.arrays.raw_array import (
    Header,
    PackedArray,
    RawArray,
    RawSource,
    check_unpacked,
)
from greedi_mpi.io.source import Request, Source, reading
from greedi_mpi.io.text.content import is_gzipped, unpacked

_TYPES = {0x08: "u1", 0x09: "i1", 0x0B: ">i2", 0x0C: ">i4", 0x0D: ">f4", 0x0E: ">f8"}
_MOST_AXES = 8


def open_source(path: Path, request: Request) -> Source:
    packed = is_gzipped(path)
    with reading(path, zlib.error):
        with unpacked(path) as stream:
            header = _header(path, stream.read(4 + 4 * _MOST_AXES))
        size = _unpacked_size(path, header.end) if packed else path.stat().st_size
    header.check(path, size)
    if size > header.end:
        raise InputError(f"{path} holds more than its header says: it is damaged, so copy it again")
    array = PackedArray(path, header, lambda: gzip.open(path)) if packed else RawArray(path, header)  # noqa: SIM115
    return RawSource(str(path), array)


def _header(path: Path, head: bytes) -> Header:
    axes = head[3] if len(head) > 3 else 0
    if not axes or head[:2] != b"\0\0" or head[2] not in _TYPES or len(head) < 4 + 4 * axes:
        raise InputError(
            f"{path} has no IDX header: copy it again, or name its format with --format"
        )
    return Header(struct.unpack_from(f">{axes}I", head, 4), np.dtype(_TYPES[head[2]]), 4 + 4 * axes)


def _unpacked_size(path: Path, claimed: int) -> int:
    """gzip ends in its last member's size modulo 2³². Only if that disagrees is it counted."""
    check_unpacked(path, claimed, path.stat().st_size)
    with path.open("rb") as file:
        file.seek(-4, os.SEEK_END)
        if int.from_bytes(file.read(), "little") == claimed % 2**32:
            return claimed
    with gzip.open(path) as stream:
        return stream.seek(claimed + 1)
