"""Sparse rows from three arrays, wherever those are stored: values, indices and pointers."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array, Matrix
from greedi_mpi.errors import InputError
from greedi_mpi.io import entries
from greedi_mpi.io.memory import ArraySource, canonical_csr
from greedi_mpi.io.source import Source, reading, share, strips, working_type
from greedi_mpi.parallel.comm import Comm

FREE_SIDE, MOST_SIDE_AN_ENTRY = 2**27, 1000
"""Empty rows and columns cost the file nothing, so entries must back any longer side."""


def sparse_rows(
    name: str, layout: str, shape: Sequence[int], arrays: Sequence[Any], comm: Comm
) -> Source:
    """Collective. CSR is read where it lies, and CSC and COO are sorted by row first.

    SciPy's other layouts are loaded whole, from arrays that have `whole`.
    """
    if layout == "bsr" or len(arrays) < 3:
        source = _loaded(name, layout, shape, arrays)
    elif layout == "csr":
        source = _Csr(name, shape, *_matching(name, layout, shape, arrays))
    else:
        arrays = _matching(name, layout, shape, arrays)
        source = _sorted_by_row(name, shape, arrays, layout == "csc", comm)
    source.remark = f", sparse ({layout.upper()})"
    return source


def _matching(name: str, layout: str, shape: Sequence[int], arrays: Sequence[Any]) -> Sequence[Any]:
    data, _, last = arrays
    kinds = zip(arrays, ("biuf", "iu", "iu"), strict=True)
    if any(len(array.shape) != 1 or array.dtype.kind not in kind for array, kind in kinds):
        raise InputError(f"{name} is no sparse matrix of real numbers: give one")
    _check_shape(name, shape, len(data), layout == "csr")
    if len(last) != (len(data) if layout == "coo" else shape[layout == "csc"] + 1):
        raise ValueError(f"its arrays do not match the shape {tuple(shape)} that it claims")
    return arrays


def _loaded(name: str, layout: str, shape: Sequence[int], arrays: Sequence[Any]) -> Source:
    from scipy import sparse

    _check_shape(name, shape, math.prod(arrays[0].shape), False)
    data, *rest = (array.whole() for array in arrays)
    data, rest = _native(data), [part.astype(np.int64) for part in rest]
    with reading(name, TypeError, IndexError, ZeroDivisionError):
        given: Any = (data, *rest)
        if layout == "coo":
            given = (data, tuple(rest[0]))
        elif layout == "bsr":
            _checked_pointers(rest[1], len(data))
            _checked_indices(rest[0], shape[1] // data.shape[2])
            if shape[0] % data.shape[1] or shape[1] % data.shape[2]:
                raise ValueError("its blocks do not fill its shape")
        elif np.abs(rest[0].astype(float)).max(initial=0) >= 2**30 + max(shape):
            raise ValueError("a diagonal lies outside its shape")
        source = ArraySource(getattr(sparse, f"{layout}_array")(given, shape=shape), name)
    source.buffer_bytes = int(source.rows * source.row_bytes)
    return source


def _check_shape(name: str, shape: Sequence[int], count: int, rows_are_stored: bool) -> None:
    most = max(FREE_SIDE, MOST_SIDE_AN_ENTRY * count)
    if min(shape) < 0 or shape[1] > most or (shape[0] > most // 4 and not rows_are_stored):
        raise InputError(
            f"{name} claims the shape {shape[0]:,} x {shape[1]:,}, far beyond the limit for its "
            f"{count:,} entries: if it is not damaged, drop the empty rows and columns"
        )


def _native(values: Array) -> Array:
    """SciPy takes neither float16 nor foreign byte order, and small integers overflow in sums."""
    return values.astype(np.promote_types(working_type(values.dtype), np.float32), copy=False)


def _checked_pointers(pointers: Array, count: int, from_zero: bool = True) -> Array:
    """SciPy's compiled loops trust pointers and indices, and its own check skips some."""
    pointers = pointers.astype(np.int64)
    if (
        pointers[0] < 0
        or (from_zero and pointers[0])
        or pointers[-1] > count
        or (np.diff(pointers) < 0).any()
    ):
        raise ValueError("its index pointers are out of order")
    return pointers


def _checked_indices(indices: Array, side: int) -> Array:
    if indices.size and not 0 <= indices.min() <= indices.max() < side:
        raise ValueError("an index lies outside its shape")
    return indices.astype(np.int32 if side < 2**31 else np.int64, copy=False)


def _sorted_by_row(
    name: str, shape: Sequence[int], arrays: Sequence[Any], by_column: bool, comm: Comm
) -> Source:
    data, rows, last = arrays
    count = min(len(data), len(rows))
    if by_column:
        count = int((last := _checked_pointers(last[:], count))[-1])

    def some(span: slice) -> entries.Entries:
        places = np.arange(span.start, span.stop)
        columns = np.searchsorted(last, places, "right") - 1 if by_column else last[span]
        ends = map(_checked_indices, (rows[span], columns), shape)
        return next(ends), next(ends), _native(data[span])

    mine = share(count, comm)
    batches = [partial(some, span) for span in strips(mine.start, mine.stop, entries.BAND_ENTRIES)]
    return entries.from_entries(name, (shape[0], shape[1]), batches, comm)


class _Csr(Source):
    sparse = True

    def __init__(self, name: str, shape: Sequence[int], *arrays: Any) -> None:
        self.name, (self.rows, self.width) = name, shape
        self._data, self._indices, self._pointers = arrays
        self._edge = 0, _checked_pointers(self._pointers[:1], 0)
        entry_bytes = _native(self._data[:0]).itemsize + 8
        self.row_bytes = 8 + entry_bytes * len(self._data) / max(1, self.rows)
        self.buffer_bytes = sum(getattr(array, "buffer_bytes", 0) for array in arrays)

    def read(self, start: int, stop: int) -> Matrix:
        from scipy.sparse import csr_array

        with reading(self.name):
            # Consecutive runs share a pointer, and reading it again would start a stream over.
            first = self._edge[1] if self._edge[0] == start else self._pointers[start : start + 1]
            pointers = np.concatenate([first, self._pointers[start + 1 : stop + 1]])
            pointers = _checked_pointers(pointers, min(len(self._data), len(self._indices)), False)
            self._edge, span = (stop, pointers[-1:]), slice(int(pointers[0]), int(pointers[-1]))
            parts = _native(self._data[span]), _checked_indices(self._indices[span], self.width)
            rows = csr_array((*parts, pointers - span.start), (stop - start, self.width))
        return canonical_csr(rows, self.name)
