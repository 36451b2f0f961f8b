"""Points under a metric that brings tables. If it counts, rows of bits meet in popcounts."""

from functools import cached_property

import numpy as np

from greedi_mpi.arrays import Array, is_packed, is_sparse
from greedi_mpi.distances.points import STRIP_PAIRS, Points, TabledPoints, strips
from greedi_mpi.kernels import Gap
from greedi_mpi.kernels.distances.engine import FARTHEST
from greedi_mpi.kernels.distances.reductions import Tally
from greedi_mpi.kernels.metrics.counts import PADDING, BitRows, Meeting
from greedi_mpi.metrics.base import Tabled
from greedi_mpi.rows import Rows

_LEAST_TILED = 48
"""Fewer rows are quicker to meet one by one than as a tile, most of which would be empty."""
_BITS_AN_ENTRY = 256
"""Sparse rows are packed unless that takes more bits than this for each of their entries."""


class CountedPoints(TabledPoints):
    def __init__(self, rows: Rows, tabled: Tabled, scale: float) -> None:
        self.rows, self._tabled, self.scale = rows, tabled, scale

    @cached_property
    def bits(self) -> Array | None:
        """The packed and padded rows, if all their values are zero or one."""
        packed = None if self.rows.transform.steps or not self._tabled.gap else _packed(self.rows)
        if packed is None or not (gap := -packed.shape[1] % PADDING):
            return packed
        return np.pad(packed, ((0, 0), (0, gap)))

    def alike(self, rows: Rows) -> "CountedPoints":
        return CountedPoints(rows, self._tabled, self.scale)

    def take(self, which: Array | slice) -> "CountedPoints":
        points = self.alike(self.rows.take(which))
        if self.bits is not None:
            points.bits = self.bits[which]
        return points

    @cached_property
    def _counted(self) -> BitRows | None:
        return None if self.bits is None else BitRows(self.bits)

    @cached_property
    def _tiles(self) -> Array | None:
        return self._counted.tiles() if self._counted and len(self.rows) >= _LEAST_TILED else None

    @property
    def strip_pairs(self) -> int:
        """Bits need little making ready, so their tables can be small enough for the cache."""
        return STRIP_PAIRS if self.bits is None else STRIP_PAIRS // 8

    def meet(self, other: Points) -> Meeting | None:
        """None unless both sides are bits."""
        assert isinstance(other, CountedPoints)
        if self._counted and other._counted:
            relative = self._tabled.gap == Gap.TANIMOTO
            return Meeting(self._counted, other._counted, other._tiles, relative)
        return None

    def distances_to(self, others: Points, dtype: type) -> Array:
        table: Array = np.empty((len(self), len(others)), dtype)
        if meeting := self.meet(others):
            meeting.fill(self.scale**2, table)
            return table
        for strip in strips(len(self), min(2 * len(others), 8192)):
            table[strip] = self.scale**2 * self._tabled.between(self.rows.take(strip), others.rows)
        return table if dtype is float else np.minimum(table, FARTHEST, out=table)

    def table(self, targets: Points, exact_below: Array | None = None) -> Array:
        """A user's function need not be symmetric."""
        return (TabledPoints if self._tabled.gap else Points).table(self, targets)

    def tally_minima(self, picks: Points, tally: Tally) -> None:
        assert isinstance(picks, CountedPoints)
        if self.bits is None or picks.bits is None:
            super().tally_minima(picks, tally)
            return
        for strip in strips(len(self), len(picks)):
            some = self.take(strip)
            if meeting := some.meet(picks):
                unseen = np.full(len(some), np.inf), np.zeros(len(some), np.int32)
                tally.add(strip.start, *meeting.minima(*unseen, -np.inf))


def _packed(rows: Rows) -> Array | None:
    raw = rows.raw
    if is_packed(raw):
        return np.ascontiguousarray(raw.packed)
    values = raw.data if is_sparse(raw) else np.asarray(raw)
    if np.count_nonzero(ones := values == 1) != np.count_nonzero(values):
        return None
    if not is_sparse(raw):
        return np.packbits(ones, axis=1)
    if len(rows) * rows.width > _BITS_AN_ENTRY * raw.nnz:
        return None
    packed = np.zeros((len(rows), -(-rows.width // 8)), np.uint8)
    row, column = raw.nonzero()
    np.bitwise_or.at(packed, (row, column >> 3), (128 >> (column & 7)).astype(np.uint8))
    return packed
