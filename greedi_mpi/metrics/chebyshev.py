"""The greatest difference in any column."""

from greedi_mpi.arrays import Array
from greedi_mpi.kernels import Gap
from greedi_mpi.metrics.manhattan import Manhattan


class Chebyshev(Manhattan):
    name = "chebyshev"
    gap = Gap.CHEBYSHEV

    def column_gap(self, distance: float, near: Array) -> float:
        return distance / min(3, near.shape[1])
