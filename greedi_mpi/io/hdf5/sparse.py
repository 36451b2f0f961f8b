"""Compressed sparse matrices: a group of values, their indices, and where each run starts."""

from typing import Any

import numpy as np

from greedi_mpi.arrays import Array, Matrix, stack
from greedi_mpi.errors import InputError
from greedi_mpi.io.hdf5.base import Hdf5Source
from greedi_mpi.io.hdf5.files import attribute, checked, guarded
from greedi_mpi.io.hdf5.tree import sparse_shape
from greedi_mpi.io.memory import canonical_csr

_BAND_ENTRIES = 1 << 22
_SCAN_ENTRIES = 1 << 19
_FREE_ROWS, _FREE_COLUMNS, _PER_ENTRY = 1 << 22, 1 << 27, 1000
"""Empty rows and columns take no room in the file, so their number is bounded by its entries."""


def open_sparse(file: Any, path: str, transposed: bool = False) -> Hdf5Source:
    group = file[path or "/"]
    if not (shape := sparse_shape(group)):
        raise InputError(f"{file.filename}:/{path} is sparse but has no `shape`: save one with it")
    if "MATLAB_sparse" in group.attrs:
        return CscSource(file, path, shape, ("data", "ir", "jc"))
    keys, parts = ("encoding-type", "h5sparse_format", "format"), ("data", "indices", "indptr")
    form = "".join(attribute(group, key) for key in keys)[:3]
    if transposed:  # CSC read the other way is CSR.
        return CsrSource(file, path, shape[::-1], parts)
    by_column = form == "csc" or (form != "csr" and len(group["indptr"]) != shape[0] + 1)
    return (CscSource if by_column else CsrSource)(file, path, shape, parts)


class _Compressed(Hdf5Source):
    sparse = True
    _axis: int

    def __init__(self, file: Any, path: str, shape: tuple[int, ...], parts: tuple[str, ...]):
        super().__init__(file, path)
        self._parts = [checked(file[f"{path}/{part}"]) for part in parts]
        data, indices, starts = self._parts
        self.rows, self.width = shape
        kinds = zip(self._parts, ("biuf", "iu", "iu"), strict=True)
        if any(part.ndim != 1 or part.dtype.kind not in kind for part, kind in kinds):
            raise InputError(f"{self.name} is no sparse matrix of real numbers: give one")
        self._entries = int(starts[-1])
        if (
            min(shape) < 0
            or len(starts) != shape[self._axis] + 1
            or starts[0] != 0
            or not 0 <= self._entries <= min(len(data), len(indices))
            or (self._axis and self.rows > _FREE_ROWS + _PER_ENTRY * self._entries)
            or self.width > max(len(starts), _FREE_COLUMNS + _PER_ENTRY * self._entries)
        ):
            raise InputError(
                f"{self.name} claims the shape {shape}, which does not fit the arrays that it "
                "holds: it may be damaged, so write it again"
            )
        self.row_bytes = 8 + 12 * self._entries / max(1, self.rows)
        self.remark = f", sparse ({('CSR', 'CSC')[self._axis]})"

    def _starts(self, first: int, last: int) -> Array:
        starts: Array = self._parts[2][first : last + 1].astype(np.int64)
        if starts.min() < 0 or starts.max() > self._entries or (np.diff(starts) < 0).any():
            raise ValueError("its index pointers are out of order")
        return starts

    def _indices(self, first: int, last: int, limit: int) -> Array:
        indices: Array = self._parts[1][first:last]
        if len(indices) and not 0 <= indices.min() <= indices.max() < limit:
            raise ValueError("an index lies outside its shape")
        return indices.astype(np.int32 if limit < 2**31 else np.int64, copy=False)

    def _values(self, first: int, last: int) -> Array:
        """SciPy takes neither float16 nor foreign byte orders."""
        values: Array = self._parts[0][first:last]
        return values.astype(np.promote_types(values.dtype, np.float32), copy=False)


class CsrSource(_Compressed):
    _axis = 0

    def read(self, start: int, stop: int) -> Matrix:
        from scipy.sparse import csr_array

        with guarded(self.name):
            starts = self._starts(start, stop)
            first, last = starts[0], starts[-1]
            parts = self._values(first, last), self._indices(first, last, self.width)
            rows = csr_array((*parts, starts - first), (stop - start, self.width))
        return canonical_csr(rows, self.name)


class CscSource(_Compressed):
    """Any row takes a pass over every entry, so each pass keeps a whole band of rows."""

    _axis = 1

    def __init__(self, file: Any, path: str, shape: tuple[int, ...], parts: tuple[str, ...]):
        super().__init__(file, path, shape, parts)
        self._height = max(1, self.rows * _BAND_ENTRIES // max(self._entries, self.rows, 1))
        self._band: tuple[int, Matrix] = (-1, None)
        self.buffer_bytes = 48 * min(self._entries + self.rows, _BAND_ENTRIES) + 16 * self.width
        if self.rows > 4 * self._height:
            self.warnings = [
                f"{self.name} is stored by column, which is slow to read by row: "
                "run `greedi convert` once, or save it as CSR"
            ]

    def read(self, start: int, stop: int) -> Matrix:
        pieces = []
        for first in range(start - start % self._height, stop, self._height):
            if self._band[0] != first:
                self.rest()
                with guarded(self.name):
                    self._band = first, self._gather(first, min(first + self._height, self.rows))
            pieces.append(self._band[1][max(0, start - first) : stop - first])
        return stack(pieces)

    def _gather(self, start: int, stop: int) -> Matrix:
        from scipy.sparse import csr_array

        starts, found = self._starts(0, self.width), []
        for first in range(0, max(1, self._entries), _SCAN_ENTRIES):
            last = min(first + _SCAN_ENTRIES, self._entries)
            rows = self._indices(first, last, self.rows)
            at = np.flatnonzero((rows >= start) & (rows < stop))
            columns = np.searchsorted(starts, first + at, "right") - 1
            found.append((self._values(first, last)[at], rows[at] - start, columns))
        values, rows, columns = map(np.concatenate, zip(*found, strict=True))
        found.clear()
        band = csr_array((values, (rows, columns)), (stop - start, self.width))
        return canonical_csr(band, self.name)

    def rest(self) -> None:
        self._band = (-1, None)
