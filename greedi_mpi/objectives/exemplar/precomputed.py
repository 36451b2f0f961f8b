"""The exemplar objective on a given table: a row is a candidate, and a column a point served."""

from collections.abc import Callable
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.kernels.objectives.facility import DenseFacility
from greedi_mpi.kernels.objectives.oracle import Oracle
from greedi_mpi.metrics.base import Metric
from greedi_mpi.metrics.precomputed import given_losses, unserved_warning
from greedi_mpi.metrics.spread import Spread
from greedi_mpi.objectives.base import FacilityLocation, Objective, OracleKind, Purpose, Score
from greedi_mpi.rows import Rows, Scan


class PrecomputedExemplar(Objective, FacilityLocation):
    name = "exemplar"
    fills = True
    reads = "losses"
    oracle_kind = OracleKind.COLUMNS

    def __init__(self, metric: Metric) -> None:
        self.metric = metric

    @property
    def facility_location(self) -> FacilityLocation:
        return self

    def prepare(self, data: Scan, purpose: Purpose) -> None:
        self._far = self.metric.far_loss(Spread(data, self.metric))
        self._square = data.rows == data.width
        # A power of two brings any unit into float32's range, and keeps ties exact.
        self.table_scale = 2.0 ** (40 - int(np.frexp(self._far)[1]))
        weights = np.ones(data.width) if data.column_weights is None else data.column_weights
        if not weights.any():
            raise InputError("all --weights are zero: give at least one column a positive weight")
        self._weights = weights / weights.mean()

    def settings(self) -> dict[str, Any]:
        return {"metric": self.metric.name, "phantom": "far", "phantom_loss": self._far}

    def oracle(self, candidates: Rows) -> Oracle:
        table = self.loss_table(candidates, candidates, None)
        phantom = np.full(candidates.width, self._far * self.table_scale, np.float32)
        return DenseFacility([table], phantom, self._weights.astype(np.float32))

    def served_weights(self, served: Rows) -> Array:
        weights: Array = self._weights
        return weights

    def losses_under(self, picks: Rows, served: Rows) -> Array:
        least: Array = self._losses(picks).min(axis=0, initial=self._far)
        return least

    def loss_table(self, candidates: Rows, served: Rows, exact_below: Array | None) -> Array:
        table = self._losses(candidates)
        table *= self.table_scale
        return table.astype(np.float32)

    def match(self, picks: Rows) -> tuple[Array, Array, Array]:
        """The picks' gains; each column's nearest pick (-1 if none can serve it) and loss."""
        width = len(self._weights)
        gains, nearest = np.empty(len(picks)), np.full(width, -1)
        best = np.full(width, np.inf)
        for place, losses in enumerate(self._losses(picks)):
            saved = np.minimum(best, self._far) - np.minimum(np.minimum(best, losses), self._far)
            gains[place] = saved @ self._weights / width
            nearest[losses < best] = place
            best = np.minimum(best, losses)
        return gains, nearest, best

    def assign(self, picks: Rows) -> Callable[[Rows], tuple[Array, Array]]:
        _, nearest, losses = self.match(picks)
        return lambda _: (np.where(nearest < 0, -1, picks.ids[nearest]), losses)

    def score(self, picks: Rows, data: Scan) -> Score:
        gains, nearest, best = self.match(picks)
        loss = float(np.minimum(best, self._far) @ self._weights / len(best))
        sizes = np.bincount(nearest[nearest >= 0], minlength=len(picks))
        return Score(gains, loss, sizes, warnings=unserved_warning(nearest >= 0))

    def _losses(self, rows: Rows) -> Array:
        return given_losses(rows, self._square) if len(rows) else np.empty((0, len(self._weights)))
