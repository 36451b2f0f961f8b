"""A text file's bytes and lines, however it was packed, encoded or ended."""

import codecs
import gzip
import os
import re
import tempfile
import unicodedata
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, closing
from itertools import filterfalse
from pathlib import Path
from typing import IO

from greedi_mpi.errors import InputError
from greedi_mpi.io.source import Advance, reading, unheard
from greedi_mpi.io.spill import scratch_space
from greedi_mpi.io.text.quoting import on_one_line
from greedi_mpi.parallel.comm import Comm

HEAD_BYTES, CHUNK_BYTES = 1 << 16, 1 << 22
LONGEST_LINE, LONGEST_RECORD = 16 << 20, 256 << 20
"""Of a table, and of a line that compiled code scans."""
FREELY_UNPACKED, MOST_EXPANSION = 1 << 30, 500
_LINE_END = re.compile(rb"\r\n?|\n")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WIDE = "utf-16", "utf-32"
GUESSED_CODE_PAGE = "not UTF-8, so names are read as Windows-1252"


class Content:
    """The file itself, or an unlinked copy if it is gzipped, UTF-16 or UTF-32."""

    def __init__(self, path: Path, longest: int = 0) -> None:
        self.name, self._longest = str(path), longest or LONGEST_LINE
        encoding = encoding_of(head_of(path))
        self.guessed = encoding == "cp1252"
        with reading(path, zlib.error):
            self._file = self._copy(path, encoding) if _needs_copy(path) else path.open("rb")
        size = os.fstat(self._file.fileno()).st_size
        self.size = size - 1 if self.read(max(0, size - 1), size) == b"\x1a" else size
        marks = re.match(rb"(?:\xef\xbb\xbf)*", self.read(0, 12))
        self.start = marks.end() if marks else 0

    def _copy(self, path: Path, encoding: str) -> IO[bytes]:
        most = max(FREELY_UNPACKED, MOST_EXPANSION * path.stat().st_size)
        with scratch_space():
            copy = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        with unpacked(path) as file, ExitStack() as on_failure:
            on_failure.callback(copy.close)
            pieces: Iterator[bytes] = iter(lambda: file.read(1 << 20), b"")
            if encoding.startswith(_WIDE):
                pieces = map(str.encode, codecs.iterdecode(pieces, encoding, "replace"))
            for piece in pieces:
                with scratch_space():
                    while piece:
                        piece = piece[copy.write(piece) :]
                if copy.tell() > most:
                    raise InputError(
                        f"{self.name} unpacks to over the limit of {MOST_EXPANSION} times its "
                        "size: if that is right, unpack it first"
                    )
            on_failure.pop_all()
        return copy

    def read(self, start: int, stop: int) -> bytes:
        return os.pread(self._file.fileno(), max(0, stop - start), start)

    def line_end(self, offset: int) -> int:
        """Just past the first line end from here on."""
        for at in range(offset, self.size, HEAD_BYTES):
            found = _LINE_END.search(self.read(at, min(at + HEAD_BYTES + 1, self.size)))
            if found and found.start() < HEAD_BYTES:
                return at + found.end()
            if at - offset >= self._longest:
                raise InputError(
                    f"{self.place(offset)} is over {self._longest >> 20} MB long: "
                    "put each row on a line of its own, or save it as .npy"
                )
        return self.size

    def place(self, offset: int) -> str:
        """The file and line of an offset. It counts from the start, so it is for messages."""
        line, last = 1, b""
        for at in range(0, offset, HEAD_BYTES):
            chunk = self.read(at, min(at + HEAD_BYTES, offset))
            line += chunk.count(b"\n") + chunk.count(b"\r") - (last + chunk).count(b"\r\n")
            last = chunk[-1:]
        return f"{self.name}, line {line}"

    def close(self) -> None:
        self._file.close()


def encoding_of(head: bytes) -> str:
    """By byte-order mark; else UTF-16 by its zero bytes; else UTF-8 if it fits, or Windows'."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


def head_of(path: Path, size: int = HEAD_BYTES) -> bytes:
    with reading(path, zlib.error), unpacked(path) as file:
        return file.read(size)


def head_lines(path: Path, size: int = HEAD_BYTES) -> list[str]:
    """The first whole lines. A quoted cell of several lines stands on one."""
    text = (head := head_of(path, size)).decode(encoding_of(head), errors="replace")
    lines = re.split(r"\r\n?|\n", b"".join(on_one_line(iter([text.encode()]))).decode())
    return lines[:-1] or lines if len(head) == size else lines


def is_gzipped(path: Path) -> bool:
    with reading(path), path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def unpacked(path: Path) -> IO[bytes] | gzip.GzipFile:
    return gzip.GzipFile(path) if is_gzipped(path) else path.open("rb")


def _needs_copy(path: Path) -> bool:
    return is_gzipped(path) or encoding_of(head_of(path)).startswith(_WIDE)


def chunks(
    path: Path, comm: Comm, skip: int = 0, advance: Advance = unheard, on_root: bool = False
) -> Iterator[bytes]:
    """This rank's whole lines after the first `skip`, in an encoding that extends ASCII."""
    ranks = 1 if on_root or _needs_copy(path) else comm.size  # One copy is enough.
    if comm.rank >= ranks:
        return
    with closing(Content(path, LONGEST_RECORD)) as content, reading(path):
        first = content.start
        for _ in range(skip):
            first = content.line_end(first)
        start, stop = (
            content.line_end(first + (content.size - first) * rank // ranks) if rank else first
            for rank in (comm.rank, comm.rank + 1)
        )
        at = start
        while at < stop:
            data = content.read(at, at := min(stop, content.line_end(at + CHUNK_BYTES)))
            yield data if data.endswith((b"\r", b"\n")) else data + b"\n"
            advance(at - start, stop - start)


def plain_text(chunk: bytes) -> bytes:
    """In UTF-8, each line ending in a line feed."""
    return as_utf8(chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n").replace(b"\x1a", b""))


def read_text(path: Path) -> str:
    return b"".join(map(plain_text, chunks(path, Comm()))).decode()


def as_utf8(text: bytes) -> bytes:
    """Lines that are not UTF-8 are taken as Windows-1252, so one stray byte spoils no other."""
    try:
        return text if text.isascii() else text.decode().encode()
    except UnicodeDecodeError:
        if b"\n" in text:
            return b"\n".join(map(as_utf8, text.split(b"\n")))
        return text.decode("cp1252", "replace").encode()


def lookalikes(path: Path, names: list[str]) -> list[str]:
    """A warning, if two names differ only in ways that a reader would overlook."""
    seen: dict[str, str] = {}
    for name in filterfalse(str.isdecimal, names):
        if (other := seen.setdefault(unicodedata.normalize("NFKC", name).casefold(), name)) != name:
            return [
                f"{path} has both {other[:40]!a} and {name[:40]!a}, which count as two names: "
                "spell them alike if they are one"
            ]
    return []
