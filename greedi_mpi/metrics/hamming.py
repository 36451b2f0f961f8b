"""The number of columns, or bits, in which two rows differ."""

from greedi_mpi.arrays import Array
from greedi_mpi.kernels import Gap
from greedi_mpi.kernels.metrics import counts
from greedi_mpi.metrics.base import Metric, Tabled
from greedi_mpi.metrics.spread import Spread
from greedi_mpi.rows import Rows


def _between(a: Rows, b: Rows) -> Array:
    if not (a.stays_sparse and b.stays_sparse):
        return counts.differing_columns(a.values(), b.values())
    ours, theirs = a.matrix(), b.matrix()
    ours.eliminate_zeros()
    theirs.eliminate_zeros()
    return counts.differing_entries(ours, theirs)


class Hamming(Metric):
    name = "hamming"
    has_origin = False
    tabled = Tabled(_between, Gap.DIFFERING)

    def embedded_shape(self, width: int, magnitude: float) -> tuple[int, float]:
        return width, 1.0

    def across(self, radius: float) -> float:
        return 2 * radius

    def far_loss(self, spread: Spread) -> float:
        return float(spread.data.width)
