"""k-center and max-min on rows that are points."""

from collections.abc import Callable
from functools import partial

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.distances.boxes import TREE_ROWS, buckets_of, has_boxes
from greedi_mpi.distances.nearest import PicksInOrder
from greedi_mpi.distances.pairs import PickPairs
from greedi_mpi.distances.space import MetricSpace
from greedi_mpi.kernels.metrics.pairs import Pairs
from greedi_mpi.kernels.objectives.oracle import Oracle
from greedi_mpi.metrics.base import Metric
from greedi_mpi.objectives.base import OracleKind, Purpose, Score
from greedi_mpi.objectives.bottleneck.base import ExtremeDistance, by_radii
from greedi_mpi.rows import Rows, Scan

Reach = tuple[Array, Array]
"""For each pick, the greatest loss once it is picked, and the rows nearest to it in the end."""


class PointBottleneck(ExtremeDistance):
    oracle_kind = OracleKind.DISTANCES

    def __init__(self, name: str, metric: Metric, covers: bool, from_pair: bool = False) -> None:
        super().__init__(name, metric, covers, from_pair)
        self.takes_sparse = metric.takes_sparse

    def prepare(self, data: Scan, purpose: Purpose) -> None:
        scans = [data, data.target] if data.target else [data]
        for scan in scans:
            self.metric.fit(scan)
        magnitude, self.serves_itself = max(scan.magnitude for scan in scans), len(scans) == 1
        self.space = MetricSpace(self.metric, data.width, magnitude, approximate=False)

    def measure(self, picks: Rows) -> Callable[[Rows], Pairs]:
        return PickPairs(self.space, picks).pairs

    def refresher(self, picks: Rows) -> Callable[[Rows, Array, Array, float], None]:
        return PickPairs(self.space, picks).refresh

    def remoteness(
        self, picks: Rows, points: Rows, known: Array | float = np.inf, included: int = 0
    ) -> Oracle:
        return PickPairs(self.space, picks).remoteness(points, known, included)

    def losses(self, candidates: Rows, served: Rows) -> Array:
        points = self.space.points(served)
        table = self.space.losses(self.space.points(candidates, points), points)
        losses: Array = np.divide(table, self.space.loss_scale, dtype=float)
        return losses

    def exact_losses(self, distances: Array) -> Array:
        return self.space.exact_losses(distances)

    def assign(self, picks: Rows) -> Callable[[Rows], tuple[Array, Array]]:
        return partial(PicksInOrder(self.space, picks).assign, picks.ids)

    def gaps(self, picks: Rows) -> Array:
        if has_boxes(self.metric, picks.width):
            return self.exact_losses(buckets_of(self.metric, picks).in_order())
        oracle = self.oracle(picks)
        return self.exact_losses(np.array([oracle.add(i) for i in range(len(picks))]))

    def coverage(self, picks: Rows, data: Scan) -> Score:
        served, k = data.target or data, len(picks)
        if has_boxes(self.metric, picks.width):
            values = self.metric.embed(picks).values()

            def in_tree(rows: Rows) -> Reach:
                tree = buckets_of(self.metric, rows)
                return self.exact_losses(tree.serve(values)), tree.sizes(k)

            return by_radii(*served.reduce_runs(in_tree, _together, TREE_ROWS))
        in_order = PicksInOrder(self.space, picks)

        def in_run(rows: Rows) -> Reach:
            tally = in_order.tally(rows, 0.0)
            peaks = np.append(tally.peaks[1:], tally.losses.max())
            return np.maximum.accumulate(peaks[::-1])[::-1], np.bincount(tally.places, None, k)

        return by_radii(*served.reduce_runs(in_run, _together))


def _together(a: Reach, b: Reach) -> Reach:
    return np.maximum(a[0], b[0]), a[1] + b[1]
