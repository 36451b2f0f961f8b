"""NumPy's .npy files. A structured array is a table."""

import io
import math
import re
import threading
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.arrays.raw_array import Header, RawArray, RawSource
from greedi_mpi.io.source import Column, Computed, Request, Source, reading
from greedi_mpi.io.tables.typed_table import Field, TypedTable, plain

MOST_HEADER_BYTES = 1 << 18
_STRIP_BYTES = 4 << 20
_BAD_LITERAL = (SyntaxError, TokenError, TypeError, LookupError, OverflowError, RecursionError)
_NUMPY_INTEGER = re.compile(rb"(?<=[( ])(?:np|numpy)\.u?int\d{1,2}\((\d+)\)(?=[,)])")
"""As NumPy 2 prints the sides of a shape that was computed, in a header that it cannot read."""
_QUIET = threading.Lock()
"""The filters of warnings are shared by all threads."""


def read_header(name: object, file: Any) -> Header:
    """Of the .npy data at the file's position. The offset counts from there."""
    with reading(name, *_BAD_LITERAL):
        npy = np.lib.format
        major, _ = npy.read_magic(file)
        parse = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
        length = file.read(2 if major == 1 else 4)
        text = file.read(min(int.from_bytes(length, "little"), MOST_HEADER_BYTES))
        head = io.BytesIO(length + _NUMPY_INTEGER.sub(lambda it: it[1].ljust(len(it[0])), text))
        try:
            with _QUIET, warnings.catch_warnings(action="ignore"):
                shape, fortran, dtype = parse(head, max_header_size=MOST_HEADER_BYTES)
        except MemoryError:  # Python's parser says so of brackets that nest too deeply.
            raise ValueError("its header cannot be parsed") from None
        if major == 3 and dtype.names:  # Version 3 only differs in spelling names as UTF-8.
            dtype.names = tuple(title.encode("latin-1").decode() for title in dtype.names)
    return Header(tuple(map(int, shape)), dtype, npy.MAGIC_LEN + head.tell(), fortran)


def refuse_objects(name: object, header: Header) -> None:
    if header.dtype.hasobject:
        raise InputError(f"{name} holds pickled objects, which are never read: save numbers")


class NpyArray(RawArray):
    """Any .npy array without Python objects. It may begin at byte `start` of a larger file."""

    def __init__(self, path: Path, start: int = 0) -> None:
        with reading(path), path.open("rb") as file:
            file.seek(start)
            header = read_header(path, file)
        header = replace(header, offset=start + header.offset)
        refuse_objects(path, header)
        header.check(path, path.stat().st_size)
        super().__init__(path, header)


class _Records(TypedTable):
    def __init__(self, name: str, array: RawArray, request: Request) -> None:
        if len(array.shape) != 1:
            raise InputError(f"{name} has records in shape {array.shape}: save one record a row")
        self._array, self._titles = array, array.dtype.names
        self.buffer_bytes = array.buffer_bytes + 2 * _STRIP_BYTES
        kinds = {title: array.dtype[title] for title in self._titles}
        fields = [
            Field(title, kind.base if kind.base.kind in "biuf" else None, bool(kind.shape))
            for title, kind in kinds.items()
        ]
        super().__init__(name, len(array), fields, request)

    def _strips(self, start: int, stop: int) -> Iterator[Array]:
        """Whole records may be far wider than what is kept of them."""
        height = max(1, _STRIP_BYTES // self._array.dtype.itemsize)
        for first in range(start, stop, height) or [start]:
            yield self._array[first : min(first + height, stop)]

    def blocks(self, start: int, stop: int) -> Iterator[Sequence[Array]]:
        for strip in self._strips(start, stop):
            yield [strip[self._titles[place]] for place in self.features]

    def values(self, place: int) -> Column:
        def read(rows: slice) -> Array:
            title, strips = self._titles[place], self._strips(rows.start, rows.stop)
            return np.concatenate([plain(strip[title].copy()) for strip in strips])

        return Computed(self.rows, read)

    def list_length(self, place: int) -> int:
        return int(math.prod(self._array.dtype[place].shape))

    def rest(self) -> None:
        self._array.rest()

    def close(self) -> None:
        self.rest()


def array_source(name: str, array: RawArray, request: Request) -> Source:
    return _Records(name, array, request) if array.dtype.names else RawSource(name, array)


def open_source(path: Path, request: Request) -> Source:
    return array_source(str(path), NpyArray(path), request)
