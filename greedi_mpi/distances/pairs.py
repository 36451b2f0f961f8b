"""Exact distances from any rows to fixed picks, a pair at a time, for farthest-first."""

from functools import cached_property

import numpy as np

from greedi_mpi.arrays import Array, Matrix
from greedi_mpi.distances.counted import CountedPoints
from greedi_mpi.distances.points import Points, strips
from greedi_mpi.distances.space import MetricSpace
from greedi_mpi.kernels import Gap
from greedi_mpi.kernels.distances.reductions import PrefixMinima
from greedi_mpi.kernels.metrics import pairs
from greedi_mpi.kernels.metrics.pairs import Pairs
from greedi_mpi.kernels.objectives.oracle import Oracle
from greedi_mpi.kernels.objectives.remoteness import CalledRemoteness, Remoteness
from greedi_mpi.metrics.spread import distances_from
from greedi_mpi.rows import Rows

_LEAST_SCREENED, _RUN = 32, 384
"""From this width on, the engine rules out most pairs first, for so many picks at a time."""


class PickPairs:
    """Threads may measure against it at once."""

    def __init__(self, space: MetricSpace, picks: Rows) -> None:
        self._space, self._given, tabled = space, picks, space.metric.tabled
        self._picks = space.metric.embed(picks)
        self._counted = CountedPoints(self._picks, tabled, 1.0) if tabled else None
        self._runs: dict[tuple[int, int], Points] = {}
        self._gap = tabled.gap if tabled else space.metric.gap

    def refresh(self, rows: Rows, distances: Array, seen: Array, bar: float) -> None:
        """As `Pairs.refresh`, with the same distances, but many pairs at a time where it can."""
        tabled, space = self._space.metric.tabled, self._space
        if tabled and tabled.gap is None:
            first, due = int(seen.min()), np.flatnonzero(distances >= bar)
            picks = self._picks.take(slice(first, None))
            for run in (due[strip] for strip in strips(len(due), len(picks))):
                least = tabled.between(rows.take(run), picks).min(axis=1, initial=np.inf)
                distances[run], seen[run] = np.minimum(distances[run], least), len(self._picks)
            return
        if tabled and self._counted:
            if bits := CountedPoints(rows, tabled, 1.0).meet(self._counted):
                bits.minima(distances, seen, bar)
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
            points.measure(picks, PrefixMinima(least, len(picks), None))
            distances[due], seen[due] = least, stop

    def _between(self, first: int, stop: int) -> Points:
        if (first, stop) not in self._runs:
            self._runs[first, stop] = self._points.take(slice(first, stop))
        return self._runs[first, stop]

    def remoteness(self, rows: Rows, known: Array | float, included: int) -> Oracle:
        tabled, picks = self._space.metric.tabled, self._picks
        if not tabled or tabled.gap is not None:
            return Remoteness(self.pairs(rows), known, included)

        def from_pick(place: int) -> Array:
            return tabled.between(rows, picks.take(slice(place, place + 1))).ravel()

        return CalledRemoteness(len(rows), from_pick, known)

    def pairs(self, rows: Rows) -> Pairs:
        """Under a user's function they are all measured at once, so they must be few."""
        metric = self._space.metric
        rows, tabled = metric.embed(rows), metric.tabled
        if self._gap is None:
            assert tabled
            return pairs.GivenPairs(tabled.between(rows, self._picks))
        if tabled and self._counted and self._counted.bits is not None:
            bits = CountedPoints(rows, tabled, 1.0).bits
            if bits is not None:
                return pairs.BitPairs(bits, self._counted.bits, self._gap == Gap.TANIMOTO)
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
    mask: Array = distances_from(rows, np.zeros(rows.width)) < 0.5
    return mask
