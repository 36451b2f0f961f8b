"""The exemplar objective on rows that are points."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.distances.nearest import PicksInOrder
from greedi_mpi.distances.space import MetricSpace
from greedi_mpi.errors import InputError
from greedi_mpi.kernels.objectives.oracle import Oracle
from greedi_mpi.metrics.base import Metric
from greedi_mpi.metrics.spread import Spread, distances_from
from greedi_mpi.objectives.base import (
    Decomposable,
    FacilityLocation,
    Objective,
    OracleKind,
    Purpose,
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
        self.weighted, self.phantom_serves = weighted, phantom != "far"
        self._far: float | None = None
        self.metric, self.phantom, self.takes_sparse = metric, phantom, metric.takes_sparse

    @property
    def decomposable(self) -> Decomposable:
        return self

    @property
    def facility_location(self) -> FacilityLocation:
        return self

    def prepare(self, data: Scan, purpose: Purpose) -> None:
        self.metric.fit(data)
        self._serve(data, data.magnitude, purpose.approximate)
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
        return {"metric": self.metric.name, "phantom": self.phantom, **far}

    def scorer(self, candidates: Rows) -> scorer.LossScorer:
        return scorer.LossScorer(self.space, candidates, self._phantom_losses, self._mean_weight)

    def oracle(self, candidates: Rows) -> Oracle:
        return self.local_oracle(candidates, candidates)

    def local_oracle(self, candidates: Rows, own: Rows) -> Oracle:
        pairs = len(candidates) * len(own)
        if pairs <= scorer.STORED_PAIRS:
            return self.scorer(candidates).oracle(own, store=True)
        return self.scorer(candidates).large_oracle(own, 4 * pairs <= self._data.spare_bytes)

    def assigner(self, picks: Rows) -> Callable[[Rows], Service]:
        in_order = PicksInOrder(self.space, picks)

        def serve(rows: Rows) -> Service:
            tally = in_order.tally(rows, phantom := self._phantom_losses(rows))
            capped = self.phantom_serves or not len(picks)
            losses = np.minimum(tally.losses, phantom) if capped else tally.losses
            return Service(tally.gains[0], tally.places, losses)

        return serve

    def score(self, picks: Rows, data: Scan) -> Score:
        k, in_order = len(picks), PicksInOrder(self.space, picks)

        def totals(rows: Rows, cuts: Array) -> Array:
            tally = in_order.tally(rows, self._phantom_losses(rows), cuts)
            return tally.totals(self.phantom_serves or not k)

        total, weight = (
            data.reduce_blocks(totals, operator.add, in_order.rows_at_once),
            self.total_weight,
        )
        return Score(total[:k] / weight, float(total[-1] / weight), total[k:-1].astype(int))

    def assign(self, picks: Rows) -> Callable[[Rows], tuple[Array, Array]]:
        return partial(PicksInOrder(self.space, picks).assign, picks.ids)

    def served_weights(self, served: Rows) -> Array:
        weights: Array = served.weights / self._mean_weight
        return weights

    def losses_under(self, picks: Rows, served: Rows) -> Array:
        least: Array = np.minimum(self.assigner(picks)(served).losses, self._phantom_losses(served))
        return least

    def loss_table(self, candidates: Rows, served: Rows, exact_below: Array | None) -> Array:
        points = self.space.points(served)
        return self.space.losses(self.space.points(candidates, points), points, exact_below)

    def _phantom_losses(self, rows: Rows) -> Array:
        if self._far is not None or not len(rows):
            return np.broadcast_to(self._far or 0.0, len(rows))
        return self.space.exact_losses(distances_from(rows, np.zeros(rows.width), self.metric.gap))
