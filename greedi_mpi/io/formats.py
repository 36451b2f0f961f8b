"""Which format a file has: by its first bytes, else by its name, else by how its text looks."""

import gzip
import os
import re
import struct
import zlib
from itertools import pairwise
from pathlib import Path

from greedi_mpi.errors import InputError
from greedi_mpi.io.source import reading
from greedi_mpi.io.text import encoding_of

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
_FOREIGN = {
    b"CDF\x01": "netCDF-3: convert it with `nccopy -k nc4`",
    b"CDF\x02": "netCDF-3: convert it with `nccopy -k nc4`",
    b"MATLAB 5.0": "an older MATLAB file: save it with -v7.3",
    b"\xd0\xcf\x11\xe0": "a spreadsheet: save it as CSV",
    b"\xfd7zXZ": "compressed with xz: unpack it",
    b"BZh9": "compressed with bzip2: unpack it",
    b"\x28\xb5\x2f\xfd": "compressed with zstd: unpack it",
    **{
        bytes([0x80, version, 0x95]): "a pickle, which is never read: save it as .npy"
        for version in (4, 5)
    },
}
_HEADERLESS = {name for name, module in READERS.items() if module == "arrays.vectors"}
_PAIR = re.compile(r"(qid|\d{1,18}):[-+.\w]{1,64}")
_EDGE_HEADER = re.compile(r"(source target|from to|src dst)( \w+)?", re.IGNORECASE)
_CLOCK = re.compile(r"[0-2]?\d:[0-5]\d")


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
    for magic, kind in _MAGIC.items():
        if head.startswith(magic):
            if packed:
                raise InputError(f"{path} is a gzipped .{kind} file: unpack it first")
            return kind
    for magic, cure in _FOREIGN.items():
        if head.startswith(magic):
            raise InputError(f"{path} is {cure}")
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
            "name its format with --format"
        )
    return binary or _by_text(text, len(head) == _HEAD_BYTES, reads)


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


def _by_text(text: str, cut_short: bool, reads: str | None) -> str:
    if text.lstrip().lower().startswith("%%matrixmarket"):
        return "mtx"
    if text.startswith("#FPS1"):
        return "fps"
    if re.match(r'\s*\{\s*"', text):
        return "jsonl"
    if re.match(r"dl[\s,]+((n|nr|nc|nm)[\s=,]+\d|format\b)", text.lstrip(), re.IGNORECASE):
        return "dl"
    lines = [line.strip() for line in re.split(r"[\r\n]+", text)]
    lines = [line for line in (lines[:-1] if cut_short else lines) or lines if line[:1] not in "#%"]
    if _is_libsvm(lines[:50]):
        return "libsvm"
    if reads is None:
        return _guess(lines)
    return {"sets": "sets", "graph": "edges"}.get(reads, "table")


def _is_libsvm(lines: list[str]) -> bool:
    """Word by word, which takes linear time. A column of times of day is no feature."""
    rows = [line.partition("#")[0].split(maxsplit=20)[:20] for line in lines]
    rows = [row[:-1] if len(line) > 2000 else row for row, line in zip(rows, lines, strict=True)]
    rows = [row[1:] if row and ":" not in row[0] else row for row in rows]
    pairs = [word for row in rows for word in row]
    return all(map(_PAIR.fullmatch, pairs)) and not all(map(_CLOCK.fullmatch, pairs))


def _guess(lines: list[str]) -> str:
    """For `convert`: bare whole numbers are edges or sets where they look it; all else a table."""
    rows = [line.split() for line in lines[:500]]
    if rows and _EDGE_HEADER.fullmatch(re.sub(r'[\s,;"]+', " ", lines[0]).strip()):
        return "edges"
    if not rows or any(mark in line for line in lines[:500] for mark in ",;"):
        return "table"
    widths = {len(row) for row in rows[1:]} or {len(rows[0])}
    if widths <= {2, 3} and all(cell.isdecimal() for row in rows for cell in row[:2]):
        return "edges"
    if widths <= {2, 3} and _are_names_of_nodes([row[:2] for row in rows if len(row) > 1]):
        return "edges"
    whole = all(cell.isdecimal() and len(cell) < 19 for row in rows for cell in row)
    rising = whole and all(int(a) < int(b) for row in rows for a, b in pairwise(row))
    return (
        "sets"
        if (rising and widths != {1}) or (len(widths) > 2 and "." not in lines[-1])
        else "table"
    )


def _are_names_of_nodes(pairs: list[list[str]]) -> bool:
    """Two columns of words, some of which stand in both."""
    words = all(cell[0].isalpha() for pair in pairs for cell in pair)
    return words and bool({pair[0] for pair in pairs} & {pair[1] for pair in pairs})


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
