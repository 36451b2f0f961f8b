"""Points that stay sparse."""

from functools import cached_property

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.kernels.metrics.scatter import Entries, sparse_squares
from greedi_mpi.rows import Rows


class SparsePoints:
    def __init__(self, rows: Rows, scale: float) -> None:
        self.rows, self._scale = rows, scale
        matrix = rows.matrix()
        self.lengths: Array = matrix.power(2).sum(axis=1)
        self._matrix = matrix * scale
        self._matrix.sort_indices()

    def take(self, which: Array | slice) -> "SparsePoints":
        return SparsePoints(self.rows.take(which), self._scale)

    @cached_property
    def _by_row(self) -> Entries:
        return Entries(self._matrix)

    @cached_property
    def _by_column(self) -> Entries:
        return Entries(self._matrix.tocsc())

    def squares_to(self, other: "SparsePoints", dtype: type = np.float32) -> Array:
        """Squared distances times the scale's square."""
        ours, theirs = (points.lengths * self._scale**2 for points in (self, other))
        table: Array = np.empty((len(ours), len(theirs)), dtype)
        sparse_squares(self._by_row, ours, other._by_row, other._by_column, theirs, table)
        return table
