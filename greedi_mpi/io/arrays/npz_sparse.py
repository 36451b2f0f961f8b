"""The arrays that `scipy.sparse.save_npz` writes. CSR, CSC and COO are streamed."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array, Matrix, even_cuts
from greedi_mpi.errors import InputError
from greedi_mpi.io.arrays.raw_array import Header, RawArray
from greedi_mpi.io.graphs.entries import BAND_ENTRIES, Batch, Entries, from_entries
from greedi_mpi.io.memory import ArraySource, canonical_csr
from greedi_mpi.io.source import Source, reading, working_type
from greedi_mpi.parallel.comm import Comm

FREE_SIDE, MOST_SIDE_AN_ENTRY = 2**25, 1000
"""Empty rows and columns cost the file nothing, so entries must back any longer side."""
_COMPRESSED = ("indices", "indptr")
_PARTS = {
    **dict.fromkeys(("csr", "csc", "bsr"), _COMPRESSED),
    "coo": ("row", "col"),
    "dia": ("offsets",),
}
Fetch = Callable[[str], RawArray]


def sparse_layout(path: Path, headers: Mapping[str, Header], fetch: Fetch) -> str | None:
    """SciPy's name for the format; None if the archive holds no sparse matrix."""
    if not {"data", "shape"} <= headers.keys():
        return None
    if "format" in headers and not headers["format"].shape:
        word = fetch("format").whole().item()
        word = word.decode(errors="replace") if isinstance(word, bytes) else str(word)
        if word in _PARTS:
            return str(word)
    if {"row", "col"} <= headers.keys():
        return "coo"
    if set(_COMPRESSED) <= headers.keys():  # Saved by hand: a square matrix could be either.
        rows, width = _shape(path, headers, fetch)
        if rows == width:
            raise InputError(f"{path} may be CSR or CSC: save it with scipy.sparse.save_npz")
        return "csr" if headers["indptr"].shape == (rows + 1,) else "csc"
    return None


def _shape(path: Path, headers: Mapping[str, Header], fetch: Fetch) -> tuple[int, int]:
    if headers["shape"].shape != (2,) or headers["shape"].dtype.kind not in "iu":
        raise InputError(f"{path} holds a sparse array without two axes: save a matrix")
    rows, width = map(int, fetch("shape").whole())
    most = max(
        FREE_SIDE, MOST_SIDE_AN_ENTRY * headers["data"].end // headers["data"].dtype.itemsize
    )
    if min(rows, width) < 0 or max(rows, width) > most:
        raise InputError(
            f"{path} claims {rows:,} x {width:,}, and the limit for its entries is {most:,} "
            "a side: drop the empty rows and columns"
        )
    return rows, width


def sparse_source(
    path: Path, layout: str, headers: Mapping[str, Header], fetch: Fetch, comm: Comm
) -> tuple[Source, list[str]]:
    """Collective. The matrix, and the arrays that it is made of."""
    shape = _shape(path, headers, fetch)
    parts = ("coords",) if layout == "coo" and "coords" in headers else _PARTS[layout]
    for part in parts:
        if part not in headers or headers[part].dtype.kind not in "iu":
            raise ValueError(f"it lacks whole numbers in {part!r}")
    if headers["data"].dtype.kind not in "biuf":
        raise InputError(f"{path} holds {headers['data'].dtype} values: give real numbers")
    arrays = [fetch(part) for part in ("data", *parts)]
    if layout == "csr":
        source: Source = _Csr(path, shape, *arrays)
    elif layout == "csc" or parts == _PARTS["coo"]:
        source = _sorted_by_row(path, layout, shape, arrays, comm)
    else:
        source = _loaded(path, layout, shape, arrays)
    source.remark = f", sparse ({layout.upper()})"
    return source, ["data", "shape", "format", "_is_array", *parts]


def _native(values: Array) -> Array:
    """SciPy takes neither float16 nor foreign byte order, and small integers overflow in sums."""
    return values.astype(np.promote_types(working_type(values.dtype), np.float32), copy=False)


def _check_pointers(pointers: Array, indices: Array, entries: int, side: int) -> None:
    """SciPy's compiled loops trust these, and its own check skips some."""
    if pointers[0] != 0 or pointers[-1] > entries or (pointers[1:] < pointers[:-1]).any():
        raise ValueError("its row pointers are out of order")
    _check_indices(indices, side)


def _check_indices(indices: Array, side: int) -> None:
    if indices.size and not 0 <= indices.min() <= indices.max() < side:
        raise ValueError("an index lies outside its shape")


def _sorted_by_row(
    path: Path, layout: str, shape: tuple[int, int], arrays: list[RawArray], comm: Comm
) -> Source:
    data, rows, last = arrays
    expected = (shape[1] + 1,) if layout == "csc" else data.shape
    if not data.shape == rows.shape == (len(data),) or last.shape != expected:
        raise ValueError("its arrays do not match its shape")
    count, pointers = len(data), None
    if layout == "csc":
        pointers = last.whole().astype(np.int64)
        _check_pointers(pointers, pointers[:0], count, 0)
        count = int(pointers[-1])

    def entries(start: int, stop: int) -> Entries:
        if pointers is None:
            columns = last[start:stop]
        else:
            columns = np.searchsorted(pointers, np.arange(start, stop), "right") - 1
        places = rows[start:stop].astype(np.int64), columns.astype(np.int64)
        for indices, side in zip(places, shape, strict=True):
            _check_indices(indices, side)
        return *places, _native(data[start:stop])

    first, end = map(int, even_cuts(count, comm.size)[comm.rank : comm.rank + 2])
    starts = range(first, end, BAND_ENTRIES)
    batches = [Batch(partial(entries, start, min(start + BAND_ENTRIES, end))) for start in starts]
    return from_entries(str(path), shape, batches, comm)


def _loaded(path: Path, layout: str, shape: tuple[int, int], arrays: list[RawArray]) -> Source:
    from scipy import sparse

    data, *rest = (array.whole() for array in arrays)
    data, rest = _native(data), [part.astype(np.int64) for part in rest]
    with reading(path, TypeError, IndexError, ZeroDivisionError):
        given: Any = (data, *rest)
        if layout == "coo":
            given = (data, tuple(rest[0]))
        elif layout == "bsr":
            _check_pointers(rest[1], rest[0], len(data), shape[1] // data.shape[2])
            if shape[0] % data.shape[1] or shape[1] % data.shape[2]:
                raise ValueError("its blocks do not fill its shape")
        elif np.abs(rest[0].astype(float)).max(initial=0) >= 2**30 + max(shape):
            raise ValueError("a diagonal lies outside its shape")
        source = ArraySource(getattr(sparse, f"{layout}_array")(given, shape=shape), str(path))
    source.buffer_bytes = int(source.rows * source.row_bytes)
    return source


class _Csr(Source):
    sparse = True

    def __init__(self, path: Path, shape: tuple[int, int], *arrays: RawArray) -> None:
        self.name, (self.rows, self.width) = str(path), shape
        self._data, self._indices, self._pointers = arrays
        if self._pointers.shape != (self.rows + 1,) or not (
            self._data.shape == self._indices.shape == (len(self._data),)
        ):
            raise ValueError("its arrays do not match its shape")
        self._edge = (0, self._pointers[:1])
        if self._edge[1][0]:
            raise ValueError("its row pointers do not start at zero")
        entry_bytes = _native(self._data[:0]).itemsize + 8
        self.row_bytes = 8 + entry_bytes * len(self._data) / max(1, self.rows)
        self.buffer_bytes = sum(array.buffer_bytes for array in arrays)

    def read(self, start: int, stop: int) -> Matrix:
        from scipy.sparse import csr_array

        # Consecutive runs share a pointer, and reading it again would start the stream over.
        first = self._edge[1] if self._edge[0] == start else self._pointers[start : start + 1]
        pointers = np.concatenate([first, self._pointers[start + 1 : stop + 1]]).astype(np.int64)
        self._edge = (stop, pointers[-1:].copy())
        with reading(self.name):
            if pointers.min() < 0:
                raise ValueError("a row pointer is negative")
            entries = slice(int(pointers[0]), int(pointers[-1]))
            data, indices = _native(self._data[entries]), self._indices[entries].astype(np.int64)
            pointers -= entries.start
            _check_pointers(pointers, indices, len(data), self.width)
            rows = csr_array((data, indices, pointers), shape=(stop - start, self.width))
        return canonical_csr(rows, self.name)
