"""The picks' similarity to all rows, less λ times that among themselves (Lin and Bilmes 2010).

With s = (1 + cosine) / 2, a row's similarities to a set add up to half of the set's size plus half
of its product with the set's sum of unit rows. So no table of similarities is needed.
"""

from typing import Any

import numpy as np

from greedi_mpi.arrays import Array, Matrix, is_sparse
from greedi_mpi.kernels.objectives.totals import Quadratic
from greedi_mpi.metrics.cosine import Cosine
from greedi_mpi.objectives.base import Purpose
from greedi_mpi.objectives.totals import OfTotals, entries_of
from greedi_mpi.rows import Rows, Scan


class SimilarityCut(OfTotals):
    name = "graph-cut"
    metric = Cosine()
    monotone = False

    def __init__(self, redundancy: float | None = None) -> None:
        self._given = redundancy

    def prepare(self, data: Scan, purpose: Purpose) -> None:
        self._rows = data.kept
        self._sum: Array = data.reduce(lambda rows: self._unit(rows).sum(axis=0), np.add)
        # By default, the best set is k rows whose mean is that of all unit rows.
        self.redundancy = data.kept / (2 * purpose.k) if self._given is None else self._given

    def settings(self) -> dict[str, Any]:
        return {"redundancy": self.redundancy}

    def gain_error(self, picks: int) -> float:
        return 1e-12 * (self._rows + self.redundancy * (picks + 1))

    def why_short(self) -> str:
        return "any other row would lower the value: a smaller --redundancy gives more"

    def _unit(self, rows: Rows) -> Matrix:
        return self.metric.embed(rows).matrix()

    def _oracle(self, candidates: Rows, swapped: int) -> Quadratic:
        unit = self._unit(candidates)
        # BLAS would round a row's product by the row's place, and so break ties between copies.
        products = unit @ self._sum if is_sparse(unit) else np.einsum("ij,j->i", unit, self._sum)
        alone = (self._rows + products) / 2
        return Quadratic(*entries_of(unit), swapped, alone, self.redundancy)
