"""What a metric says about itself. `distances/` turns that into blocks of losses and exact ones."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from greedi_mpi.arrays import Array
from greedi_mpi.rows import Rows, Scan

if TYPE_CHECKING:
    from greedi_mpi.metrics.spread import Spread


class Counting(NamedTuple):
    """Distances that no product or projection gives. Rows of bits get them from popcounts."""

    between: Callable[[Rows, Rows], Array]
    """The float64 table, for rows of any values."""
    relative: bool
    """Whether the bits that differ count as a share of the bits that either row has."""


class Metric(ABC):
    """A loss that rises with the *distance* between embedded rows: their squared Euclidean
    distance, or else their Manhattan distance."""

    reads = "vectors"
    """What a row is: vectors, or losses."""
    squared = True
    """Whether the distance is the squared one, which comes from a product."""
    takes_sparse = True
    """Whether sparse rows stay so."""
    is_a_square = False
    """Whether the loss is the square of what people call the distance."""
    embeds = False
    """Whether `embed` changes rows."""
    has_origin = True
    """Whether the loss to a row of zeros means anything."""
    has_mean = False
    """Whether the mean of embedded rows has the least loss to them all."""
    by_direction = False
    """Whether only a row's direction counts. Then a zero row is at right angles to every row."""
    counting: "Counting | None" = None
    """Set if the distance is no geometric one, but counts what two rows have in common."""
    unit: str | None = None
    """Of the columns, if they have a fixed meaning that preprocessing would destroy."""

    def check(self, data: Scan) -> None:  # noqa: B027
        """Collective. Raises InputError if the rows do not suit the metric."""

    def columns_among(self, names: list[str]) -> list[int]:
        """The places of the columns that it takes, if their names tell."""
        return []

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
    def far_loss(self, spread: "Spread") -> float:
        """Collective. The far phantom's loss, which no two rows exceed."""
