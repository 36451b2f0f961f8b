"""What a metric says about itself. `tables/` turns that into blocks of losses and exact ones."""

import operator
from abc import ABC, abstractmethod

from greedi_mpi.arrays import Array
from greedi_mpi.kernels.metrics.distances import farthest
from greedi_mpi.rows import Rows, Scan


class Metric(ABC):
    """A loss that rises with the *distance* between embedded rows: their squared Euclidean
    distance, or else their Manhattan distance."""

    reads = "vectors"
    """What a row is: vectors, or losses."""
    squared = True
    """Whether the distance is the squared one, which comes from a product and so keeps sparse rows
    sparse."""
    has_origin = True
    """Whether the loss to a row of zeros means anything."""
    has_mean = True
    """Whether the mean of embedded rows can be embedded again."""
    by_direction = False
    """Whether only a row's direction counts. Then a zero row is at right angles to every row."""
    unit: str | None = None
    """Of the columns, if they have a fixed meaning that preprocessing would destroy."""

    def check(self, data: Scan) -> None:  # noqa: B027
        """Collective. Raises InputError if the rows do not suit the metric."""

    def embed(self, rows: Rows) -> Rows:
        return rows

    def embedded_shape(self, width: int, magnitude: float) -> tuple[int, float]:
        """The width of embedded rows and their largest value, from those of the rows."""
        return width, magnitude

    def loss_scale(self, scale: float) -> float:
        """What `losses` are multiplied by when embedded rows are multiplied by `scale`."""
        return scale**2 if self.squared else scale

    def losses(self, distances: Array, scale: float) -> Array:
        """Scaled losses from scaled distances, which it may overwrite."""
        return distances

    def distances(self, losses: Array, scale: float) -> Array:
        """The inverse of `losses`, leaving its argument alone."""
        return losses

    @abstractmethod
    def far_loss(self, data: Scan) -> float:
        """Collective. The far phantom's loss, which no two rows exceed."""


def reach_from_mean(data: Scan, squared: bool) -> float:
    """Collective. The greatest squared Euclidean or Manhattan distance from the column means."""

    def sums(rows: Rows) -> Array:
        return rows.matrix().sum(axis=0) if rows.stays_sparse else rows.loader().column_sums()

    def reach(rows: Rows) -> float:
        if not (squared and rows.stays_sparse):
            return farthest(rows.loader(), mean, squared)
        matrix = rows.matrix()
        return float((matrix.power(2).sum(axis=1) - 2 * (matrix @ mean)).max() + mean @ mean)

    mean = data.reduce(sums, operator.add) / data.kept
    return max(0.0, data.reduce(reach, max))
