"""Which format a file has: by its first bytes, else by its name, else by how its text looks."""

import gzip
import os
import struct
import zlib
from pathlib import Path

from greedi_mpi.errors import InputError
from greedi_mpi.io.foreign import refuse_foreign
from greedi_mpi.io.source import reading
from greedi_mpi.io.text import encoding_of
from greedi_mpi.io.text_formats import by_text

READERS = {
    "hdf5": "hdf5",
    "npy": "arrays.npy",
    "npz": "arrays.npz",
    "fvecs": "arrays.vectors",
    "bvecs": "arrays.vectors",
    "ivecs": "arrays.vectors",
    "fbin": "arrays.vectors",
    "u8bin": "arrays.vectors",
    "i8bin": "arrays.vectors",
    "idx": "arrays.idx",
    "raw": "arrays.raw",
    "fps": "arrays.fps",
    "zarr": "zarr",
    "words": "points.words",
    "obj": "points.obj",
    "ply": "points.ply",
    "tsplib": "points.tsplib",
    "libsvm": "graphs.libsvm",
    "mtx": "graphs.matrix_market",
    "parquet": "tables.parquet",
    "arrow": "tables.arrow",
    "jsonl": "tables.json_lines",
    "table": "tables.delimited",
    "sets": "graphs.sets",
    "edges": "graphs.edges",
    "dl": "graphs.ucinet",
}
"""Each format's module in this package."""

_HEAD_BYTES = 1 << 16
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MAGIC = {
    b"\x93NUMPY": "npy",
    b"PK\x03\x04": "npz",
    b"PAR1": "parquet",
    b"ARROW1": "arrow",
    b"\xff\xff\xff\xff": "arrow",
}
_ZARR_MARKS = ("zarr.json", ".zarray", ".zgroup")
_HEADERLESS = {name for name, module in READERS.items() if module == "arrays.vectors"}


def recognise(path: Path, reads: str | None) -> str:
    """`reads` is what the objective takes a row to be, or None if there is no objective."""
    with reading(path, zlib.error):
        if is_zarr(path):
            return "zarr"
        if is_hdf5(path):
            return "hdf5"
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        if path.suffix.lower()[1:] in _HEADERLESS:
            return path.suffix.lower()[1:]
        if packed := head.startswith(b"\x1f\x8b"):
            with gzip.open(path) as unpacked:
                head = unpacked.read(_HEAD_BYTES)
    refuse_foreign(path, head)
    for magic, kind in _MAGIC.items():
        if head.startswith(magic):
            if packed:
                raise InputError(f"{path} is a gzipped .{kind} file: unpack it first")
            return kind
    if head.startswith((b"ply\n", b"ply\r")) and b"format binary" in head:
        return "ply"
    if not head:
        raise InputError(f"{path} is empty: give a file with data")
    if (
        head[:2] == b"\0\0"
        and head[2:3] in b"\x08\x09\x0b\x0c\x0d\x0e"
        and b"\0" < head[3:4] < b"\x09"
    ):
        return "idx"
    binary = None if packed else _by_size(head, path.stat().st_size)
    text = head.decode(encoding_of(head), errors="replace")
    if not binary and "\0" in text:
        raise InputError(
            f"{path} holds zero bytes, unlike text, and is in no binary format that greedi knows: "
            "name its format with --format; a headerless array takes --format raw --dtype --width"
        )
    return binary or by_text(text.lstrip("\ufeff"), len(head) == _HEAD_BYTES, reads)


def _by_size(head: bytes, size: int) -> str | None:
    """Files of vectors have no signature, but their first words must explain their size."""
    if len(head) < 8 or b"\0" not in head[:4]:
        return None
    first, second = struct.unpack("<II", head[:8])
    if second and size == 8 + 4 * first * second:
        return "fbin"
    for kind, step in (("fvecs", 4 + 4 * first), ("bvecs", 4 + first)):
        if first and size % step == 0 and head[step : step + 4] in (head[:4], b""):
            # Small whole numbers would be floats far too small for any data.
            whole = any(head[4:step]) and not any(head[7:step:4])
            return "ivecs" if kind == "fvecs" and whole else kind
    return None


def is_zarr(path: Path) -> bool:
    """A folder that is one input, and no collection of files."""
    return any((path / mark).is_file() for mark in _ZARR_MARKS)


def is_hdf5(path: Path) -> bool:
    """The signature stands at byte 0, or after a user block of 512, 1024, 2048... bytes."""
    with path.open("rb") as file:
        size, offset = os.fstat(file.fileno()).st_size, 0
        while offset < size:
            if os.pread(file.fileno(), 8, offset) == _HDF5_SIGNATURE:
                return True
            offset = max(512, 2 * offset)
    return False
