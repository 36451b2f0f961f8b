"""The little-endian vector files of nearest-neighbour benchmarks.

In .fvecs, .bvecs and .ivecs, each row begins with its length as an int32. In .fbin, .u8bin and
.i8bin, two uint32 give the rows and the columns once.
"""

import struct
from pathlib import Path

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.formats.arrays.raw_array import Header, RawArray, RawSource
from greedi_mpi.io.source import Request, Source, dense_shape

_VECS = {"fvecs": "<f4", "bvecs": "u1", "ivecs": "<i4"}
_BIN = {"fbin": "<f4", "u8bin": "u1", "i8bin": "i1"}
_CURE = "copy it again, or name its true format with --format"


class _Vecs(Source):
    def __init__(self, path: Path, kind: str, width: int) -> None:
        self.name, dtype, size = str(path), np.dtype(_VECS[kind]), path.stat().st_size
        if not width or size % (4 + width * dtype.itemsize):
            raise InputError(
                f"{path} has {size:,} bytes, which make no whole number of .{kind} rows of "
                f"{width:,} values: {_CURE}"
            )
        shape = (size // (4 + width * dtype.itemsize), width)
        self.rows, self.width, self.row_bytes = dense_shape(self.name, shape, dtype)
        record = np.dtype([("length", "<u4"), ("values", dtype, (width,))])
        self._records = RawArray(path, Header((self.rows,), record, 0))

    def read(self, start: int, stop: int) -> Array:
        records = self._records[start:stop]
        if len(odd := np.flatnonzero(records["length"] != self.width)):
            raise InputError(
                f"row {start + odd[0]} of {self.name} claims {records['length'][odd[0]]:,} values, "
                f"but the first has {self.width:,}: {_CURE}"
            )
        return records["values"]


def open_source(path: Path, request: Request) -> Source:
    kind, size = str(request.format), path.stat().st_size
    with path.open("rb") as file:
        head = file.read(8)
    if len(head) < (4 if kind in _VECS else 8):
        raise InputError(f"{path} is too short for a .{kind} file: {_CURE}")
    if head.startswith(b"\x1f\x8b\x08") and path.suffix.lower() == ".gz":
        raise InputError(f"{path} is gzipped: unpack it first")
    if kind in _VECS:
        return _Vecs(path, kind, struct.unpack("<I", head[:4])[0])
    header = Header(struct.unpack("<II", head), np.dtype(_BIN[kind]), 8)
    # With no signature, the size is the only evidence that the type is right.
    if header.end != size:
        raise InputError(
            f"as .{kind}, the header of {path} promises {header.end:,} bytes, but it has "
            f"{size:,}: {_CURE}"
        )
    return RawSource(str(path), RawArray(path, header))
