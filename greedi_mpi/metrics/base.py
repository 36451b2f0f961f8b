"""What a metric says about itself. `distances/` turns that into blocks of losses and exact ones."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.kernels import Gap
from greedi_mpi.rows import Rows, Scan

if TYPE_CHECKING:
    from greedi_mpi.metrics.spread import Spread


class Tabled(NamedTuple):
    """Distances that the engine cannot measure, so that the metric brings their tables."""

    between: Callable[[Rows, Rows], Array]
    """The float64 table, for rows of any values."""
    gap: Gap | None
    """What a compiled loop gives for single pairs and for rows of bits, if any can."""


class Metric(ABC):
    """A loss that rises with the *distance* between embedded rows, which is their `gap`."""

    name: str
    reads = "vectors"
    """What a row is: vectors, or losses."""
    gap = Gap.SQUARED
    obeys_triangle = True
    """Whether the distance obeys the triangle inequality, or its root if it is squared."""
    takes_mixed = False
    """Whether rows may have labels and missing values."""
    label_counts: Array | None = None
    """If they have: how many labels each column has, and 0 for one of numbers."""
    lowest = -np.inf
    """An embedded value under this is a missing one."""
    learns = False
    """Whether its distances depend on all rows, as on their ranges."""
    takes_sparse = True
    """Whether sparse rows stay so."""
    is_a_square = False
    """Whether the loss is the square of what people call the distance."""
    embeds = False
    """Whether `embed` changes rows."""
    copies = False
    """Whether it does so at once, in a float64 copy."""
    has_origin = True
    """Whether the loss to a row of zeros means anything."""
    has_mean = False
    """Whether the mean of embedded rows has the least loss to them all."""
    by_direction = False
    """Whether only a row's direction counts. Then a zero row is at right angles to every row."""
    tabled: Tabled | None = None
    unit: str | None = None
    """Of the columns, if they have a fixed meaning that preprocessing would destroy."""

    _is_fitted = False

    @property
    def squared(self) -> bool:
        return self.gap == Gap.SQUARED

    def fit(self, data: Scan) -> None:
        """Collective. Checks the rows, and learns from the first that it is shown."""
        self.check(data)
        if not self._is_fitted:
            self.learn(data)
            self._is_fitted = True

    def check(self, data: Scan) -> None:  # noqa: B027
        """Collective. Raises InputError if the rows do not suit the metric."""

    def learn(self, data: Scan) -> None:  # noqa: B027
        """Collective."""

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

    def column_gap(self, distance: float, near: Array) -> float:
        """The typical gap in one column of two embedded rows so far apart, and `near` these."""
        return distance / int(near.shape[1])

    def across(self, radius: float) -> float:
        """The greatest distance of two rows that are both within this radius of a third."""
        return radius * (4 if self.squared else 2)

    @abstractmethod
    def far_loss(self, spread: "Spread") -> float:
        """Collective. The far phantom's loss, which no two rows exceed."""


class Ratio(Metric):
    """A share between 0 and 1, of which no triangle inequality is known."""

    has_origin = takes_sparse = obeys_triangle = False

    def embedded_shape(self, width: int, magnitude: float) -> tuple[int, float]:
        return width, 1.0

    def column_gap(self, distance: float, near: Array) -> float:
        return distance

    def across(self, radius: float) -> float:
        return 1.0

    def far_loss(self, spread: "Spread") -> float:
        return 1.0
