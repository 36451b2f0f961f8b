"""A concave function of each column's total over the picks, summed (Wei et al. 2014)."""

from typing import Any

from greedi_mpi.errors import InputError
from greedi_mpi.kernels.objectives.totals import Concave
from greedi_mpi.objectives.base import Purpose
from greedi_mpi.objectives.totals import OfTotals, entries_of
from greedi_mpi.rows import Rows, Scan, first_negative


class FeatureBased(OfTotals):
    name = "feature-based"

    def __init__(self, concave: str = "sqrt") -> None:
        self.concave = concave

    def prepare(self, data: Scan, purpose: Purpose) -> None:
        if fault := data.reduce(first_negative, lambda earlier, later: earlier or later):
            raise InputError(
                f"{fault}, but --objective feature-based takes values of zero or more: use "
                "--objective graph-cut, or leave out any --preprocess that centres them"
            )

    def settings(self) -> dict[str, Any]:
        return {"concave": self.concave}

    def _oracle(self, candidates: Rows, swapped: int) -> Concave:
        return Concave(*entries_of(candidates.matrix()), swapped, self.concave == "log1p")
