"""Points that stay sparse."""

from functools import cached_property

import numpy as np

from greedi_mpi.arrays import Array, Matrix
from greedi_mpi.distances.points import Points, TabledPoints
from greedi_mpi.kernels.distances.engine import FARTHEST
from greedi_mpi.kernels.metrics.scatter import Entries, sparse_squares
from greedi_mpi.rows import Rows


class SparsePoints(TabledPoints):
    def __init__(self, rows: Rows, scale: float, directed: bool) -> None:
        """If `directed`, a zero row is at right angles to all."""
        self.rows, self.scale, self._directed = rows, scale, directed

    def alike(self, rows: Rows) -> "SparsePoints":
        return SparsePoints(rows, self.scale, self._directed)

    def take(self, which: Array | slice) -> "SparsePoints":
        whole = isinstance(which, slice) and range(len(self))[which] == range(len(self))
        return self if whole else self.alike(self.rows.take(which))

    @cached_property
    def _matrix(self) -> Matrix:
        matrix = self.rows.matrix() * self.scale
        matrix.sort_indices()
        return matrix

    @cached_property
    def _squares(self) -> Array:
        squares: Array = self._matrix.power(2).sum(axis=1)
        return squares

    @cached_property
    def _by_row(self) -> Entries:
        return Entries(self._matrix)

    @cached_property
    def _by_column(self) -> Entries:
        return Entries(self._matrix.tocsc())

    def distances_to(self, others: Points, dtype: type) -> Array:
        assert isinstance(others, SparsePoints)
        table: Array = np.empty((len(self), len(others)), dtype)
        ours, theirs = self._squares, others._squares
        sparse_squares(self._by_row, ours, others._by_row, others._by_column, theirs, table)
        if self._directed:
            table[ours == 0] = table[:, theirs == 0] = 2 * self.scale**2
        return table if dtype is float else np.minimum(table, FARTHEST, out=table)
