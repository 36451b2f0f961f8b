"""How far the rows lie from their mean, which sets the far phantom and guides samples."""

import operator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from greedi_mpi.arrays import Array, Matrix
from greedi_mpi.kernels import Gap
from greedi_mpi.kernels.rows.statistics import count_magnitudes
from greedi_mpi.metrics.base import Metric
from greedi_mpi.rows import Rows, Scan

_CANCELLED = 1e-6
"""Under this share of the centre's squared length, a difference of products has few digits."""


def distances_from(rows: Rows, centre: Array, gap: Gap = Gap.SQUARED) -> Array:
    """Each row's distance, in float64."""
    if not (gap == Gap.SQUARED and rows.stays_sparse):
        return rows.loader().distances_from(centre, gap)
    matrix = rows.matrix()
    squares = _by_products(matrix, centre)
    if len(cancelled := np.flatnonzero(squares < _CANCELLED * (centre @ centre))):
        # Rows so near the centre have entries in all its large columns, which are therefore few.
        near, rest = matrix[cancelled], centre.copy()
        large = np.argsort(-abs(centre))[: np.diff(near.indptr).max()]
        gaps = near[:, large].toarray() - centre[large]
        rest[large] = near.data[np.isin(near.indices, large)] = 0
        squares[cancelled] = np.einsum("ij,ij->i", gaps, gaps) + _by_products(near, rest)
    return squares


def _by_products(matrix: Matrix, centre: Array) -> Array:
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
            found = distances_from(self._metric.embed(rows), mean, self._metric.gap)
            weighted = found * rows.extras["weights"] if "weights" in rows.extras else found
            return Survey(float(found.max()), count_magnitudes(weighted))

        mean = self.mean
        return self.data.reduce_runs(of, lambda a, b: Survey(max(a[0], b[0]), a[1] + b[1]))

    def distances(self, rows: Rows) -> Array:
        """Not collective, once the mean is known."""
        return distances_from(self._metric.embed(rows), self.mean, self._metric.gap)


class JointSpread(Spread):
    """Of the input and the target together, around the target's mean."""

    def __init__(self, served: Spread, data: Scan, metric: Metric) -> None:
        super().__init__(data, metric)
        self._served = served

    @cached_property
    def mean(self) -> Array:
        return self._served.mean

    @property
    def reach(self) -> float:
        return max(self._served.reach, self.survey.reach)
