"""Oracles over tables of losses: stored whole, stored for near candidates only, or not stored."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from threading import Lock

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.kernels.facility import DenseFacility, SparseFacility, savings
from greedi_mpi.kernels.oracle import Oracle, PythonOracle
from greedi_mpi.objectives.base import Scan
from greedi_mpi.objectives.exemplar.neighbours import Neighbours, least_in_rows
from greedi_mpi.objectives.exemplar.space import AnyPoints, Space, strips
from greedi_mpi.rows import Rows

DENSE_PAIRS = 2**25


def neighbours_kept(candidates: int, k: int, served: int) -> int | None:
    """How many of a row's nearest candidates it takes to hold its two nearest picks, nearly
    always. None if the whole table is the better choice."""
    kept = max(24, 8 * candidates // k)
    return kept if 8 * kept < candidates and candidates * served > DENSE_PAIRS else None


@dataclass(frozen=True)
class Table:
    losses: Array
    """(candidates, rows), or (rows, kept) beside `neighbours`."""
    phantom: Array
    weights: Array
    neighbours: Array | None = None

    @property
    def nbytes(self) -> int:
        return int(self.losses.nbytes) * (1 if self.neighbours is None else 2)


class LossRuler:
    def __init__(
        self,
        space: Space,
        candidates: Rows,
        phantom: Callable[[AnyPoints], Array],
        mean_weight: float,
    ) -> None:
        self._space, self._phantom, self._mean_weight = space, phantom, mean_weight
        self._candidates, self._points = candidates, space.points(candidates)
        self._neighbours: Neighbours | None = None
        self._lock = Lock()

    def oracle(self, served: Rows, store: bool) -> Oracle:
        if store:
            return self.oracle_from([self._dense(served)])
        points = self._space.points(served, self._points)
        return RecomputingOracle(self._space, self._points, points, *self._served(points))

    def table(self, served: Rows, k: int, all_served: int) -> Table:
        kept = neighbours_kept(len(self._candidates), k, all_served)
        if not kept:
            return self._dense(served)
        with self._lock:
            if not self._neighbours:
                self._neighbours = Neighbours(self._space, self._points, kept, all_served)
        return self._sparse(served, self._neighbours)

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


class RecomputingOracle(PythonOracle):
    """For tables too large to keep: a batch of gains costs one product."""

    def __init__(
        self, space: Space, candidates: AnyPoints, served: AnyPoints, phantom: Array, weights: Array
    ) -> None:
        super().__init__(len(candidates.rows), batch=1024)
        self._space, self._candidates, self._served = space, candidates, served
        self._phantom, self._weights = phantom, weights
        self._best: Array = phantom

    def compute(self, candidates: Array) -> Array:
        runs = strips(len(candidates), len(self._best))
        tables = (self._losses(candidates[run]) for run in runs)
        return np.concatenate([savings(table, self._best, self._weights) for table in tables])

    def accept(self, i: int) -> None:
        self._best = np.minimum(self._best, self._losses(np.array([i]))[0])

    def forget(self) -> None:
        self._best = self._phantom

    def _losses(self, candidates: Array) -> Array:
        return self._space.losses(self._candidates.take(candidates), self._served)


def nearest_rows(space: Space, targets: Rows, data: Scan, count: int) -> Array:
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
