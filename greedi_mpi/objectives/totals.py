"""What feature-based and graph-cut share: the picks count only through their columns' totals."""

from abc import abstractmethod

import numpy as np

from greedi_mpi.arrays import Array, Matrix, is_sparse
from greedi_mpi.kernels.objectives.oracle import Oracle
from greedi_mpi.objectives.base import Objective, OracleKind
from greedi_mpi.rows import Rows

_MOST_SWAP_WORK = 2**27
"""Values that one pass of swaps may read. With more picks than that allows, swaps gain little."""


class OfTotals(Objective):
    oracle_kind = OracleKind.TOTALS
    takes_sparse = True

    @abstractmethod
    def _oracle(self, candidates: Rows, swapped: int) -> Oracle: ...

    def oracle(self, candidates: Rows) -> Oracle:
        return self._oracle(candidates, 0)

    def reversible_oracle(self, candidates: Rows, k: int) -> Oracle | None:
        count = len(candidates)
        entries = candidates.raw.nnz if candidates.stays_sparse else count * candidates.width
        affordable = (entries + 8 * count) * k <= _MOST_SWAP_WORK
        return self._oracle(candidates, k) if affordable else None


def entries_of(matrix: Matrix) -> tuple[Array, Array, Array | None]:
    """The values, where each row's values start, and their columns unless it has them all."""
    if not is_sparse(matrix):
        return matrix.ravel(), np.arange(len(matrix) + 1) * matrix.shape[1], None
    columns = matrix.indices
    if matrix.shape[1] > 4 * len(columns):  # The totals are as long as the column numbers go.
        columns = np.unique(columns, return_inverse=True)[1]
    return matrix.data, matrix.indptr.astype(np.int64), columns.astype(np.int64)
