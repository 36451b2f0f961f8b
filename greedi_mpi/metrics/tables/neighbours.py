"""Each row's nearest candidates: from the whole table, or from a sketch where that finds them."""

from functools import reduce

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.kernels.metrics import distances
from greedi_mpi.metrics.tables.narrow import NarrowSearch, is_narrow
from greedi_mpi.metrics.tables.sketch import Pilot, Sketch, sketches
from greedi_mpi.metrics.tables.space import (
    BLAS,
    RESIDUAL,
    TRUSTED_SLACKS,
    AnyPoints,
    MetricSpace,
    Points,
    strips,
)
from greedi_mpi.rows import Rows, Scan

Nearest = tuple[Array, Array]
"""For each row its least losses, ascending, and the places of those candidates."""

_LEAST_RECALL = 0.8
"""A miss only brings in the next nearest, so at this rate the picks lose about 0.1%."""


def least_in_rows(table: Array, count: int) -> Nearest:
    shape = len(table), count
    losses, places = np.empty(shape, np.float32), np.empty(shape, np.int32)
    distances.nearest_few(table, losses, places)
    return losses, places


class NearestTarget:
    """Finds each row's nearest target, all but for near-ties. The rows must be embedded."""

    def __init__(self, space: MetricSpace, targets: Rows) -> None:
        self._space, self._targets = space, space.points(targets)
        if isinstance(self._targets, Points):
            self._values = targets.values()
        narrow = is_narrow(self._targets)
        self._narrow = NarrowSearch(self._values, space.squared) if narrow else None

    def of(self, rows: Rows) -> tuple[Array, Array]:
        """The targets' int32 places, and the unscaled losses."""
        space, targets = self._space, self._targets
        if self._narrow:
            places, found = self._narrow.nearest(rows.values())
        else:
            runs = (
                space.points(rows.take(run), targets)
                for run in strips(len(rows), len(targets.rows))
            )
            places, found = map(np.concatenate, zip(*map(self._among, runs), strict=True))
        if RESIDUAL in rows.extras:
            found += rows.extras[RESIDUAL]
        return places, space.exact_losses(found)

    def _among(self, points: AnyPoints) -> tuple[Array, Array]:
        space, targets = self._space, self._targets
        if isinstance(points, Points) and isinstance(targets, Points):
            # A slack is the worst case. Rounding errors point every way, so little of it shows.
            share = np.float32(min(1, 2 / points.rows.width**0.5))
            slacks = share * points.slack, share * targets.slack
            screen = space.screen(points, targets, slacks, space.scale)
            return distances.exact_nearest(screen, points.rows.loader(), self._values)
        table = space.losses(points, targets)
        squares = space.metric.distances(table.min(axis=1).astype(float), space.scale)
        return table.argmin(axis=1).astype(np.int32), squares / space.scale**2


class Neighbours:
    def __init__(
        self, space: MetricSpace, candidates: AnyPoints, kept: int, served: int, pilot: Pilot
    ) -> None:
        self._space, self._candidates, self.kept = space, candidates, kept
        self.sketch = None
        if RESIDUAL not in candidates.rows.extras and not space.directionless(candidates).any():
            tried = sketches(candidates, served, pilot, (96, 192))
            self.sketch = next((each for each, on in tried if self._finds_enough(each, on)), None)

    def of(self, points: AnyPoints) -> Nearest:
        if self.sketch and isinstance(points, Points):
            return self._shortlisted(self.sketch, points)
        return self._measured(points)

    def _measured(self, points: AnyPoints) -> Nearest:
        return least_in_rows(self._space.losses(points, self._candidates), self.kept)

    def _shortlisted(self, sketch: Sketch, points: Points) -> Nearest:
        """The nearest in the sketch, measured in full."""
        _, places = least_in_rows(sketch.squares(points), self.kept)
        whole = points.narrowed(BLAS)
        squares = distances.listed_squares(whole.data, sketch.targets.narrowed(BLAS).data, places)
        squares, order = least_in_rows(squares, self.kept)
        places = np.take_along_axis(places, order, axis=1)

        # Float32 cannot tell apart the rows of a tight cluster that lies far from the centre.
        unsure = squares[:, -1] <= (TRUSTED_SLACKS * whole.slack) ** 2
        losses = self._space.metric.losses(squares, self._space.scale)
        if len(again := np.flatnonzero(unsure | self._space.directionless(points))):
            losses[again], places[again] = self._measured(points.take(again))
        return losses, places

    def _finds_enough(self, sketch: Sketch, trial: Points) -> bool:
        # A row's nearest pick is mostly in the first eighth of its list.
        first = np.s_[:, : self.kept // 8]
        found, wanted = self._shortlisted(sketch, trial)[0], self._measured(trial)[0]
        return bool(np.mean(found[first] <= 1.01 * wanted[first]) >= _LEAST_RECALL)


def nearest_rows(space: MetricSpace, targets: Rows, data: Scan, count: int) -> Array:
    """Collective. For each target, the numbers of the `count` nearest rows, nearest first."""
    points = space.points(targets)

    def least(losses: Array, ids: Array) -> tuple[Array, Array]:
        values, places = least_in_rows(losses, min(count, losses.shape[1]))
        return values, np.take_along_axis(np.broadcast_to(ids, losses.shape), places, axis=1)

    def merge(a: tuple[Array, Array], b: tuple[Array, Array]) -> tuple[Array, Array]:
        return least(np.hstack([a[0], b[0]]), np.hstack([a[1], b[1]]))

    def in_block(rows: Rows) -> tuple[Array, Array]:
        runs = (rows.take(strip) for strip in strips(len(rows), len(targets)))
        found = (least(space.losses(points, space.points(run, points)), run.ids) for run in runs)
        return reduce(merge, found)

    return data.reduce(in_block, merge)[1]
