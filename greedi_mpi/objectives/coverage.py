"""The number, or total weight, of distinct items in the picks."""

from typing import Any

import numpy as np

from greedi_mpi.arrays import as_csr
from greedi_mpi.kernels.objectives.cover import Cover
from greedi_mpi.objectives.base import Objective, OracleKind, Purpose
from greedi_mpi.rows import Rows, Scan


class Coverage(Objective):
    name = "coverage"
    reads = "sets"
    oracle_kind = OracleKind.ENTRIES
    stops_alone = True

    def __init__(self, weights: Any = None) -> None:
        """The weights are by item, so they arrive as the data's `column_weights`."""

    def prepare(self, data: Scan, purpose: Purpose) -> None:
        self._weights = data.column_weights

    def why_short(self) -> str:
        return "no other row covers anything new"

    def oracle(self, candidates: Rows) -> Cover:
        matrix = as_csr(candidates.raw)
        items, weights = matrix.indices, self._weights
        count = candidates.width
        if count > 4 * len(items):  # The oracle's arrays are as long as the item numbers go.
            used, items = np.unique(items, return_inverse=True)
            count, weights = len(used), None if weights is None else weights[used]
        weights = np.ones(count) if weights is None else weights
        return Cover(matrix.indptr, items, weights)
