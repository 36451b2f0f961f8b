"""A metric, and the arithmetic that suits it on one input."""

import math

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.distances.counted import CountedPoints
from greedi_mpi.distances.points import DensePoints, Points
from greedi_mpi.distances.sparse import SparsePoints
from greedi_mpi.errors import InputError
from greedi_mpi.kernels.distances.engine import FARTHEST, Frame
from greedi_mpi.metrics.base import Metric
from greedi_mpi.rows import Rows

_LARGEST = 2.0**28
"""What the input's magnitude is scaled to, which keeps squares well inside float32."""
_SMALLEST = 1e-145
_TYPICAL_ROWS = 32
_BLURRED, _MOST_BLURRED = 1e-2, 1 / 16
"""Bytes cannot tell rows apart whose squared distance is under this share of their squared length.
With more than so many such pairs, repairs would cost more than float32 does."""


class MetricSpace:
    def __init__(self, metric: Metric, width: int, magnitude: float, approximate: bool) -> None:
        """If it is `approximate`, tables of wide rows come from bytes."""
        self.metric, self.squared = metric, metric.squared
        self.width, magnitude = metric.embedded_shape(width, magnitude)
        if self.squared and 0 < magnitude < _SMALLEST:
            raise InputError(
                f"the largest value is {magnitude:.3g}, and distances need one above "
                f"{_SMALLEST:g}: rescale the data"
            )
        self.scale = math.ldexp(_LARGEST, -math.frexp(magnitude or 1.0)[1])
        self.loss_scale = metric.loss_scale(self.scale)
        self._coarse = approximate and self.width >= 32

    def keeps_sparse(self, rows: Rows) -> bool:
        return self.metric.takes_sparse and rows.stays_sparse

    def points(self, rows: Rows, near: Points | None = None, coarse: bool | None = None) -> Points:
        """Points that can be measured against those of `near`, or else in a frame of their own."""
        rows, metric = self.metric.embed(rows), self.metric
        if near is not None:
            return near.alike(rows)
        if metric.tabled:
            return CountedPoints(rows, metric.tabled, self.scale)
        if self.keeps_sparse(rows):
            return SparsePoints(rows, self.scale, metric.by_direction)
        coarse = self._coarse if coarse is None else coarse
        return DensePoints(frame_for(rows, self.scale, metric, coarse), rows)

    def rounded_bytes(self, rows: Rows) -> int:
        """The most that their points take, once kept."""
        tabled = self.metric.tabled or self.keeps_sparse(rows)
        each = 12 if self.metric.copies else 4
        return 4 * rows.nbytes if tabled else len(rows) * (each * self.width + 16)

    def losses(self, targets: Points, rows: Points, exact_below: Array | None = None) -> Array:
        """The float32 table (targets, rows) of losses times `loss_scale`.

        Entries that could be under their row's `exact_below` are computed in float64.
        """
        if exact_below is not None:
            bars = self.metric.distances(exact_below, self.scale)
            exact_below = (np.sqrt(bars) if self.squared else bars).astype(np.float32)
        return self.scaled_losses(rows.table(targets, exact_below))

    def scaled_losses(self, distances: Array) -> Array:
        """From the engine's distances, which it may overwrite."""
        return self.metric.losses(distances, self.scale)

    def scaled(self, losses: Array) -> Array:
        """Exact losses, as a table would hold them."""
        scaled: Array = np.minimum(losses * self.loss_scale, 2 * FARTHEST).astype(np.float32)
        return scaled

    def exact_losses(self, distances: Array) -> Array:
        """Unscaled losses from unscaled distances, which it may overwrite."""
        losses, unit = self.metric.losses(distances, 1.0), self.metric.loss_scale(1.0)
        return losses if unit == 1 else losses / unit


def frame_for(rows: Rows, scale: float, metric: Metric, coarse: bool) -> Frame:
    """Around the middle third of some rows, because one wild row would drag a mean away."""
    few = rows.take(slice(None, None, len(rows) // _TYPICAL_ROWS + 1)).values()
    middle = np.sort(few, axis=0)[len(few) // 3 : len(few) - len(few) // 3]
    centre = middle.mean(axis=0)
    # Rows of float32 are shifted twice as fast by a centre that float32 holds.
    short = (centre * scale).clip(-FARTHEST, FARTHEST).astype(np.float32).astype(float) / scale
    if abs(short - centre).max() <= 1e-3 * (middle[-1] - middle[0]).max():
        centre = short
    if coarse:
        few -= centre
        products = few @ few.T
        squares = products.diagonal()
        blurred = squares[:, None] + squares - 2 * products < _BLURRED * squares
        coarse = np.count_nonzero(blurred) - len(few) <= _MOST_BLURRED * blurred.size
    return Frame(centre, scale, metric.gap, metric.by_direction, coarse)
