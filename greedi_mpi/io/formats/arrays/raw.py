"""An array without a header, as `numpy.memmap` and `tofile` write it."""

from pathlib import Path

import numpy as np

from greedi_mpi.errors import InputError
from greedi_mpi.io.formats.arrays.raw_array import Header, RawArray, RawSource
from greedi_mpi.io.source import Request, Source

_SIGNATURES = (b"\x93NUMPY", b"\x89HDF\r\n\x1a\n")


def open_source(path: Path, request: Request) -> Source:
    if not request.dtype or not request.width:
        raise InputError(
            f"as a raw array, {path} does not say what it holds: "
            "give both --dtype and --width, as in --dtype float32 --width 768"
        )
    with path.open("rb") as file:
        head = file.read(8)
    if head.startswith(_SIGNATURES):
        raise InputError(f"{path} has a header, which would be read as rows: leave out --format")
    if head.startswith(b"\x1f\x8b\x08") and path.suffix.lower() == ".gz":
        raise InputError(f"{path} is gzipped: unpack it first")
    kind, size = np.dtype(request.dtype), path.stat().st_size
    rows, over = divmod(size, request.width * kind.itemsize)
    if over:
        raise InputError(
            f"{path} has {size:,} bytes, which make no whole number of rows of {request.width:,} "
            f"{kind} values: check --dtype and --width, and whether the file is truncated"
        )
    source = RawSource(str(path), RawArray(path, Header((rows, request.width), kind, 0)))
    source.remark = f", raw {kind}"
    return source
