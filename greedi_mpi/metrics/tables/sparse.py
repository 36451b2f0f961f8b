"""Points that stay sparse. Their products are exact enough to need no repair."""

from functools import cached_property

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.kernels.metrics.scatter import sparse_squares
from greedi_mpi.rows import Rows


class SparsePoints:
    def __init__(self, rows: Rows, scale: float) -> None:
        self.rows, self._scale = rows, scale
        matrix = rows.matrix()
        self.lengths: Array = matrix.power(2).sum(axis=1)
        self._matrix = matrix * scale

    def take(self, which: Array | slice) -> "SparsePoints":
        return SparsePoints(self.rows.take(which), self._scale)

    @cached_property
    def _by_column(self) -> tuple[Array, Array, Array]:
        columns = self._matrix.tocsc()
        return columns.indptr.astype(np.int64), columns.indices.astype(np.int64), columns.data

    def squares_to(self, other: "SparsePoints") -> Array:
        """Squared distances times the scale's square."""
        ours, theirs = (points.lengths * self._scale**2 for points in (self, other))
        return sparse_squares(self._matrix, ours, other._by_column, theirs)
