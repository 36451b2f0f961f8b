"""The sum of the columns' absolute differences."""

from greedi_mpi.kernels import Gap
from greedi_mpi.metrics.base import Metric
from greedi_mpi.metrics.spread import Spread


class Manhattan(Metric):
    name = "manhattan"
    gap = Gap.MANHATTAN
    takes_sparse = False

    def far_loss(self, spread: Spread) -> float:
        return 2 * spread.reach
