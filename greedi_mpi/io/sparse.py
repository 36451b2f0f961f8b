"""Sparse rows from three arrays, wherever those are stored: values, indices and pointers."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array, Matrix
from greedi_mpi.errors import InputError
from greedi_mpi.io import entries
from greedi_mpi.io.memory import canonical_csr
from greedi_mpi.io.source import Source, reading, share, strips, working_type
from greedi_mpi.parallel.comm import Comm

FREE_SIDE, MOST_SIDE_AN_ENTRY = 2**27, 1000
"""Empty rows and columns cost the file nothing, so entries must back any longer side."""


def sparse_rows(
    name: str, layout: str, shape: Sequence[int], arrays: Sequence[Any], comm: Comm
) -> Source:
    """Collective. CSR is read where it lies; CSC and COO are sorted by row first."""
    data, indices, last = arrays
    kinds = zip(arrays, ("biuf", "iu", "iu"), strict=True)
    if any(len(array.shape) != 1 or array.dtype.kind not in kind for array, kind in kinds):
        raise InputError(f"{name} is no sparse matrix of real numbers: give one")
    check_shape(name, shape, len(data), layout == "csr")
    if len(last) != (len(data) if layout == "coo" else shape[layout == "csc"] + 1):
        raise ValueError(f"its arrays do not match the shape {tuple(shape)} that it claims")
    if layout == "csr":
        source: Source = _Csr(name, shape, data, indices, last)
    else:
        source = _sorted_by_row(name, shape, arrays, layout == "csc", comm)
    source.remark = f", sparse ({layout.upper()})"
    return source


def check_shape(name: str, shape: Sequence[int], count: int, rows_are_stored: bool) -> None:
    most = max(FREE_SIDE, MOST_SIDE_AN_ENTRY * count)
    if min(shape) < 0 or shape[1] > most or (shape[0] > most // 4 and not rows_are_stored):
        raise InputError(
            f"{name} claims the shape {shape[0]:,} x {shape[1]:,}, far beyond the limit for its "
            f"{count:,} entries: if it is not damaged, drop the empty rows and columns"
        )


def native(values: Array) -> Array:
    """SciPy takes neither float16 nor foreign byte order, and small integers overflow in sums."""
    return values.astype(np.promote_types(working_type(values.dtype), np.float32), copy=False)


def checked_pointers(pointers: Array, count: int, from_zero: bool = True) -> Array:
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


def checked_indices(indices: Array, side: int) -> Array:
    if indices.size and not 0 <= indices.min() <= indices.max() < side:
        raise ValueError("an index lies outside its shape")
    return indices.astype(np.int32 if side < 2**31 else np.int64, copy=False)


def _sorted_by_row(
    name: str, shape: Sequence[int], arrays: Sequence[Any], by_column: bool, comm: Comm
) -> Source:
    data, rows, last = arrays
    count = min(len(data), len(rows))
    if by_column:
        count = int((last := checked_pointers(last[:], count))[-1])

    def some(span: slice) -> entries.Entries:
        places = np.arange(span.start, span.stop)
        columns = np.searchsorted(last, places, "right") - 1 if by_column else last[span]
        ends = map(checked_indices, (rows[span], columns), shape)
        return next(ends), next(ends), native(data[span])

    mine = share(count, comm)
    batches = [partial(some, span) for span in strips(mine.start, mine.stop, entries.BAND_ENTRIES)]
    return entries.from_entries(name, (shape[0], shape[1]), batches, comm)


class _Csr(Source):
    sparse = True

    def __init__(self, name: str, shape: Sequence[int], *arrays: Any) -> None:
        self.name, (self.rows, self.width) = name, shape
        self._data, self._indices, self._pointers = arrays
        self._edge = 0, checked_pointers(self._pointers[:1], 0)
        entry_bytes = native(self._data[:0]).itemsize + 8
        self.row_bytes = 8 + entry_bytes * len(self._data) / max(1, self.rows)
        self.buffer_bytes = sum(getattr(array, "buffer_bytes", 0) for array in arrays)

    def read(self, start: int, stop: int) -> Matrix:
        from scipy.sparse import csr_array

        with reading(self.name):
            # Consecutive runs share a pointer, and reading it again would start a stream over.
            first = self._edge[1] if self._edge[0] == start else self._pointers[start : start + 1]
            pointers = np.concatenate([first, self._pointers[start + 1 : stop + 1]])
            pointers = checked_pointers(pointers, min(len(self._data), len(self._indices)), False)
            self._edge, span = (stop, pointers[-1:]), slice(int(pointers[0]), int(pointers[-1]))
            parts = native(self._data[span]), checked_indices(self._indices[span], self.width)
            rows = csr_array((*parts, pointers - span.start), (stop - start, self.width))
        return canonical_csr(rows, self.name)
