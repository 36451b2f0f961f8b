"""The sum of the columns' absolute differences."""

from greedi_mpi.metrics.base import Metric, reach_from_mean
from greedi_mpi.rows import Scan


class Manhattan(Metric):
    squared = False

    def far_loss(self, data: Scan) -> float:
        return 2 * reach_from_mean(data, squared=False)
