"""NumPy's .npz archives: one array gives the rows, and those with a value a row are columns."""

import struct
import zipfile
import zlib
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from greedi_mpi.errors import InputError
from greedi_mpi.io.features import listing
from greedi_mpi.io.formats.arrays.npy import NpyArray, array_source, read_header, refuse_objects
from greedi_mpi.io.formats.arrays.raw_array import (
    MOST_DEFLATE_RATIO,
    Header,
    PackedArray,
    RawArray,
    check_unpacked,
)
from greedi_mpi.io.source import Column, Request, Source, converted, reading
from greedi_mpi.io.sparse import sparse_rows
from greedi_mpi.io.views import View
from greedi_mpi.parallel.comm import Comm

_CHECKED_BYTES = 4 << 20
"""A larger uncompressed array is read in place: the zip reader checks sums, but cannot skip."""
_USUAL_NAMES = ("X", "x", "data", "embeddings", "features")
_COMPRESSED = ("indices", "indptr")
_PARTS = {
    **dict.fromkeys(("csr", "csc", "bsr"), _COMPRESSED),
    "coo": ("row", "col"),
    "dia": ("offsets",),
}


class _Archive:
    def __init__(self, path: Path, file: zipfile.ZipFile) -> None:
        self.path, self._file = path, file
        self._members = {m.filename[:-4]: m for m in file.infolist() if m.filename[-4:] == ".npy"}
        if not self._members:
            is_sheet = {"xl/workbook.xml", "content.xml"} & set(file.namelist())
            cure = "a spreadsheet: save it as CSV" if is_sheet else "a zip of no arrays: unpack it"
            raise InputError(f"{path} is {cure}")
        self.headers = {name: self._header(name) for name in self._members}
        self._opened: dict[str, RawArray] = {}

    def _header(self, name: str) -> Header:
        member, label = self._members[name], f"{name!r} in {self.path}"
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{label} is not packed as NumPy does it: save it with numpy.savez")
        packed = min(member.compress_size, self.path.stat().st_size)
        ratio = MOST_DEFLATE_RATIO if member.compress_type == zipfile.ZIP_DEFLATED else 1
        check_unpacked(label, member.file_size, packed, ratio)
        with self._file.open(member) as stream:
            header = read_header(label, stream)
        if not header.dtype.hasobject:
            header.check(label, member.file_size)
        return header

    def array(self, name: str) -> RawArray:
        member, header = self._members[name], self.headers[name]
        refuse_objects(f"{name!r} in {self.path}", header)
        if name in self._opened:
            return self._opened[name]
        if member.compress_type == zipfile.ZIP_STORED and member.file_size > _CHECKED_BYTES:
            # The member's own header has 30 bytes, and ends in the lengths of what follows it.
            with self.path.open("rb") as file:
                file.seek(member.header_offset + 26)
                start = member.header_offset + 30 + sum(struct.unpack("<HH", file.read(4)))
            self._opened[name] = NpyArray(self.path, start)
        else:
            self._opened[name] = PackedArray(self.path, header, lambda: self._file.open(member))
        return self._opened[name]

    def rest(self) -> None:
        for array in self._opened.values():
            array.rest()

    def close(self) -> None:
        self.rest()
        self._file.close()


class _Npz(View):
    def __init__(self, archive: _Archive, inner: Source, used: list[str]) -> None:
        super().__init__(inner)
        self._archive, self.name, self.width = archive, str(archive.path), inner.width
        self.row_bytes, self.sparse = inner.row_bytes, inner.sparse
        self.chooses_columns = inner.chooses_columns
        self.remark = inner.remark if inner.sparse else f", array {used[0]}{inner.remark}"
        others = {name: header for name, header in archive.headers.items() if name not in used}
        self._columns = [
            name
            for name, header in others.items()
            if header.shape in ((self.rows,), (self.rows, 1)) and not header.dtype.names
        ]
        self.is_vector = inner.is_vector and not self._columns
        if others:
            self.remark += f"; other arrays: {listing(list(others))}"

    def column(self, name: str) -> Column | None:
        if name not in self._columns:
            return self._inner.column(name)
        return converted(self._archive.array(name), np.ravel)

    def column_names(self) -> list[str]:
        names = [name for name in self._columns if not self._archive.headers[name].dtype.hasobject]
        return list(dict.fromkeys(self._inner.column_names() + names))

    def feature_names(self) -> list[str]:
        return self._inner.feature_names()

    def rest(self) -> None:
        self._inner.rest()
        self._archive.rest()

    def close(self) -> None:
        self._archive.close()


def _choose(archive: _Archive, request: Request) -> str:
    headers, asked = archive.headers, request.dataset
    if asked and (name := asked.lstrip("/").removesuffix(".npy")) in headers:
        return name
    free = {name: h for name, h in headers.items() if name not in request.taken and h.shape}
    numbers = [name for name, h in free.items() if h.dtype.kind in "biuf" or h.dtype.names]
    wide = [n for n in numbers if max(free[n].shape[1:], default=1) > 1 or free[n].dtype.names]
    # Beside a pickled array, a lone vector is more likely its labels than the data.
    lone = numbers if not any(h.dtype.hasobject for h in headers.values()) else []
    for names in (wide, [name for name in wide if name in _USUAL_NAMES], lone, list(headers)):
        if len(names) == 1 and not asked:
            return names[0]
    problem = f"has no array {asked!r}" if asked else "has no one obvious array"
    known = listing([f"{name} {header.shape}" for name, header in headers.items()])
    raise InputError(f"{archive.path} {problem}: choose with --dataset among {known}")


def open_source(path: Path, request: Request) -> Source:
    """The archive stays open unless something fails. An encrypted member raises RuntimeError."""
    damage = (zipfile.BadZipFile, zlib.error, RuntimeError, OverflowError, struct.error)
    with reading(path, *damage), ExitStack() as stack:
        archive = _Archive(path, stack.enter_context(zipfile.ZipFile(path)))
        if not request.dataset and (layout := _sparse_layout(archive)):
            inner, used = _sparse_source(archive, layout, request.comm)
        else:
            used = [_choose(archive, request)]
            inner = array_source(f"{used[0]!r} in {path}", archive.array(used[0]), request)
        source = _Npz(archive, inner, used)
        stack.pop_all()
    return source


def _sparse_layout(archive: _Archive) -> str | None:
    """The format that `scipy.sparse.save_npz` wrote; None if the archive holds no sparse matrix."""
    path, headers = archive.path, archive.headers
    if not {"data", "shape"} <= headers.keys():
        return None
    if "format" in headers and not headers["format"].shape:
        word = archive.array("format").whole().item()
        word = word.decode(errors="replace") if isinstance(word, bytes) else str(word)
        if word in _PARTS:
            return str(word)
    if {"row", "col"} <= headers.keys():
        return "coo"
    if set(_COMPRESSED) <= headers.keys():  # Saved by hand: a square matrix could be either.
        rows, width = _sparse_shape(archive)
        if rows == width:
            raise InputError(f"{path} may be CSR or CSC: save it with scipy.sparse.save_npz")
        return "csr" if headers["indptr"].shape == (rows + 1,) else "csc"
    return None


def _sparse_shape(archive: _Archive) -> tuple[int, int]:
    if (header := archive.headers["shape"]).shape != (2,) or header.dtype.kind not in "iu":
        raise InputError(f"{archive.path} holds a sparse array without two axes: save a matrix")
    rows, width = map(int, archive.array("shape").whole())
    return rows, width


def _sparse_source(archive: _Archive, layout: str, comm: Comm) -> tuple[Source, list[str]]:
    """Collective. The matrix, and the arrays that it is made of."""
    path, headers, shape = archive.path, archive.headers, _sparse_shape(archive)
    parts = ("coords",) if layout == "coo" and "coords" in headers else _PARTS[layout]
    for part in parts:
        if part not in headers or headers[part].dtype.kind not in "iu":
            raise ValueError(f"it lacks whole numbers in {part!r}")
    if headers["data"].dtype.kind not in "biuf":
        raise InputError(f"{path} holds {headers['data'].dtype} values: give real numbers")
    arrays = [archive.array(part) for part in ("data", *parts)]
    source = sparse_rows(str(path), layout, shape, arrays, comm)
    return source, ["data", "shape", "format", "_is_array", *parts]
