"""Matrix Market files. Rank 0 checks the header, and parses the rest chunk by chunk."""

import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.entries import Entries, from_entries, mirrored
from greedi_mpi.io.source import Column, Request, Source
from greedi_mpi.io.spill import Spill
from greedi_mpi.io.text.content import chunks, plain_text
from greedi_mpi.io.text.lines import miscounted
from greedi_mpi.parallel.comm import Comm

_FREE_SIDE, _SIDE_AN_ENTRY = 2**22, 1000
"""Empty rows take no room in a file, so a side may be this long, or this much for each entry."""
_BANNER = re.compile(
    rb"\s*%%matrixmarket\s+matrix\s+(coordinate|array)\s+"
    rb"(real|double|(?:unsigned-)?integer|pattern)\s+(general|symmetric|skew-symmetric)\b",
    re.IGNORECASE,
)
_CONTENT = re.compile(rb"^[ \t]*[^%\s].*", re.MULTILINE)
_PLAIN = bytes.maketrans(b"dD", b"ee")  # Fortran writes exponents with a D.


@dataclass(frozen=True)
class _Header:
    form: str
    field: str
    symmetry: str
    shape: tuple[int, int]
    entries: int


def open_source(path: Path, request: Request) -> Source:
    comm, spill, found, parsed = request.comm, Spill(request.comm), None, []
    if comm.is_root:
        texts = map(plain_text, chunks(path, Comm(), advance=request.advance))
        found, rest = _header(path, texts)
        parsed = _parsed(path, found, chain([rest], texts), spill)
    header = comm.bcast(found)
    unweighted = request.reads == "graph" and request.ignore_weights
    batches = [partial(_entries, kept, header.symmetry, unweighted) for kept in parsed]
    source = from_entries(str(path), header.shape, batches, comm, header.form == "coordinate")
    if header.symmetry != "general" and comm.bcast(_fills_both_triangles(parsed)):
        source.warnings = [
            f"{path} is {header.symmetry}, yet has entries on both sides of its diagonal, and "
            "each is mirrored: if it lists every pair twice, declare it general"
        ]
    spill.close()
    source.remark = f" (read as a {header.symmetry} Matrix Market matrix)"
    if request.reads == "graph" or (request.reads is None and source.rows == source.width):
        source.row_names = np.arange(1, source.rows + 1)
    source.both_ways = header.symmetry == "symmetric"
    return source


def _header(path: Path, texts: Iterator[bytes]) -> tuple[_Header, bytes]:
    """And what is left of the text in which it ends."""
    text = next(filter(bytes.strip, texts), b"")
    banner = _BANNER.match(text)
    if not banner or (banner[1] + banner[2]).lower() == b"arraypattern":
        raise InputError(
            f"{path} is not a real Matrix Market matrix: "
            "start it with a line like `%%MatrixMarket matrix coordinate real general`"
        )
    form, field, symmetry = (word.decode().lower() for word in banner.groups())
    found = _CONTENT.search(text, banner.end()) or next(
        filter(None, map(_CONTENT.search, texts)), None
    )
    sizes = found[0].split() if found else []
    whole = all(size.isdigit() and len(size) < 19 for size in sizes)
    if not found or not whole or len(sizes) != (2 if form == "array" else 3):
        raise InputError(f"{path} has no line `rows columns [entries]` after its comments: add it")
    rows, width, *given = map(int, sizes)
    if not rows or not width or (symmetry != "general" and rows != width):
        raise InputError(f"{path} declares a {symmetry} matrix of {rows} x {width}: mend its sizes")
    if given and max(rows, width) > max(_FREE_SIDE, _SIDE_AN_ENTRY * given[0]):
        raise InputError(
            f"{path} declares {rows:,} x {width:,} for only {given[0]:,} entries: mend its sizes"
        )
    triangle = rows * (rows + (1 if symmetry == "symmetric" else -1)) // 2
    entries = given[0] if given else rows * width if symmetry == "general" else triangle
    return _Header(form, field, symmetry, (rows, width), entries), found.string[found.end() :]


def _parsed(
    path: Path, header: _Header, texts: Iterator[bytes], spill: Spill
) -> list[list[Column]]:
    """The rows, columns and values that each text holds."""
    kept, done = [], 0
    if header.entries > 1032 * path.stat().st_size:  # More than gzip could pack into it.
        raise miscounted(path, header.entries, "entries", "far fewer")
    for text in filter(_CONTENT.search, texts):
        entries = _parse(path, header, text, done)
        done += len(entries[2])
        if done <= header.entries:
            kept.append([spill.keep(part) for part in entries])
    if done != header.entries:
        raise miscounted(path, header.entries, "entries", done)
    return kept


def _parse(path: Path, header: _Header, text: bytes, before: int) -> Entries:
    """By NumPy, as SciPy stops at a stray character without a word, so that 1,5 would be 1."""
    fields = [("row", "i8"), ("column", "i8"), ("value", "f8")]
    fields = (
        fields[2:] if header.form == "array" else fields[: 2 if header.field == "pattern" else 3]
    )
    try:
        # An older NumPy only warns before it cuts 2.5 down to 2.
        with warnings.catch_warnings(action="error", category=DeprecationWarning):
            found = np.loadtxt(io.BytesIO(text.translate(_PLAIN)), fields, comments="%", ndmin=1)
    except ValueError as error:
        if stray := re.search(r"string ('.*') to", str(error)):
            raise InputError(
                f"{path} has {stray[1][:40]} among its entries: write plain numbers, "
                "and whole ones for rows and columns"
            ) from None
        numbers = "numbers" if len(fields) > 1 else "number"
        raise InputError(
            f"{path} has a line without exactly {len(fields)} {numbers}: "
            "it may be truncated, so copy it again, or write one entry a line"
        ) from None
    values = np.ones(len(found)) if header.field == "pattern" else found["value"]
    if header.form == "array":
        return *_places(header, np.arange(before, min(before + len(found), header.entries))), values
    places = found["row"] - 1, found["column"] - 1
    if any(
        not 0 <= at.min() <= at.max() < side for at, side in zip(places, header.shape, strict=True)
    ):
        raise InputError(
            f"{path} has an entry outside its {header.shape[0]:,} x {header.shape[1]:,} matrix: "
            "count rows and columns from 1, or mend its sizes"
        )
    index_type = np.int32 if max(header.shape) < 2**31 else np.int64
    return places[0].astype(index_type), places[1].astype(index_type), values


def _places(header: _Header, positions: Array) -> tuple[Array, Array]:
    """An array runs down its columns; if it is symmetric, each from the diagonal on."""
    rows = header.shape[0]
    if header.symmetry == "general":
        return positions % rows, positions // rows
    ends = np.cumsum(np.arange(rows - (header.symmetry != "symmetric"), 0, -1))
    columns = np.searchsorted(ends, positions, "right")
    return rows - (ends[columns] - positions), columns


def _fills_both_triangles(parsed: list[list[Column]]) -> bool:
    sides = (np.greater, np.less)
    return all(any(side(kept[0][:], kept[1][:]).any() for kept in parsed) for side in sides)


def _entries(kept: list[Column], symmetry: str, unweighted: bool) -> Entries:
    rows, columns, values = (part[:] for part in kept)
    if symmetry != "general":
        sign = 1 if symmetry == "symmetric" else -1
        rows, columns, values = mirrored(rows, columns, values, rows != columns, sign)
    return rows, columns, (values != 0).astype(float) if unweighted else values
