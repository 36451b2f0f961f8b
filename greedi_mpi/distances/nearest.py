"""Exact answers: each row's nearest pick with the picks' gains, and each pick's nearest rows."""

from itertools import pairwise

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.distances.boxes import BoxSearch, has_boxes
from greedi_mpi.distances.space import MetricSpace
from greedi_mpi.kernels.distances.reductions import Leaders, Nominees, Tally
from greedi_mpi.rows import Rows, Scan


class PicksInOrder:
    """Threads may measure rows against them at once."""

    def __init__(self, space: MetricSpace, picks: Rows) -> None:
        self._space, self._count, self._boxes, self._points = space, len(picks), None, None
        if not len(picks):
            return
        points = space.points(picks, coarse=True)
        if space.metric.counting or space.keeps_sparse(picks):
            self._points = points
        elif has_boxes(space.metric, picks.width):
            self._boxes = BoxSearch(points.rows.values(), space.squared)
        else:  # Each is met by many rows, so it is worth having in float64.
            self._points = points.alike(Rows(picks.ids, points.rows.values()))

    def tally(self, rows: Rows, phantom: Array | float, cuts: Array | None = None) -> Tally:
        """Gains start from the `phantom`'s loss, and are summed between each two `cuts`."""
        space, count = self._space, len(rows)
        cuts = np.array([0, count]) if cuts is None else cuts
        served = (
            np.broadcast_to(each, count) for each in (phantom, rows.extras.get("weights", 1.0))
        )
        tally = Tally(self._count, next(served), next(served), cuts, space.exact_losses)
        if self._boxes:
            for start, stop in pairwise(cuts.tolist()):
                for top in range(start, stop, self._boxes.height):
                    some = rows.take(slice(top, min(stop, top + self._boxes.height)))
                    for first, records in self._boxes.records(
                        space.metric.embed(some).values(), top
                    ):
                        tally.add(first, *records)
        elif self._points and count:
            space.points(rows, self._points).record(self._points, tally)
        return tally

    def assign(self, ids: Array, rows: Rows) -> tuple[Array, Array]:
        """Each row's nearest pick, as one of their `ids`, and its loss."""
        tally = self.tally(rows, 0.0)
        return ids[tally.places], tally.losses


def nearest_rows(space: MetricSpace, targets: Rows, data: Scan, count: int) -> Array:
    """Collective. For each target, the numbers of the `count` nearest rows, nearest first."""
    points = space.points(targets)

    def in_run(rows: Rows) -> Leaders:
        leaders = Leaders(len(targets), min(count, data.kept), distinct=False)
        space.points(rows, points).measure(points, Nominees(rows.ids, leaders))
        return leaders

    return data.reduce_runs(in_run, Leaders.plus).ids
