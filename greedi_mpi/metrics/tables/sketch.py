"""Wide rows along a few principal directions, where far pairs are ruled out cheaply."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from greedi_mpi.arrays import Array, among, leading_axes
from greedi_mpi.metrics.euclidean import SquaredEuclidean
from greedi_mpi.metrics.tables.space import BLAS, AnyPoints, MetricSpace, Points, strip_height
from greedi_mpi.random_streams import RandomStreams
from greedi_mpi.rows import Rows

LEAST_PRODUCTS = 2**36
"""A table with fewer products is done before a sketch could pay for itself."""
_WIDTHS = 96, 192
_FIT_ROWS, _TRIAL_ROWS = 1024, 256


class Sketch:
    """No two rows lie further apart in it than they do in full."""

    def __init__(self, targets: Points, directions: Array) -> None:
        self.targets, self._directions = targets, directions
        longest = 2 * MetricSpace.LARGEST * math.sqrt(targets.rows.width)
        self._space = MetricSpace(
            SquaredEuclidean(), directions.shape[1] + 1, longest, approximate=True
        )
        rows = self._rows(targets)
        self._thin = Points(self._space, rows, np.zeros(rows.width))
        self.scale = targets.space.scale * self._space.scale
        self.target_slack = self._slack(targets, self._thin)

    def squares(self, points: Points) -> Array:
        """To every target, as good as `MetricSpace.losses` makes them."""
        return self._space.losses(self._points(points), self._thin)

    def rough_squares(self, points: Points) -> tuple[Array, Array]:
        """To every target, and each row's slack. Distances are multiplied by `scale`."""
        thin = self._points(points)
        table = self._space.rough_table(thin, self._thin, self._space.fastest)
        return table, self._slack(points, thin)

    def _points(self, points: Points) -> Points:
        return Points(self._space, self._rows(points), self._thin.centre)

    def _rows(self, points: Points) -> Rows:
        """The last column is the length of what the directions leave out."""
        whole = points.narrowed(BLAS)
        along = whole.data @ self._directions
        left = np.sqrt(np.maximum(whole.about[0] - np.einsum("ij,ij->i", along, along), 0))
        return Rows(points.rows.ids, np.column_stack([along, left]))

    def _slack(self, whole: Points, thin: Points) -> Array:
        projecting = np.float32(2 * self._space.scale) * whole.narrowed(BLAS).slack
        slack: Array = thin.narrowed(self._space.fastest).slack + projecting
        return slack


def narrowest_sketch(
    targets: AnyPoints, rows: int, trial: Rows, serves: Callable[[Sketch, Points], bool]
) -> Sketch | None:
    """For measuring `rows` rows against the targets, if one `serves` on a sample of `trial`."""
    count, width = len(targets.rows), targets.rows.width
    if not isinstance(targets, Points) or not targets.space.squared:
        return None
    if count < _FIT_ROWS + _TRIAL_ROWS or count * rows * width < LEAST_PRODUCTS:
        return None
    streams = RandomStreams(0)
    tried = trial.take(streams.sample(len(trial), min(_TRIAL_ROWS, strip_height(count))))
    # A sketch would flatter the rows that it was fitted to.
    untried = np.flatnonzero(~among(targets.rows.ids, np.sort(tried.ids)))
    fit = untried[streams.branch("fit").sample(len(untried), _FIT_ROWS)]
    points = Points(targets.space, replace(tried, transform=targets.rows.transform), targets.centre)
    for narrow in (each for each in _WIDTHS if 4 * each <= width):
        directions = _directions(targets.narrowed(BLAS).data[fit], narrow - 1, streams)
        if serves(sketch := Sketch(targets, directions), points):
            return sketch
    return None


def _directions(rows: Array, count: int, streams: RandomStreams) -> Array:
    """Orthonormal columns that nearly span the principal directions."""
    # Each row counts alike, or a few far ones would drown all others.
    sizes = np.abs(rows).mean(axis=1, keepdims=True)
    rows = rows / np.where(sizes, sizes, 1)
    basis = leading_axes(rows, _noise(streams, rows.shape[1], count), 2)
    # Mixed, so that all coordinates are of one size and lose little as small integers.
    mixed: Array = basis @ np.linalg.qr(_noise(streams, count, count))[0]
    return mixed


def _noise(streams: RandomStreams, height: int, width: int) -> Array:
    return (streams.uniform(height * width) - 0.5).astype(np.float32).reshape(height, width)
