"""k-center and max-min on rows that are points."""

from collections.abc import Callable

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.kernels.metrics.pairs import Pairs
from greedi_mpi.metrics.base import Metric
from greedi_mpi.metrics.tables.exact import ExactPicks, buckets_of, has_boxes
from greedi_mpi.metrics.tables.nearest_pick import NearestPick
from greedi_mpi.metrics.tables.space import MetricSpace
from greedi_mpi.objectives.base import OracleKind, Score
from greedi_mpi.objectives.bottleneck.base import ExtremeDistance, by_radii
from greedi_mpi.objectives.targeted import renumbered
from greedi_mpi.rows import Rows, Scan

TREE_ROWS = 2**19
"""Narrow rows in one tree. Every pick descends every tree, so small ones would waste time."""

Reach = tuple[Array, Array]
"""For each pick, the greatest loss once it is picked, and the rows nearest to it in the end."""


class PointBottleneck(ExtremeDistance):
    oracle_kind = OracleKind.DISTANCES

    def __init__(self, name: str, metric: Metric, covers: bool) -> None:
        super().__init__(name, metric, covers)
        self.takes_sparse = metric.squared

    def prepare(self, data: Scan, approximate: bool) -> None:
        scans = [data] if self.target is None else [data, self.target]
        for scan in scans:
            self.metric.check(scan)
        magnitude, self.serves_itself = max(scan.magnitude for scan in scans), len(scans) == 1
        self.space = MetricSpace(self.metric, data.width, magnitude, approximate=False)

    def measure(self, picks: Rows) -> Callable[[Rows], Pairs]:
        return ExactPicks(self.space, picks).pairs

    def refresher(self, picks: Rows) -> Callable[[Rows, Array, Array, float], None]:
        return ExactPicks(self.space, picks).refresh

    def losses(self, candidates: Rows, served: Rows) -> Array:
        points = self.space.points(served if self.serves_itself else renumbered(served))
        table = self.space.losses(self.space.points(candidates, points), points)
        losses: Array = np.divide(table, self.space.loss_scale, dtype=float)
        return losses

    def exact_losses(self, distances: Array) -> Array:
        return self.space.exact_losses(distances)

    def assign(self, picks: Rows) -> Callable[[Rows], tuple[Array, Array]]:
        nearest_pick = self._nearest_pick(picks)

        def assigned(rows: Rows) -> tuple[Array, Array]:
            match = nearest_pick.match(rows)
            return picks.ids[match.nearest], match.losses

        return assigned

    def gaps(self, picks: Rows) -> Array:
        if has_boxes(self.metric, picks.width):
            return self.exact_losses(buckets_of(self.metric, picks).in_order())
        oracle = self.oracle(picks)
        return self.exact_losses(np.array([oracle.add(i) for i in range(len(picks))]))

    def coverage(self, picks: Rows, data: Scan) -> Score:
        served, k = self.target or data, len(picks)
        if has_boxes(self.metric, picks.width):
            values = self.metric.embed(picks).values()

            def in_tree(rows: Rows) -> Reach:
                tree = buckets_of(self.metric, rows)
                return self.exact_losses(tree.serve(values)), tree.sizes(k)

            return by_radii(*served.reduce_runs(in_tree, _together, TREE_ROWS))
        nearest_pick = self._nearest_pick(picks, served.kept)

        def in_block(rows: Rows) -> Reach:
            match = nearest_pick.match(rows, with_peaks=True)
            peaks = np.append(match.peaks[1:], match.losses.max())
            return np.maximum.accumulate(peaks[::-1])[::-1], np.bincount(match.nearest, None, k)

        return by_radii(*served.reduce(in_block, _together))

    def _nearest_pick(self, picks: Rows, expected: int = 0) -> NearestPick:
        return NearestPick(self.space, picks, lambda points: np.zeros(len(points.rows)), expected)


def _together(a: Reach, b: Reach) -> Reach:
    return np.maximum(a[0], b[0]), a[1] + b[1]
