"""Bray and Curtis's dissimilarity of two rows of counts: Σ|x - y| over Σ(x + y)."""

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.kernels import Gap
from greedi_mpi.metrics.base import Ratio
from greedi_mpi.rows import Scan, first_negative


class BrayCurtis(Ratio):
    """Two rows of zeros are equal."""

    name = "braycurtis"
    gap = Gap.BRAY_CURTIS

    def check(self, data: Scan) -> None:
        if fault := data.reduce(first_negative, lambda earlier, later: earlier or later):
            raise InputError(
                f"{fault}, but --metric braycurtis takes values of zero or more: use --metric "
                "manhattan, or leave out any --preprocess that centres them"
            )

    def column_gap(self, distance: float, near: Array) -> float:
        return 2 * distance * float(near.mean())
