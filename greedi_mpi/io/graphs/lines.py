"""Text of one record a line, which each rank scans over its own range of bytes."""

import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.graphs.quoting import has_open_quote, on_one_line
from greedi_mpi.io.source import Advance, Request, reading, unheard
from greedi_mpi.io.text import GUESSED_CODE_PAGE, encoding_of
from greedi_mpi.kernels.io.tokens import Vocabulary
from greedi_mpi.parallel.comm import Comm

HEAD_BYTES = 1 << 16
LONGEST_LINE = 1 << 28
UNPACKED_BYTES, UNPACKED_RATIO = 1 << 28, 200
"""A gzipped file may unpack to this many bytes or times its size, whichever is more."""
_CHUNK_BYTES = 1 << 22
_LINE_END = re.compile(rb"\r\n|\n|\r")


@dataclass
class Layout:
    """How a file's lines are to be read, and what to tell the user about that."""

    separator: str = ""
    """Empty for runs of blanks."""
    skip: int = 0
    """Lines above the data."""
    columns: tuple[int, int, int] | None = None
    """For edges, the cells of source, target and weight (-1 for none)."""
    most_cells: float = np.inf
    decimal: str = ""
    """The weights' decimal mark, if the first lines show it."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def backwards(self) -> bool:
        return self.columns is not None and self.columns[1] < self.columns[0]


@dataclass(frozen=True)
class Scanned:
    """The records of a chunk of lines."""

    tokens: Array
    counts: Array
    weights: Array
    lines: Array
    blanks: Array


def head_lines(path: Path, notes: list[str]) -> list[str]:
    """The first whole lines. A guess at their encoding goes into `notes`."""
    head = _head(path)
    notes += [GUESSED_CODE_PAGE] * (encoding_of(head) == "cp1252")
    text = head.decode(encoding_of(head), errors="replace")
    lines = re.split(r"\r\n|\n|\r", b"".join(on_one_line(iter([text.encode()]))).decode())
    return lines[:-1] or lines if len(head) == HEAD_BYTES else lines


class Scanner:
    """Goes through this rank's range of a file, a chunk at a time. Lines and tokens are numbered
    within that range, as their places in the file are only known at the end. Collective to make."""

    def __init__(self, path: Path, layout: Layout, request: Request) -> None:
        self._path, self._layout, self._comm = path, layout, request.comm
        self._chunks = chunks(path, request.comm, layout.skip, request.advance)
        if layout.separator and any(request.comm.allgather(_has_open_quote(path, request.comm))):
            # A range of bytes could start inside a cell, so one rank reads it all.
            everything = chunks(path, Comm(), layout.skip, request.advance)
            self._chunks = on_one_line(everything if request.comm.is_root else iter(()))
        self._own, self._lines = Vocabulary(), 0

    def __iter__(self) -> Iterator[Scanned]:
        layout = self._layout
        rules = layout.separator.encode(), layout.columns, ord(layout.decimal or "\0")
        for chunk in self._chunks:
            tokens, counts, weights, lines, blanks, more = self._own.scan(chunk, *rules)
            before = self._pass(more)
            yield Scanned(tokens, counts, weights, lines + before, blanks + before)

    def pairs(self) -> Iterator[tuple[Array, Array, Array]]:
        """For `index:value` lines: the heads, indices and values of `Vocabulary.scan_pairs`."""
        for chunk in self._chunks:
            heads, indices, values, more = self._own.scan_pairs(chunk)
            heads[:, -1] += self._pass(more)
            yield heads, indices, values

    def _pass(self, lines: int) -> int:
        self._comm.poll()
        self._lines += lines
        return self._lines - lines

    def first_line(self) -> int:
        """Collective. The file's number for this rank's line 0."""
        return 1 + self._layout.skip + sum(self._comm.allgather(self._lines)[: self._comm.rank])

    def refuse(self, fault: tuple[int, str] | None) -> None:
        """Collective. Raises if this rank stopped at a line, with what is wrong there."""
        first = self.first_line()
        if fault:
            raise InputError(f"{self._path}, line {first + fault[0]} {fault[1]}")

    def numbers_in(self, shared: Vocabulary) -> Array:
        """Collective. For this rank's tokens, the numbers that a single reader would give them."""
        everyone = self._comm.allgather(_as_utf8(self._own.spelled()))
        self._own = Vocabulary()
        return [shared.merge(spelled) for spelled in everyone][self._comm.rank]


def names_in(vocabulary: Vocabulary) -> list[str]:
    return vocabulary.spelled().decode().replace('""', '"').split("\n")[:-1]


def chunks(path: Path, comm: Comm, skip: int = 0, advance: Advance = unheard) -> Iterator[bytes]:
    """This rank's whole lines after the first `skip`, in an encoding that extends ASCII."""
    with reading(path, zlib.error):
        encoding = encoding_of(_head(path))
        wide = encoding.startswith(("utf-16", "utf-32"))
        if not wide and not _is_packed(path):
            yield from _whole_lines(path, _range(path, comm, skip, advance))
        elif comm.is_root:  # Neither can be entered in the middle.
            yield from _whole_lines(path, _stream(path, encoding if wide else None, skip, advance))


def whole_text(path: Path) -> bytes:
    return b"".join(map(plain_text, chunks(path, Comm())))


def plain_text(chunk: bytes) -> bytes:
    """In UTF-8, each line ending in a line feed."""
    return _as_utf8(chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n").replace(b"\x1a", b""))


def _as_utf8(text: bytes) -> bytes:
    """Lines that are not UTF-8 are taken as Windows-1252, so one stray byte spoils no other."""
    if text.isascii():
        return text
    try:
        text.decode()
    except UnicodeDecodeError:
        if b"\n" in text:
            return b"\n".join(map(_as_utf8, text.split(b"\n")))
        return text.decode("cp1252", "replace").encode()
    return text


def _has_open_quote(path: Path, comm: Comm) -> bool:
    return any(map(has_open_quote, chunks(path, comm)))


def _is_packed(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def _unpacked(path: Path) -> Any:
    return gzip.open(path) if _is_packed(path) else path.open("rb")


def _head(path: Path) -> bytes:
    with reading(path, zlib.error), _unpacked(path) as file:
        return bytes(file.read(HEAD_BYTES))


def _range(path: Path, comm: Comm, skip: int, advance: Advance) -> Iterator[bytes]:
    size = path.stat().st_size
    with path.open("rb") as file:
        first = len(codecs.BOM_UTF8) * (file.read(3) == codecs.BOM_UTF8)
        for _ in range(skip):
            first = _line_start(file, first)
        start, stop = (
            _line_start(file, first + (size - first) * rank // comm.size) if rank else first
            for rank in (comm.rank, comm.rank + 1)
        )
        file.seek(start)
        for at in range(start, stop, _CHUNK_BYTES):
            yield file.read(min(_CHUNK_BYTES, stop - at))
            advance(file.tell() - start, stop - start)


def _line_start(file: BinaryIO, position: int) -> int:
    """Just past the first line end from `position` on."""
    file.seek(position)
    while block := file.read(HEAD_BYTES):
        if found := _LINE_END.search(block):
            file.seek(position + found.start())
            return position + found.start() + 1 + (file.read(2) == b"\r\n")
        position += len(block)
        file.seek(position)
    return position


def _stream(path: Path, wide: str | None, skip: int, advance: Advance) -> Iterator[bytes]:
    """Wide encodings become UTF-8. Others pass through Latin-1, which keeps every byte."""
    size = path.stat().st_size
    most = max(UNPACKED_BYTES, UNPACKED_RATIO * size)
    with _unpacked(path) as raw:
        raw.seek(len(codecs.BOM_UTF8) * (raw.read(3) == codecs.BOM_UTF8))
        with io.TextIOWrapper(raw, wide or "latin-1", errors="replace") as file:
            for _ in range(skip):
                file.readline()
            while text := file.read(_CHUNK_BYTES):
                if raw.tell() > most:
                    raise InputError(
                        f"{path} unpacks to more than the limit of {most >> 20:,} MiB: "
                        "unpack it first"
                    )
                yield text.encode("utf-8" if wide else "latin-1")
                advance(os.lseek(raw.fileno(), 0, os.SEEK_CUR), size)


def _whole_lines(path: Path, pieces: Iterator[bytes]) -> Iterator[bytes]:
    rest = b""
    for chunk in pieces:
        text = rest + chunk
        # A final CR may be half of a line end.
        cut = max(text.rfind(b"\n"), text.rfind(b"\r", 0, -1)) + 1
        rest = text[cut:]
        if len(rest) > LONGEST_LINE:
            raise InputError(f"{path} has a line of over {LONGEST_LINE >> 20} MiB: is it text?")
        yield text[:cut]
    yield rest + b"\n" * bool(rest)
