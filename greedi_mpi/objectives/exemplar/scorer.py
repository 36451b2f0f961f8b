"""Oracles over tables of losses: stored whole, stored for near candidates only, or not stored."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.kernels.objectives.facility import DenseFacility, SparseFacility
from greedi_mpi.kernels.objectives.oracle import Oracle
from greedi_mpi.metrics.tables.neighbours import Neighbours
from greedi_mpi.metrics.tables.sketch import Pilot
from greedi_mpi.metrics.tables.space import AnyPoints, MetricSpace, strips
from greedi_mpi.objectives.exemplar.large_tables import LargeTableOracle, RecomputingOracle
from greedi_mpi.rows import Rows

STORED_PAIRS = 2**25
"""A whole table of losses is kept up to this size."""
DENSE_PAIRS = 2**24
"""Up to this size, a whole table is as quick to search as the rows' nearest candidates."""


def neighbours_kept(candidates: int, k: int, served: int) -> int | None:
    """How many nearest candidates a row keeps, or None if the whole table is the better choice.

    They hold its two nearest picks, nearly always.
    """
    kept = max(24, 8 * candidates // k)
    return kept if 8 * kept < candidates and candidates * served > DENSE_PAIRS else None


@dataclass(frozen=True)
class Table:
    losses: Array
    """(candidates, rows), or (rows, kept) beside `neighbours`."""
    phantom: Array
    weights: Array
    neighbours: Array | None = None

    def loss(self, picks: Array) -> float:
        """Of a whole table, the weighted total under these candidates."""
        least = np.minimum(self.losses[picks].min(axis=0, initial=np.inf), self.phantom)
        return float(least.astype(float) @ self.weights)

    @property
    def nbytes(self) -> int:
        return int(self.losses.nbytes) * (1 if self.neighbours is None else 2)


class LossScorer:
    def __init__(
        self,
        space: MetricSpace,
        candidates: Rows,
        phantom: Callable[[AnyPoints], Array],
        mean_weight: float,
    ) -> None:
        self._space, self._phantom, self._mean_weight = space, phantom, mean_weight
        self._candidates, self._points = candidates, space.points(candidates)
        self._neighbours: Neighbours | None = None

    def oracle(self, served: Rows, store: bool) -> Oracle:
        if store:
            return self.oracle_from([self._dense(served)])
        points = self._space.points(served, self._points)
        return RecomputingOracle(self._space, self._points, points, *self._served(points))

    def large_oracle(self, served: Rows, store: bool) -> Oracle:
        """For one rank's own table past `STORED_PAIRS`. Its picks do not depend on `store`."""
        same = served is self._candidates
        points = self._points if same else self._space.points(served, self._points)
        return LargeTableOracle(self._space, self._points, points, *self._served(points), store)

    def expect(self, k: int, served: int, pilot: Pilot) -> None:
        if kept := neighbours_kept(len(self._candidates), k, served):
            self._neighbours = Neighbours(self._space, self._points, kept, served, pilot)

    def table(self, served: Rows) -> Table:
        return self._sparse(served, self._neighbours) if self._neighbours else self._dense(served)

    def oracle_from(self, tables: Sequence[Table]) -> Oracle:
        phantom = np.concatenate([table.phantom for table in tables])
        weights = np.concatenate([table.weights for table in tables])
        losses = [table.losses for table in tables]
        near = [table.neighbours for table in tables if table.neighbours is not None]
        if not near:
            return DenseFacility(losses, phantom, weights)
        size = len(self._candidates)
        return SparseFacility(size, np.concatenate(near), np.concatenate(losses), phantom, weights)

    def _served(self, points: AnyPoints) -> tuple[Array, Array]:
        phantom = self._phantom(points) * self._space.loss_scale
        weights = points.rows.weights / self._mean_weight
        return phantom.astype(np.float32), weights.astype(np.float32)

    def _dense(self, served: Rows) -> Table:
        same = served is self._candidates
        points = self._points if same else self._space.points(served, self._points)
        return Table(self._space.losses(self._points, points), *self._served(points))

    def _sparse(self, served: Rows, nearest: Neighbours) -> Table:
        losses = np.empty((len(served), nearest.kept), np.float32)
        neighbours = np.empty(losses.shape, np.int32)
        phantom, weights = np.empty((2, len(served)), np.float32)
        count = len(self._candidates)
        few = self._points.take(np.arange(0, count, count // 32))
        for strip in strips(len(served), count):
            points = self._space.points(served.take(strip), self._points)
            losses[strip], neighbours[strip] = nearest.of(points)
            phantom[strip], weights[strip] = self._served(points)
            # A row with no pick among its neighbours is charged for a typical candidate.
            typical = self._space.losses(points, few).mean(axis=1)
            phantom[strip] = np.minimum(phantom[strip], np.maximum(typical, losses[strip, -1]))
        return Table(losses, phantom, weights, neighbours)
