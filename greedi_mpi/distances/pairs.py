"""Exact distances from any rows to fixed picks, a pair at a time, for farthest-first."""

from functools import cached_property

import numpy as np

from greedi_mpi.arrays import Array, Matrix
from greedi_mpi.distances.counted import CountedPoints
from greedi_mpi.distances.points import Points
from greedi_mpi.distances.space import MetricSpace
from greedi_mpi.kernels.distances.reductions import Records
from greedi_mpi.kernels.metrics import pairs
from greedi_mpi.kernels.metrics.pairs import Gap, Pairs
from greedi_mpi.metrics.spread import distances_from
from greedi_mpi.rows import Rows

_LEAST_SCREENED, _RUN = 32, 384
"""From this width on, the engine rules out most pairs first, for so many picks at a time."""


class PickPairs:
    """Threads may measure against it at once."""

    def __init__(self, space: MetricSpace, picks: Rows) -> None:
        self._space, self._given, counting = space, picks, space.metric.counting
        self._picks = space.metric.embed(picks)
        self._counted = CountedPoints(self._picks, counting, 1.0) if counting else None
        self._runs: dict[tuple[int, int], Points] = {}
        self._gap = Gap.SQUARED if space.squared else Gap.MANHATTAN
        if counting:
            self._gap = Gap.TANIMOTO if counting.relative else Gap.DIFFERING

    def refresh(self, rows: Rows, distances: Array, seen: Array, bar: float) -> None:
        """As `Pairs.refresh`, with the same distances, but many pairs at a time where it can."""
        counting, space = self._space.metric.counting, self._space
        if counting and self._counted:
            if bits := CountedPoints(rows, counting, 1.0).meet(self._counted):
                bits.records(distances, seen, bar)
                return
        elif not space.keeps_sparse(rows) and rows.width >= _LEAST_SCREENED:
            self._screened(rows, distances, seen, bar)
            return
        self.pairs(rows).refresh(distances, seen, bar)

    def _screened(self, rows: Rows, distances: Array, seen: Array, bar: float) -> None:
        count = len(self._picks)
        while len(due := np.flatnonzero((distances >= bar) & (seen < count))):
            first = int(seen[due].min())
            stop = min(count, first - first % _RUN + _RUN)
            due, picks = due[seen[due] < stop], self._between(first, stop)
            least, points = distances[due], self._space.points(rows.borrow(due), picks)
            points.measure(picks, Records(least, len(picks), None))
            distances[due], seen[due] = least, stop

    def _between(self, first: int, stop: int) -> Points:
        if (first, stop) not in self._runs:
            self._runs[first, stop] = self._points.take(slice(first, stop))
        return self._runs[first, stop]

    def pairs(self, rows: Rows) -> Pairs:
        metric = self._space.metric
        rows, counting = metric.embed(rows), metric.counting
        if counting and self._counted and self._counted.bits is not None:
            bits = CountedPoints(rows, counting, 1.0).bits
            if bits is not None:
                return pairs.BitPairs(bits, self._counted.bits, counting.relative)
        if self._space.keeps_sparse(rows):
            found: Pairs = pairs.SparsePairs(_sorted(rows), self._sparse, self._gap)
        else:
            found = pairs.DensePairs(rows.loader(), self._dense, self._gap)
        return pairs.Directed(found, _zero(rows), self._zero) if metric.by_direction else found

    @cached_property
    def _points(self) -> Points:
        return self._space.points(self._given, coarse=True).alike(
            Rows(self._picks.ids, self._dense)
        )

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
