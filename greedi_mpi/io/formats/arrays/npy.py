"""NumPy's .npy files. A structured array is a table."""

import io
import re
import threading
import warnings
from dataclasses import replace
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from greedi_mpi.errors import InputError
from greedi_mpi.io.formats.arrays.raw_array import Header, RawArray, RawSource
from greedi_mpi.io.source import Request, Source, reading

MOST_HEADER_BYTES = 1 << 18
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


def array_source(name: str, array: RawArray, request: Request) -> Source:
    if not array.dtype.names:
        return RawSource(name, array)
    from greedi_mpi.io.formats.arrays.records import Records

    return Records(name, array, request)


def open_source(path: Path, request: Request) -> Source:
    return array_source(str(path), NpyArray(path), request)
