"""Exact answers: each row's nearest pick with the picks' gains, and each pick's nearest rows."""

from functools import partial
from itertools import pairwise

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.distances.boxes import TREE_ROWS, buckets_of, has_boxes
from greedi_mpi.distances.points import Points
from greedi_mpi.distances.space import MetricSpace
from greedi_mpi.kernels.distances.reductions import NearestRows, Tally, TopK, thin_minima
from greedi_mpi.rows import Rows, Scan

_LEAST_BOXED = 4096
"""Fewer picks do not repay a tree."""
_MOST_WIDENED = 2**20


class PicksInOrder:
    """Threads may measure rows against them at once."""

    def __init__(self, space: MetricSpace, picks: Rows) -> None:
        self._space, self._count, metric = space, len(picks), space.metric
        self._points: Points | None = None
        self._thin: Array | None = None
        self.rows_at_once = 0
        """How many rows it wants in a call, if more than a block."""
        if not len(picks):
            return
        if metric.tabled or space.keeps_sparse(picks):
            self._points = space.points(picks)
        elif has_boxes(metric, picks.width):
            self._thin = metric.embed(picks).values()
            self.rows_at_once = min(TREE_ROWS, 4 * len(picks))
        else:
            self._points = points = space.points(picks, coarse=True)
            # A pick is quicker to meet in float64, unless the picks then outgrow the cache.
            if len(picks) * picks.width <= _MOST_WIDENED or not points.rows.is_plain:
                self._points = points.alike(Rows(picks.ids, points.rows.values()))

    def tally(self, rows: Rows, phantom: Array | float, cuts: Array | None = None) -> Tally:
        """Gains start from the `phantom`'s loss, and are summed between each two `cuts`."""
        space, count = self._space, len(rows)
        cuts = np.array([0, count]) if cuts is None else cuts
        base_losses = np.broadcast_to(phantom, count)
        weights = np.broadcast_to(rows.extras.get("weights", 1.0), count)
        tally = Tally(self._count, base_losses, weights, cuts, space.exact_losses)
        if self._thin is not None:
            for start, stop in pairwise(cuts.tolist()):
                if not (block := rows.take(slice(start, stop))):
                    continue
                if self._count < _LEAST_BOXED:
                    thin_minima(
                        space.metric.embed(block).values(), start, self._thin, space.squared, tally
                    )
                else:
                    buckets_of(space.metric, block).tell(self._thin, partial(tally.add, start))
        elif self._points and count:
            space.points(rows, self._points).tally_minima(self._points, tally)
        return tally

    def assign(self, ids: Array, rows: Rows) -> tuple[Array, Array]:
        """Each row's nearest pick, as one of their `ids`, and its loss."""
        tally = self.tally(rows, 0.0)
        return ids[tally.places], tally.losses


def nearest_rows(space: MetricSpace, targets: Rows, data: Scan, count: int) -> Array:
    """Collective. For each target, the numbers of the `count` nearest rows, nearest first."""
    points = space.points(targets)

    def in_run(rows: Rows) -> TopK:
        top = TopK(len(targets), min(count, data.kept), distinct=False)
        space.points(rows, points).measure(points, NearestRows(rows.ids, top))
        return top

    return data.reduce_runs(in_run, TopK.plus).ids
