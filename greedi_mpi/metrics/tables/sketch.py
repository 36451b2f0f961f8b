"""Projected rows whose distances are lower bounds, so that far pairs are ruled out cheaply."""

from collections.abc import Callable, Iterator

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.kernels.metrics.distances import Screen
from greedi_mpi.metrics.euclidean import SquaredEuclidean
from greedi_mpi.metrics.tables import projection
from greedi_mpi.metrics.tables.space import BLAS, AnyPoints, Points, strip_height
from greedi_mpi.random_streams import RandomStreams
from greedi_mpi.rows import Rows

LEAST_PRODUCTS = 2**34
"""A table with fewer products is done before a sketch could pay for itself."""
_TRIAL_ROWS = 256

Pilot = Callable[[int], Rows]
"""Gives about so many rows like those that will be measured. The targets themselves would not do:
they are the rows that a sketch describes best."""


class Sketch:
    """No two rows lie further apart in it than they do in full."""

    def __init__(self, targets: Points, axes: Array) -> None:
        self.targets, self._axes, self.width = targets, axes, axes.shape[1] + 1
        self._space = projection.projected_space(
            SquaredEuclidean(), targets.space, self.width, targets.rows.width
        )
        self._thin = Points(self._space, self._rows(targets), np.zeros(self.width))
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

    def screen(self, points: Points) -> Screen:
        thin = self._points(points)
        slacks = self._slack(points, thin), self.target_slack
        return self._space.screen(thin, self._thin, slacks, self.scale)

    def _points(self, points: Points) -> Points:
        return Points(self._space, self._rows(points), self._thin.centre)

    def _rows(self, points: Points) -> Rows:
        """The last column is the length of what the directions leave out."""
        along, left = projection.project(points, self._axes)
        return Rows(points.rows.ids, np.column_stack([along, np.sqrt(left)]))

    def _slack(self, whole: Points, thin: Points) -> Array:
        projecting = np.float32(2 * self._space.scale) * whole.narrowed(BLAS).slack
        slack: Array = thin.slack + projecting
        return slack


def sketches(
    targets: AnyPoints, expected: int, pilot: Pilot, widths: tuple[int, ...]
) -> Iterator[tuple[Sketch, Points]]:
    """Ever wider sketches for measuring `expected` rows, each with rows to try it on.

    There are none where none could pay.
    """
    count, width = len(targets.rows), targets.rows.width
    # Projecting a row costs as much as measuring it against as many targets as there are axes.
    fitting = [each for each in projection.widths_for(width, widths) if 3 * each <= count]
    if not (isinstance(targets, Points) and targets.space.squared and fitting):
        return
    if count * expected * width < LEAST_PRODUCTS:
        return
    some = targets.space.metric.embed(pilot(_TRIAL_ROWS + projection.FIT_ROWS))
    if len(some) < 2 * _TRIAL_ROWS:
        return
    # A sketch would flatter the rows that it was fitted to.
    order = RandomStreams(0).place(
        np.arange(min(len(some), _TRIAL_ROWS + projection.FIT_ROWS)), len(some)
    )
    parts = order[: min(_TRIAL_ROWS, strip_height(count))], order[_TRIAL_ROWS:]
    trial, fit = (Points(targets.space, some.take(part), targets.centre) for part in parts)
    axes = projection.principal_axes(fit, fitting[-1] - 1)
    for narrow in fitting:
        yield Sketch(targets, projection.mixed(axes[:, : narrow - 1])), trial
