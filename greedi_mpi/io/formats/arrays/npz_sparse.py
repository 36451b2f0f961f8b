"""The arrays that `scipy.sparse.save_npz` writes. CSR, CSC and COO are streamed."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from greedi_mpi.errors import InputError
from greedi_mpi.io.formats.arrays.raw_array import Header, RawArray
from greedi_mpi.io.memory import ArraySource
from greedi_mpi.io.source import Source, reading
from greedi_mpi.io.sparse import check_shape, checked_indices, checked_pointers, native, sparse_rows
from greedi_mpi.parallel.comm import Comm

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
    if layout in ("csr", "csc") or parts == _PARTS["coo"]:
        source = sparse_rows(str(path), layout, shape, arrays, comm)
    else:
        check_shape(str(path), shape, math.prod(arrays[0].shape), False)
        source = _loaded(path, layout, shape, arrays)
        source.remark = f", sparse ({layout.upper()})"
    return source, ["data", "shape", "format", "_is_array", *parts]


def _loaded(path: Path, layout: str, shape: tuple[int, int], arrays: list[RawArray]) -> Source:
    from scipy import sparse

    data, *rest = (array.whole() for array in arrays)
    data, rest = native(data), [part.astype(np.int64) for part in rest]
    with reading(path, TypeError, IndexError, ZeroDivisionError):
        given: Any = (data, *rest)
        if layout == "coo":
            given = (data, tuple(rest[0]))
        elif layout == "bsr":
            checked_pointers(rest[1], len(data))
            checked_indices(rest[0], shape[1] // data.shape[2])
            if shape[0] % data.shape[1] or shape[1] % data.shape[2]:
                raise ValueError("its blocks do not fill its shape")
        elif np.abs(rest[0].astype(float)).max(initial=0) >= 2**30 + max(shape):
            raise ValueError("a diagonal lies outside its shape")
        source = ArraySource(getattr(sparse, f"{layout}_array")(given, shape=shape), str(path))
    source.buffer_bytes = int(source.rows * source.row_bytes)
    return source
