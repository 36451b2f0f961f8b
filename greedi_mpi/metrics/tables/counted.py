"""Points under a metric that counts. Rows of zeros and ones are packed, and meet in popcounts."""

from functools import cached_property

import numpy as np

from greedi_mpi.arrays import Array, is_packed, is_sparse
from greedi_mpi.kernels.metrics.counts import PADDING, BitRows, Meeting
from greedi_mpi.metrics.base import Counting
from greedi_mpi.metrics.spread import distances_from
from greedi_mpi.rows import Rows

_STRIP_PAIRS = 2**20
_LEAST_TILED = 48
"""Fewer rows are quicker to meet one by one than as a tile, most of which would be empty."""
_BITS_AN_ENTRY = 256
"""Sparse rows are packed unless that takes more bits than this for each of their entries."""


class CountedPoints:
    def __init__(self, rows: Rows, counting: Counting, scale: float) -> None:
        self.rows, self._counting, self._scale = rows, counting, scale

    @cached_property
    def bits(self) -> Array | None:
        """The packed and padded rows, if all their values are zero or one."""
        packed = None if self.rows.transform.steps else _packed(self.rows)
        if packed is None or not (gap := -packed.shape[1] % PADDING):
            return packed
        return np.pad(packed, ((0, 0), (0, gap)))

    @cached_property
    def lengths(self) -> Array:
        return distances_from(self.rows, np.zeros(self.rows.width), True)

    def take(self, which: Array | slice) -> "CountedPoints":
        points = CountedPoints(self.rows.take(which), self._counting, self._scale)
        if self.bits is not None:
            points.bits = self.bits[which]
        return points

    @cached_property
    def _counted(self) -> BitRows | None:
        return None if self.bits is None else BitRows(self.bits)

    @cached_property
    def _tiles(self) -> Array | None:
        return self._counted.tiles() if self._counted and len(self.rows) >= _LEAST_TILED else None

    def meet(self, other: "CountedPoints") -> Meeting | None:
        """None unless both sides are bits."""
        if self._counted and other._counted:
            return Meeting(self._counted, other._counted, other._tiles, self._counting.relative)
        return None

    def squares_to(self, other: "CountedPoints", dtype: type = np.float32) -> Array:
        """Losses times the scale's square."""
        table: Array = np.empty((len(self.rows), len(other.rows)), dtype)
        factor = self._scale**2
        if meeting := self.meet(other):
            meeting.fill(factor, table)
            return table
        height = max(256, _STRIP_PAIRS // max(1, len(other.rows)))
        for top in range(0, len(table), height):
            strip = slice(top, top + height)
            table[strip] = factor * self._counting.between(self.rows.take(strip), other.rows)
        return table


def _packed(rows: Rows) -> Array | None:
    raw = rows.raw
    if is_packed(raw):
        return np.ascontiguousarray(raw.packed)
    values = raw.data if is_sparse(raw) else raw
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
