"""The exemplar objective on rows that are points."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.kernels.distances import farthest
from greedi_mpi.objectives.base import Cost, Decomposable, Median, Scan, Score, Sizing
from greedi_mpi.objectives.exemplar.centres import central_rows
from greedi_mpi.objectives.exemplar.matching import Matcher
from greedi_mpi.objectives.exemplar.space import REPAIR_BYTES, STRIP_PAIRS, AnyPoints, Space
from greedi_mpi.objectives.exemplar.tables import LossRuler, neighbours_kept
from greedi_mpi.rows import Rows

_LARGE_K = 100
"""Past about a tenth of a random partition, a pick would mostly serve itself."""


class VectorExemplar(Decomposable, Median):
    """Inside, the cosine loss is the squared distance of unit rows, which is twice as large."""

    name = "exemplar"
    fills = True
    per_row = ("weights",)

    def __init__(self, metric: str, phantom: str) -> None:
        self.metric, self.phantom = metric, phantom
        self.takes_sparse = metric != "manhattan"
        self._unit = 0.5 if metric == "cosine" else 1.0

    def prepare(self, data: Scan, approximate: bool) -> None:
        self.space = Space(self.metric, data.width, data.magnitude, approximate)
        self.table_scale = self.space.loss_scale / self._unit
        self._total_weight = data.reduce(lambda rows: float(rows.weights.sum()), operator.add)
        if self._total_weight == 0:
            raise InputError("all --weights are zero: give at least one row a positive weight")
        self._mean_weight = self._total_weight / data.kept
        self._far = self._far_loss(data) if self.phantom == "far" else None

    def settings(self) -> dict[str, Any]:
        far = {} if self._far is None else {"phantom_loss": self._far * self._unit}
        return {"metric": self.metric, "phantom": self.phantom, **far}

    def sizing(self, rows: int, width: int, k: int) -> Sizing:
        """Larger partitions offer better rows, so small data gets those that it can afford."""
        if rows <= 4096:
            return Sizing(rows, k, rows, rows, served=rows)
        if k > _LARGE_K:
            partition = min(5000, max(2000, 50_000_000 // rows))
            offers = min(partition, max(16, 8 * k * partition // rows))
            final = max(3 * k // 2, min(5 * k, 2500))
            served = max(2**16, 16 * k)
            return Sizing(partition, offers, final, final, by_locality=True, served=served)
        partition, served = min(4096, max(1024, 25_000_000 // rows)), max(2**14, 256 * k)
        # The last round takes as many candidates as are cheap, which in few dimensions is many.
        cheap = min(2**24, 2**33 // width) // min(rows, served)
        if rows <= served:
            offers = max(2 * k, 64, min(partition // 4, cheap * partition // rows))
            return Sizing(partition, offers, 4096, 4096, served=served)
        return Sizing(
            partition, max(k, 16), max(8 * k, min(cheap, 32 * k), 256), 2048, served=served
        )

    def cost(self, candidates: int, served: int, width: int, k: int) -> Cost:
        pairs = candidates * served
        stored = pairs <= self.STORED_PAIRS
        memory = 4 * (pairs if stored else STRIP_PAIRS) + (candidates + served) * (6 * width + 100)
        return Cost(memory + REPAIR_BYTES, pairs * (1e-9 + width * 5e-12) * (1 if stored else 20))

    def pass_cost(self, rows: int, width: int, picks: int) -> Cost:
        memory = 16 * rows * width + 8 * max(STRIP_PAIRS, 16 * picks) + 256 * picks
        return Cost(memory, rows * (3e-9 * width + picks * (5e-10 + width * 6e-12)))

    def score_bytes(self, width: int, picks: int) -> float:
        return 20 * picks * width

    def table_cost(self, candidates: int, served: int, width: int, k: int) -> Cost:
        kept = neighbours_kept(candidates, k, served)
        table = 24 * served * kept if kept else 4 * served * candidates
        return Cost(table + 64 * served + candidates * (13 * width + 100), 2e-9 * table)

    def ruler(self, candidates: Rows) -> LossRuler:
        return LossRuler(self.space, candidates, self._phantom_losses, self._mean_weight)

    def score(self, picks: Rows, data: Scan) -> Score:
        k = len(picks)
        matcher = Matcher(self.space, picks, self._phantom_losses, data.kept)

        def totals(rows: Rows) -> Array:
            gains, nearest, losses, phantom = matcher.match(rows)
            counted = np.minimum(losses, phantom) if self._far is None or not k else losses
            sizes = np.bincount(nearest, minlength=k)[:k]
            return np.concatenate([gains, sizes, [counted @ rows.weights]])

        total = data.reduce(totals, operator.add)
        per_row = self._unit / self._total_weight
        return Score(total[:k] * per_row, float(total[-1] * per_row), total[k:-1].astype(int))

    def challenges(self, k: int, width: int) -> bool:
        """What challengers gain falls as picks and columns grow in number, and their cost rises."""
        return k <= _LARGE_K and k * min(width, 4096) <= 2**14

    def challengers(self, picks: Rows, data: Scan) -> Array:
        if self.space.keeps_sparse(picks):
            return super().challengers(picks, data)
        return central_rows(self.space, picks, data)

    def assigner(self, picks: Rows) -> Callable[[Rows], tuple[Array, Array]]:
        """From rows to the row numbers of their nearest picks, and their losses."""
        matcher = Matcher(self.space, picks, self._phantom_losses)

        def assign(rows: Rows) -> tuple[Array, Array]:
            _, nearest, losses, _ = matcher.match(rows)
            return picks.ids[nearest], losses * self._unit

        return assign

    def served_weights(self, served: Rows) -> Array:
        weights: Array = served.weights / self._mean_weight
        return weights

    def losses_under(self, picks: Rows, served: Rows) -> Array:
        _, _, losses, phantom = Matcher(self.space, picks, self._phantom_losses).match(served)
        least: Array = np.minimum(losses, phantom) * self._unit
        return least

    def loss_table(self, candidates: Rows, served: Rows, exact_below: Array | None) -> Array:
        points = self.space.points(served)
        return self.space.losses(self.space.points(candidates, points), points, exact_below)

    def _phantom_losses(self, points: AnyPoints) -> Array:
        if self._far is not None:
            return np.full(len(points.rows), self._far)
        return np.sqrt(points.lengths) if self.metric == "euclidean" else points.lengths

    def _far_loss(self, data: Scan) -> float:
        if self.metric == "cosine":
            return 2 / self._unit

        def sums(rows: Rows) -> Array:
            return rows.matrix().sum(axis=0) if rows.stays_sparse else rows.loader().column_sums()

        def reach(rows: Rows) -> float:
            if not self.space.keeps_sparse(rows):
                return farthest(rows.loader(), mean, self.space.squared)
            matrix = rows.matrix()
            return float((matrix.power(2).sum(axis=1) - 2 * (matrix @ mean)).max() + mean @ mean)

        mean = data.reduce(sums, operator.add) / data.kept
        radius = max(0.0, data.reduce(reach, max))
        if self.metric == "euclidean":
            return float(2 * radius**0.5)
        return 2 * radius if self.metric == "manhattan" else 4 * radius
