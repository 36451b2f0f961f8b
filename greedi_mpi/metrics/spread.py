"""How far the rows lie from their mean, which sets the far phantom and guides samples."""

import operator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.kernels.metrics import distances
from greedi_mpi.kernels.rows.statistics import count_magnitudes, float32_distances
from greedi_mpi.metrics.base import Metric
from greedi_mpi.rows import Rows, Scan


def distances_from(rows: Rows, centre: Array, squared: bool) -> Array:
    """Each row's squared Euclidean or Manhattan distance, in float64."""
    if rows.is_plain and rows.raw.dtype == np.float32:
        return float32_distances(np.ascontiguousarray(rows.raw), centre, squared)
    if not (squared and rows.stays_sparse):
        return distances.distances_from(rows.loader(), centre, squared)
    matrix = rows.matrix()
    squares: Array = matrix.power(2).sum(axis=1) - 2 * (matrix @ centre) + centre @ centre
    return np.maximum(squares, 0, out=squares)


class Survey(NamedTuple):
    reach: float
    counts: Array
    """A histogram of weight × distance, as `count_magnitudes` makes it."""


class Spread:
    """Of the embedded rows. Each property is collective, and costs at most a pass, once."""

    def __init__(self, data: Scan, metric: Metric) -> None:
        self.data, self._metric = data, metric

    @cached_property
    def mean(self) -> Array:
        def sums(rows: Rows) -> Array:
            rows = self._metric.embed(rows)
            return rows.matrix().sum(axis=0) if rows.stays_sparse else rows.loader().column_sums()

        known = None if self._metric.embeds else self.data.sums
        total = self.data.reduce(sums, operator.add) if known is None else known
        return total / self.data.kept

    @property
    def reach(self) -> float:
        """The greatest distance from the mean."""
        return self.survey.reach

    @cached_property
    def survey(self) -> Survey:
        def of(rows: Rows) -> Survey:
            found = distances_from(self._metric.embed(rows), mean, self._metric.squared)
            weighted = found * rows.extras["weights"] if "weights" in rows.extras else found
            return Survey(float(found.max()), count_magnitudes(weighted))

        mean = self.mean
        return self.data.reduce(of, lambda a, b: Survey(max(a[0], b[0]), a[1] + b[1]))

    def distances(self, rows: Rows) -> Array:
        """Not collective, once the mean is known."""
        return distances_from(self._metric.embed(rows), self.mean, self._metric.squared)
