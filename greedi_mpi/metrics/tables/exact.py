"""Exact distances from any rows to fixed picks, a pair at a time or through a tree."""

from functools import cached_property

import numpy as np

from greedi_mpi.arrays import Array, Matrix
from greedi_mpi.kernels.metrics import pairs
from greedi_mpi.kernels.metrics.buckets import Buckets
from greedi_mpi.kernels.metrics.pairs import Gap, Pairs
from greedi_mpi.metrics.base import Metric
from greedi_mpi.metrics.spread import distances_from
from greedi_mpi.metrics.tables.counted import CountedPoints
from greedi_mpi.metrics.tables.narrow import MOST_COLUMNS
from greedi_mpi.metrics.tables.space import MetricSpace
from greedi_mpi.rows import Rows


def has_boxes(metric: Metric, width: int) -> bool:
    """Whether rows of this width are best searched in `Buckets`."""
    plain = metric.reads == "vectors" and not metric.counting and not metric.by_direction
    return plain and metric.embedded_shape(width, 1.0)[0] <= MOST_COLUMNS


def buckets_of(metric: Metric, rows: Rows, known: Array | float = np.inf) -> Buckets:
    return Buckets(metric.embed(rows).values(), known, metric.squared)


class ExactPicks:
    """Threads may measure against it at once."""

    def __init__(self, space: MetricSpace, picks: Rows) -> None:
        self._space, self._picks, counting = space, space.metric.embed(picks), space.metric.counting
        self._bits = CountedPoints(self._picks, counting, 1.0).bits if counting else None
        self._gap = Gap.SQUARED if space.squared else Gap.MANHATTAN
        if counting:
            self._gap = Gap.TANIMOTO if counting.relative else Gap.DIFFERING

    def pairs(self, rows: Rows) -> Pairs:
        metric = self._space.metric
        rows, counting = metric.embed(rows), metric.counting
        if counting and self._bits is not None:
            bits = CountedPoints(rows, counting, 1.0).bits
            if bits is not None:
                return pairs.BitPairs(bits, self._bits, counting.relative)
        if self._space.keeps_sparse(rows):
            found: Pairs = pairs.SparsePairs(_sorted(rows), self._sparse, self._gap)
        else:
            found = pairs.DensePairs(rows.loader(), self._dense, self._gap)
        return pairs.Directed(found, _zero(rows), self._zero) if metric.by_direction else found

    @cached_property
    def _dense(self) -> Array:
        return self._picks.values()

    @cached_property
    def _sparse(self) -> Matrix:
        return _sorted(self._picks)

    @cached_property
    def _zero(self) -> Array:
        return _zero(self._picks)


def _sorted(rows: Rows) -> Matrix:
    matrix = rows.matrix()
    matrix.sort_indices()
    return matrix


def _zero(rows: Rows) -> Array:
    """Of unit rows."""
    mask: Array = distances_from(rows, np.zeros(rows.width), True) < 0.5
    return mask
