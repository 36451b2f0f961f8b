"""Matrix Market files. Rank 0 checks the header, and has SciPy parse the rest chunk by chunk."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.graphs.entries import Batch, Entries, from_entries
from greedi_mpi.io.graphs.lines import chunks, plain_text
from greedi_mpi.io.source import Column, Request, Source, reading
from greedi_mpi.io.spill import Spill
from greedi_mpi.parallel.comm import Comm

_FREE_SIDE, _SIDE_AN_ENTRY = 2**22, 1000
"""Empty rows take no room in a file, so a side may be this long, or this much for each entry."""
_BANNER = re.compile(
    rb"\s*%%matrixmarket\s+matrix\s+(coordinate|array)\s+(real|double|integer|pattern)\s+"
    rb"(general|symmetric|skew-symmetric)\b",
    re.IGNORECASE,
)
_SIZES = re.compile(rb"^[ \t]*[^%\s].*", re.MULTILINE)
_PLAIN = bytes.maketrans(b"dD\t", b"ee ")  # Fortran writes exponents with a D.


@dataclass(frozen=True)
class _Header:
    form: str
    field: str
    symmetry: str
    shape: tuple[int, int]
    entries: int

    @property
    def numbers_an_entry(self) -> int:
        return 1 if self.form == "array" else 2 if self.field == "pattern" else 3


def open_source(path: Path, request: Request) -> Source:
    comm, spill, found, batches = request.comm, Spill(request.comm), None, []
    if comm.is_root:
        texts = map(plain_text, chunks(path, Comm(), advance=request.advance))
        found, rest = _header(path, texts)
        unweighted = request.reads == "graph" and request.ignore_weights
        batches = [
            Batch(partial(_entries, kept, found.symmetry, unweighted))
            for kept in _parsed(path, found, chain([rest], texts), spill)
        ]
    header = comm.bcast(found)
    source = from_entries(str(path), header.shape, batches, comm, header.form == "coordinate")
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
    found = _SIZES.search(text, banner.end()) or next(filter(None, map(_SIZES.search, texts)), None)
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
    kept, done, each = [], 0, header.numbers_an_entry
    if header.entries > 1032 * path.stat().st_size:  # More than gzip could pack into it.
        raise _miscounted(path, header, "far fewer")
    for body in (_numbers(path, b"\n" + text) for text in texts):
        letters = np.frombuffer(body, np.uint8)
        starts = np.flatnonzero((letters[1:] > ord(" ")) & (letters[:-1] <= ord(" ")))
        on_a_line = np.diff(np.searchsorted(starts, np.flatnonzero(letters == ord("\n"))))
        if ((on_a_line != each) & (on_a_line > 0)).any():
            raise InputError(
                f"{path} has a line without exactly {each} number{'s' * (each > 1)}: it may be "
                "truncated, so copy it again, or write one entry a line"
            )
        count = len(starts) // each
        if count and done + count <= header.entries:
            kept.append([spill.keep(part) for part in _parse(path, header, body, done, count)])
        done += count
    if done != header.entries:
        raise _miscounted(path, header, f"{done:,}")
    return kept


def _miscounted(path: Path, header: _Header, held: str) -> InputError:
    return InputError(
        f"{path} declares {header.entries:,} entries but has {held}: it may be truncated, "
        "so copy it again, or mend its header"
    )


def _numbers(path: Path, body: bytes) -> bytes:
    """SciPy stops at a stray character without a word, so that 1,5 would be 1."""
    if b"%" in body:
        body = re.sub(rb"%.*", b"", body)
    body = body.translate(_PLAIN).replace(b" +", b" ").replace(b"\n+", b"\n")
    if body.translate(None, b"0123456789+-.eE \n"):
        rest = re.sub(rb"(?i)nan|inf(inity)?", b"", body).translate(None, b"0123456789+-.eE \n")
        if rest:
            stray = rest[:4].decode(errors="replace")[0]
            raise InputError(f"{path} has {stray!r} among its entries: write plain numbers")
    return body


def _parse(path: Path, header: _Header, body: bytes, before: int, count: int) -> Entries:
    from scipy.io import mmread

    field = "pattern" if header.field == "pattern" else "real"  # As integers, 1.5 would be 1.
    sizes = (count, 1) if header.form == "array" else (*header.shape, count)
    head = f"%%MatrixMarket matrix {header.form} {field} general\n{' '.join(map(str, sizes))}"
    with reading(path, OverflowError, IndexError):
        matrix = mmread(io.BytesIO(head.encode() + body))
    if header.form == "array":
        return *_places(header, np.arange(before, before + count)), matrix.ravel()
    return matrix.row, matrix.col, matrix.data


def _places(header: _Header, positions: Array) -> tuple[Array, Array]:
    """An array runs down its columns; if it is symmetric, each from the diagonal on."""
    rows = header.shape[0]
    if header.symmetry == "general":
        return positions % rows, positions // rows
    ends = np.cumsum(np.arange(rows - (header.symmetry != "symmetric"), 0, -1))
    columns = np.searchsorted(ends, positions, "right")
    return rows - (ends[columns] - positions), columns


def _entries(kept: list[Column], symmetry: str, unweighted: bool) -> Entries:
    rows, columns, values = (part[:] for part in kept)
    if symmetry != "general":
        off, sign = rows != columns, 1 if symmetry == "symmetric" else -1
        rows, columns = np.append(rows, columns[off]), np.append(columns, rows[off])
        values = np.append(values, sign * values[off])
    return rows, columns, (values != 0).astype(float) if unweighted else values
