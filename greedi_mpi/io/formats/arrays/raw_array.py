"""An array whose bytes lie in a plain file or in a compressed stream, sliced by rows."""

import math
import os
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.source import Source, dense_shape, reading
from greedi_mpi.kernels.io.mapping import Mapping

_LEAST_MAPPED_BYTES = 1 << 18
"""Less is copied as quickly, and a process may only have so many maps."""
MOST_UNPACKED_BYTES = 2**42
MOST_DEFLATE_RATIO = 1032
"""No deflate stream expands by more."""
_PIECE_BYTES = 1 << 20


def mapped(path: Path, dtype: Any, offset: int, count: int) -> Array | None:
    """A read-only view, resident for as long as it lives; None if the values must be read.

    It comes straight from the system's file cache, which is ten times quicker than a copy.
    """
    size = count * dtype.itemsize
    if size >= _LEAST_MAPPED_BYTES and not offset % dtype.alignment:
        with suppress(OSError), path.open("rb") as file:
            # Touching a map past the file's end would kill the process.
            if os.fstat(file.fileno()).st_size >= offset + size:
                buffer: Any = Mapping(file.fileno(), offset, size)
                return np.frombuffer(buffer, dtype)
    return None


def whole_map(path: Path) -> Any:
    with path.open("rb") as file:
        return Mapping(file.fileno(), 0, os.fstat(file.fileno()).st_size, at_once=False)


@dataclass(frozen=True)
class Header:
    shape: tuple[int, ...]
    dtype: Any
    offset: int
    fortran: bool = False

    @property
    def end(self) -> int:
        return self.offset + math.prod(self.shape) * int(self.dtype.itemsize)

    def check(self, name: object, size: int) -> None:
        if not all(0 <= side < 2**62 for side in self.shape) or not self.dtype.itemsize:
            raise InputError(
                f"{name} has an impossible shape or type: it is damaged, so save it again"
            )
        if size < self.end:
            raise InputError(
                f"{name} is truncated: its header promises {self.end:,} bytes, but it has "
                f"{size:,}; copy it again"
            )


def check_unpacked(name: object, size: int, packed: int, ratio: int = MOST_DEFLATE_RATIO) -> None:
    if size > ratio * packed:
        raise InputError(
            f"{name} claims {size:,} bytes, more than its {packed:,} can hold: "
            "it is truncated or damaged, so copy it again"
        )
    if size > MOST_UNPACKED_BYTES:
        raise InputError(
            f"{name} unpacks to {size:,} bytes, and the limit is {MOST_UNPACKED_BYTES:,}: "
            "split it into several files"
        )


class RawArray:
    """In a plain file. Only the rows asked for are mapped, as mapped pages count as resident."""

    buffer_bytes = 0

    def __init__(self, path: Path, header: Header) -> None:
        self._path, self._header = path, header
        self.shape, self.dtype = header.shape, header.dtype
        self._row_size = math.prod(self.shape[1:])

    def __len__(self) -> int:
        return self.shape[0] if self.shape else 0

    def __getitem__(self, rows: slice) -> Array:
        start, stop, _ = rows.indices(len(self))
        count = max(0, stop - start)
        with reading(self._path):
            if self._header.fortran and len(self.shape) > 1 and count:
                return np.array(self._by_columns()[start:stop], order="C")
            offset = self._header.offset + start * self._row_size * self.dtype.itemsize
            return self._values(offset, count * self._row_size).reshape(count, *self.shape[1:])

    def whole(self) -> Array:
        with reading(self._path):
            values = self._values(self._header.offset, math.prod(self.shape))
            return values.reshape(self.shape, order="F" if self._header.fortran else "C")

    def _values(self, offset: int, count: int) -> Array:
        view = mapped(self._path, self.dtype, offset, count)
        return np.fromfile(self._path, self.dtype, count, "", offset) if view is None else view

    def _by_columns(self) -> Array:
        return np.ndarray(
            self.shape, self.dtype, whole_map(self._path), self._header.offset, order="F"
        )

    def rest(self) -> None:
        """Frees the buffers."""


class PackedArray(RawArray):
    """In a stream that is cheap to read forwards, and starts over to go back."""

    def __init__(self, path: Path, header: Header, unpack: Callable[[], Any]) -> None:
        super().__init__(path, header)
        self._unpack = unpack
        self._stream: Any = None
        self._whole: Array | None = None
        # In Fortran order, every row is spread over the whole stream.
        self.buffer_bytes = 4 * _PIECE_BYTES + header.end * header.fortran

    def _values(self, offset: int, count: int) -> Array:
        from zipfile import BadZipFile

        values = np.empty(count * self.dtype.itemsize, np.uint8)
        with reading(self._path, zlib.error, BadZipFile):
            if self._stream is None or self._stream.tell() > offset:
                self.rest()
                self._stream = self._unpack()
            while gap := offset - self._stream.tell():
                self._next(min(gap, _PIECE_BYTES))
            for at in range(0, len(values), _PIECE_BYTES):
                values[at : at + _PIECE_BYTES] = self._next(min(len(values) - at, _PIECE_BYTES))
            if self._stream.tell() == self._header.end:
                self._stream.read(1)  # The checksum is only compared at the stream's end.
        return np.frombuffer(values, self.dtype)

    def _next(self, size: int) -> Array:
        if len(piece := self._stream.read(size)) < size:
            raise EOFError("its data end early")
        return np.frombuffer(piece, np.uint8)

    def _by_columns(self) -> Array:
        if self._whole is None:
            self._whole = self.whole()
        return self._whole

    def rest(self) -> None:
        if self._stream is not None:
            self._stream.close()
        self._stream = self._whole = None


class RawSource(Source):
    """One row for each first index."""

    def __init__(self, name: str, array: RawArray) -> None:
        self.name, self._array, self.buffer_bytes = name, array, array.buffer_bytes
        self.rows, self.width, self.row_bytes = dense_shape(name, array.shape, array.dtype)
        self.is_vector, self.row_shape = len(array.shape) == 1, tuple(array.shape[1:])

    def read(self, start: int, stop: int) -> Array:
        return self._array[start:stop].reshape(stop - start, self.width)

    def rest(self) -> None:
        self._array.rest()
