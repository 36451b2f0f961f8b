"""The exemplar objective on rows that are points."""

import operator
from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.kernels.objectives.oracle import Oracle
from greedi_mpi.metrics import name_of
from greedi_mpi.metrics.base import Metric
from greedi_mpi.metrics.spread import Spread
from greedi_mpi.metrics.tables.nearest_pick import NearestPick
from greedi_mpi.metrics.tables.space import AnyPoints, MetricSpace
from greedi_mpi.objectives.base import (
    CEILING,
    Decomposable,
    FacilityLocation,
    Objective,
    OracleKind,
    Score,
    Service,
)
from greedi_mpi.objectives.exemplar import scorer
from greedi_mpi.rows import Rows, Scan


class PointExemplar(Objective, Decomposable, FacilityLocation):
    name = "exemplar"
    oracle_kind = OracleKind.PAIRS
    fills = takes_metric = True
    per_row: tuple[str, ...] = ("weights",)

    def __init__(self, metric: Metric, phantom: str, weighted: bool) -> None:
        self.weighted = weighted
        self._far: float | None = None
        self.metric, self.phantom, self.takes_sparse = metric, phantom, metric.squared

    @property
    def decomposable(self) -> Decomposable:
        return self

    @property
    def facility_location(self) -> FacilityLocation:
        return self

    def prepare(self, data: Scan, approximate: bool) -> None:
        self.metric.check(data)
        self._serve(data, data.magnitude, approximate)
        if self.phantom == "far":
            self._far = self.metric.far_loss(self.spread)

    def _serve(self, data: Scan, magnitude: float, approximate: bool) -> None:
        """Settles what depends on the rows served."""
        self.space = MetricSpace(self.metric, data.width, magnitude, approximate)
        self.table_scale = self.space.loss_scale
        self.spread, self._data = Spread(data, self.metric), data
        self.total_weight = float(data.kept)
        if self.weighted:
            self.total_weight = data.reduce(lambda rows: float(rows.weights.sum()), operator.add)
        if self.total_weight == 0:
            raise InputError("all --weights are zero: give at least one row a positive weight")
        self._mean_weight = self.total_weight / data.kept

    def settings(self) -> dict[str, Any]:
        far = {} if self._far is None else {"phantom_loss": self._far}
        return {"metric": name_of(self.metric), "phantom": self.phantom, **far}

    def scorer(self, candidates: Rows) -> scorer.LossScorer:
        return scorer.LossScorer(self.space, candidates, self._phantom_losses, self._mean_weight)

    def oracle(self, candidates: Rows) -> Oracle:
        return self.local_oracle(candidates, candidates)

    def local_oracle(self, candidates: Rows, own: Rows) -> Oracle:
        pairs = len(candidates) * len(own)
        if pairs <= scorer.STORED_PAIRS:
            return self.scorer(candidates).oracle(own, store=True)
        return self.scorer(candidates).large_oracle(own, 4 * pairs <= self._data.spare_bytes)

    def within(self, space: MetricSpace) -> "PointExemplar":
        twin = copy(self)
        twin.space = space
        return twin

    def ceilings(self, rows: Rows) -> Array | None:
        if self._far is not None:
            return None
        return self._phantom_losses(self.space.points(rows)) if len(rows) else np.empty(0)

    def tallier(self, picks: Rows, expected: int) -> Callable[[Rows], Service]:
        nearest_pick = NearestPick(self.space, picks, self._phantom_losses, expected)
        phantom_serves = self._far is None or not len(picks)

        def tally(rows: Rows) -> Service:
            gains, nearest, losses, phantom, _ = nearest_pick.match(rows)
            return Service(
                gains, nearest, np.minimum(losses, phantom) if phantom_serves else losses
            )

        return tally

    def score(self, picks: Rows, data: Scan) -> Score:
        k, tally = len(picks), self.tallier(picks, data.kept)

        def totals(rows: Rows) -> Array:
            gains, nearest, losses = tally(rows)
            sizes = np.bincount(nearest, minlength=k)[:k]
            return np.concatenate([gains, sizes, [losses @ rows.weights]])

        total, weight = data.reduce(totals, operator.add), self.total_weight
        return Score(total[:k] / weight, float(total[-1] / weight), total[k:-1].astype(int))

    def assign(self, picks: Rows) -> Callable[[Rows], tuple[Array, Array]]:
        nearest_pick = NearestPick(self.space, picks, self._phantom_losses)

        def assigned(rows: Rows) -> tuple[Array, Array]:
            match = nearest_pick.match(rows)
            return picks.ids[match.nearest], match.losses

        return assigned

    def served_weights(self, served: Rows) -> Array:
        weights: Array = served.weights / self._mean_weight
        return weights

    def losses_under(self, picks: Rows, served: Rows) -> Array:
        match = NearestPick(self.space, picks, self._phantom_losses).match(served)
        least: Array = np.minimum(match.losses, match.phantom)
        return least

    def loss_table(self, candidates: Rows, served: Rows, exact_below: Array | None) -> Array:
        points = self.space.points(served)
        return self.space.losses(self.space.points(candidates, points), points, exact_below)

    def _phantom_losses(self, points: AnyPoints) -> Array:
        if self._far is not None:
            return np.full(len(points.rows), self._far)
        known = points.rows.extras.get(CEILING)
        return self.space.exact_losses(points.lengths.copy()) if known is None else known
