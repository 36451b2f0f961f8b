"""Probes: places where a pick ought to be, and the rows of the whole input nearest to them."""

import operator
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from greedi_mpi.arrays import Array, Matrix, distinct
from greedi_mpi.dataset.batches import in_batches, merged
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.kernels.metrics.distances import keep_least
from greedi_mpi.methods.auto import tuning
from greedi_mpi.metrics.tables.neighbours import NearestTarget
from greedi_mpi.metrics.tables.projection import Embedded
from greedi_mpi.metrics.tables.space import strip_height
from greedi_mpi.objectives.base import Decomposable
from greedi_mpi.parallel.fold import fold
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import Rows


class Pull(NamedTuple):
    """What the rows of each cluster add up to."""

    sums: Matrix
    weights: Array
    """(clusters, 1), or one for each column."""
    loss: float
    members: Array
    """Each cluster's weight."""

    def plus(self, other: "Pull") -> "Pull":
        return Pull(*map(operator.add, self, other))


class Probes:
    """One for each seed. The first `fixed` are initial rows, which never move."""

    def __init__(self, objective: Decomposable, seeds: Rows, fixed: int) -> None:
        self._objective, self._fixed, space = objective, fixed, objective.space
        self._embed, seeds = space.metric.embed, space.metric.embed(seeds)
        self._space = space.with_metric(Embedded(space.metric))
        self._sparse = space.keeps_sparse(seeds)
        self._places = seeds.matrix() if self._sparse else seeds.values()
        self._seeds = seeds if space.metric.counting else None

    @property
    def places(self) -> Matrix:
        """Where they are now, as embedded rows."""
        return self._places

    def settle(self, sample: Dataset | Rows, shares: list[int]) -> float:
        """Lloyd's steps on the sample, or Weiszfeld's for losses without a mean.

        Collective on a dataset. A step takes one row in its share. Returns an estimate of all
        rows' total loss.
        """
        for share in shares[-1:] if self._seeds else shares:
            pulled = partial(self._pull, self._finder(), share)
            pull = pulled(sample) if isinstance(sample, Rows) else sample.reduce(pulled, Pull.plus)
            moves = pull.weights[:, :1] > 0
            moves[: self._fixed] = False
            factors = np.divide(moves, pull.weights, np.zeros(pull.weights.shape), where=moves)
            self._places = pull.sums * factors + self._places * ~moves
            self._places = self._places.tocsr() if self._sparse else self._places
        self._members = pull.members * share
        return pull.loss * share

    def candidates(
        self,
        data: Dataset | Rows,
        task: Task,
        each: int,
        loss: float,
        move: Callable[[Rows], Rows] = lambda rows: rows,
    ) -> tuple[Array, Array]:
        """Each probe's nearest row; and its next nearest, with the rows that all serve worst.

        On a dataset it is a collective pass, in which `move` takes each block to the probes' space.
        """
        finder, count = self._finder(), self._places.shape[0]
        buckets = 1 << max(count, tuning.FAR_ROWS).bit_length()

        def visit(rows: Rows) -> Finds:
            places, losses = finder.of(self._embed(rows))
            ceilings = self._objective.ceilings(rows)
            costs = losses if ceilings is None else np.minimum(losses, ceilings)
            costs = costs * -rows.extras.get("weights", 1.0)
            if self._objective.bonus_weight:
                # A pick's distance from its probe costs each row of the cluster about that much.
                bonuses = self._objective.bonuses(rows) * self._objective.total_weight
                losses = losses * self._members[places] - bonuses
            if len(task.excluded) or len(task.initial):
                barred = ~task.pickable(rows)
                losses[barred] = costs[barred] = np.inf
            far = Leaders.of((rows.ids & buckets - 1).astype(np.int32), costs, rows.ids, buckets, 2)
            return Finds(Leaders.of(places, losses, rows.ids, count, each), far)

        near, far = visit(data) if isinstance(data, Rows) else _search(data, move, visit, count)
        costs, ids = -far.values.ravel(), far.ids.ravel()
        notable = np.count_nonzero(costs > tuning.NOTABLE_COST * loss / count)
        worst = ids[np.argsort(-costs, kind="stable")[: max(tuning.FAR_ROWS, min(notable, count))]]
        nearest, others = near.ids[self._fixed :, 0], np.append(near.ids[self._fixed :], worst)
        return nearest[nearest >= 0], distinct(others[others >= 0])

    def _finder(self) -> NearestTarget:
        if self._seeds:  # Under a metric that counts, a mean is near no row: the seeds stay.
            return NearestTarget(self._space, self._seeds)
        count = self._places.shape[0]
        return NearestTarget(self._space, Rows(np.arange(-count, 0), self._places))

    def _pull(self, finder: NearestTarget, share: int, rows: Rows) -> Pull:
        rows = rows.take(np.arange(0, len(rows), share))
        count, ceilings = self._places.shape[0], self._objective.ceilings(rows)
        rows, metric = self._embed(rows), self._space.metric
        places, losses = finder.of(rows)
        weights = rows.weights if ceilings is None else rows.weights * (losses < ceilings)
        loss = float(rows.weights @ (losses if ceilings is None else np.minimum(losses, ceilings)))
        members = np.bincount(places, weights, count)
        if not metric.squared:  # Each column's median, by reweighting each column.
            values = rows.values()
            gaps = abs(values - self._places[places])
            pulls = weights[:, None] / (
                gaps + (tuning.SMOOTHING * np.median(losses) / rows.width or 1)
            )
            ones = np.ones(len(rows))
            sums = (
                Rows(rows.ids, each).loader().cluster_sums(places, ones, count)
                for each in (pulls * values, pulls)
            )
            return Pull(next(sums), next(sums), loss, members)
        if not metric.has_mean:
            weights = weights / (losses + (tuning.SMOOTHING * np.median(losses) or 1))
        totals = np.bincount(places, weights, count)[:, None]
        if not self._sparse:
            return Pull(rows.loader().cluster_sums(places, weights, count), totals, loss, members)
        from scipy.sparse import csr_array

        shares = csr_array((weights, (places, np.arange(len(rows)))), (count, len(rows)))
        return Pull(shares @ rows.matrix(), totals, loss, members)


class Leaders(NamedTuple):
    """For each group, its least distinct values and their rows; -1 where there are too few."""

    values: Array
    ids: Array

    @classmethod
    def of(cls, groups: Array, values: Array, ids: Array, count: int, each: int) -> "Leaders":
        leaders = cls(np.full((count, each), np.inf), np.full((count, each), -1))
        keep_least(groups, values, ids, *leaders)
        return leaders

    def plus(self, later: "Leaders") -> "Leaders":
        """In place."""
        count, each = self.values.shape
        groups = np.arange(count, dtype=np.int32).repeat(each)
        keep_least(groups, later.values.ravel(), later.ids.ravel(), *self)
        return self


class Finds(NamedTuple):
    near: Leaders
    far: Leaders

    def plus(self, later: "Finds") -> "Finds":
        return Finds(self.near.plus(later.near), self.far.plus(later.far))


def _search(
    data: Dataset, move: Callable[[Rows], Rows], visit: Callable[[Rows], Finds], probes: int
) -> Finds:
    """Collective. Visits the moved rows: in batches, if moving leaves little of a block."""

    def blocks_in_a_batch(rows: Rows) -> int:
        moved = move(rows)
        return min(rows.nbytes // moved.nbytes, strip_height(probes) // len(moved))

    job, comm = data.job, data.job.comm
    first = data.block(0) if comm.is_root and data.mine else None
    size = comm.bcast(blocks_in_a_batch(first) if first else 1)
    if size <= 1:
        return data.reduce(lambda rows: visit(move(rows)), Finds.plus)
    layout = merged(data.layout, -(-data.layout.blocks // size))
    batches = in_batches(data, data.map(move), layout)
    finds = job.map(lambda rows: visit(rows) if rows else None, batches)
    return fold(comm, zip(layout.blocks_of(comm.rank), finds, strict=True), Finds.plus)
