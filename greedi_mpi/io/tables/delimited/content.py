"""A text file as bytes that can be read anywhere: unpacked, and with one byte for a separator."""

import codecs
import gzip
import os
import re
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from greedi_mpi.errors import InputError
from greedi_mpi.io.source import reading
from greedi_mpi.io.spill import scratch_space
from greedi_mpi.io.text import encoding_of

LONGEST_LINE = 16 << 20
FREELY_UNPACKED, MOST_EXPANSION = 1 << 30, 500
_STEP = 1 << 16
_LINE_END = re.compile(rb"[\r\n]")


class Content:
    """The file itself, or an unlinked copy if it is gzipped, UTF-16 or UTF-32."""

    def __init__(self, path: Path) -> None:
        self.name = str(path)
        with path.open("rb") as file:
            packed = file.read(2) == b"\x1f\x8b"
        self._file: IO[bytes]
        with reading(path, zlib.error), gzip.open(path) if packed else path.open("rb") as text:
            encoding = encoding_of(text.read(_STEP))
            self.guessed = encoding == "cp1252"
            wide = encoding.startswith(("utf-16", "utf-32"))
            text.seek(0)
            if packed or wide:
                chunks: Iterator[bytes] = iter(lambda: text.read(1 << 20), b"")
                if wide:
                    chunks = map(str.encode, codecs.iterdecode(chunks, encoding, "replace"))
                self._file = self._copy(chunks, path.stat().st_size)
            else:
                self._file = path.open("rb")
        size = os.fstat(self._file.fileno()).st_size
        self.size = size - 1 if self.read(max(0, size - 1), size) == b"\x1a" else size
        marks = re.match(rb"(?:\xef\xbb\xbf)*", self.read(0, 12))
        self.start = marks.end() if marks else 0

    def _copy(self, chunks: Iterator[bytes], stored: int) -> IO[bytes]:
        with scratch_space():
            copy = tempfile.TemporaryFile()  # noqa: SIM115
        try:
            for chunk in chunks:
                with scratch_space():
                    copy.write(chunk)
                    copy.flush()
                if copy.tell() > max(FREELY_UNPACKED, MOST_EXPANSION * stored):
                    raise InputError(
                        f"{self.name} unpacks to over {MOST_EXPANSION} times its size: "
                        "if that is right, unpack it first"
                    )
        except BaseException:
            with scratch_space():
                copy.close()
            raise
        return copy

    def read(self, start: int, stop: int) -> bytes:
        return os.pread(self._file.fileno(), max(0, stop - start), start)

    def line_end(self, offset: int) -> int:
        """Just past the first line end from here on."""
        for at in range(offset, self.size, _STEP):
            if found := _LINE_END.search(self.read(at, min(at + _STEP, self.size))):
                return at + found.end()
            if at - offset >= LONGEST_LINE:
                raise InputError(
                    f"{self.place(offset)} is over {LONGEST_LINE >> 20} MB long: "
                    "put each row on a line of its own, or save it as .npy"
                )
        return self.size

    def place(self, offset: int) -> str:
        """The file and line of an offset. It counts from the start, so it is for messages."""
        line, last = 1, b""
        for at in range(0, offset, _STEP):
            chunk = self.read(at, min(at + _STEP, offset))
            line += chunk.count(b"\n") + chunk.count(b"\r") - (last + chunk).count(b"\r\n")
            last = chunk[-1:]
        return f"{self.name}, line {line}"

    def close(self) -> None:
        self._file.close()
