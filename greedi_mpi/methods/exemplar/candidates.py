"""The pass that finds candidates: the rows nearest to each centroid, and those served worst."""

import threading
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from greedi_mpi.arrays import Array, distinct
from greedi_mpi.distances.points import Points
from greedi_mpi.kernels.distances.reductions import NearestRows, TopK
from greedi_mpi.methods.exemplar.lloyd import Fit
from greedi_mpi.methods.exemplar.parameters import Parameters
from greedi_mpi.methods.exemplar.sample import Part, Sample
from greedi_mpi.parallel.fold import total
from greedi_mpi.rounds.task import Task


class Candidates(NamedTuple):
    ids: Array
    """Each centroid's nearest row, if it has one of its own, and then the others."""
    central: int
    """How many are of the first kind."""
    far_share: float
    """Of the loss, what the rows served worst bear."""

    def start(self, seeds: Array) -> Array:
        """The central rows, made up to as many as the seeds."""
        return in_first_order(self.ids[: self.central], seeds)[: len(seeds)]


class _Finds(NamedTuple):
    near: TopK
    favoured: TopK
    """In each cluster, the rows that bonuses or constraints make up for."""
    far: TopK

    def plus(self, other: "_Finds") -> "_Finds":
        return _Finds(*map(TopK.plus, self, other))


class CandidatePass:
    """Threads `visit` a rank's rows in any order, and then all ranks ask for the result."""

    def __init__(self, sample: Sample, task: Task, centroids: Points, each: int, fit: Fit) -> None:
        self._sample, self._task, self._centroids, self._fit = sample, task, centroids, fit
        self._each, self._by_thread = each, defaultdict[int, _Finds](self._none)

    def _none(self) -> _Finds:
        count, each = len(self._centroids), self._each
        far = max(Parameters.far_rows, min(count, Parameters.all_candidates))
        return _Finds(TopK(count, each), TopK(count, each // 2 + 1), TopK(1, far))

    def visit_part(self, part: Part, points: Points) -> None:
        self.visit(points, part.base_losses, part.measure)

    def visit(
        self,
        points: Points,
        base_losses: Array | float | None,
        measure: Callable[[Points, Points, NearestRows], None] | None = None,
    ) -> None:
        """Rows that the picks need not serve have no `base_losses`."""
        sample, task, finds = self._sample, self._task, self._by_thread[threading.get_ident()]
        if len(task.excluded) or len(task.initial) or task.constraints:
            points, measure = (
                points.take(places := np.flatnonzero(task.sampling_weight(points.rows))),
                None,
            )
            base_losses = (
                base_losses[places] if isinstance(base_losses, np.ndarray) else base_losses
            )
        if not (rows := points.rows):
            return
        (measure or type(points).measure)(
            points, self._centroids, found := NearestRows(rows.ids, finds.near)
        )
        losses, objective = sample.space.scaled_losses(found.distances), sample.objective
        if objective.bonus_weight or task.constraints:
            finds.favoured.offer(found.places, self._handicapped(points, losses), rows.ids)
        if base_losses is not None:
            np.minimum(losses, base_losses, out=losses)
            if objective.weighted:
                losses *= objective.served_weights(rows)
            finds.far.offer(np.broadcast_to(np.int32(0), len(rows)), -losses, rows.ids)

    def _handicapped(self, points: Points, losses: Array) -> Array:
        # A pick's distance from its centroid costs each row of the cluster about that much.
        objective, typical = self._sample.objective, self._fit.typical_loss
        bonuses = objective.bonuses(points.rows) * objective.space.loss_scale * len(self._centroids)
        costs = (losses + typical) / self._task.sampling_weight(points.rows) ** 0.25
        handicapped: Array = (costs - bonuses).clip(-1e38, 1e38).astype(np.float32)
        return handicapped

    def result(self) -> Candidates:
        """Collective."""
        mine = list(self._by_thread.values()) or [self._none()]
        near, favoured, far = total(self._sample.job.comm, mine, _Finds.plus)
        costs, loss = -far.values[0][far.ids[0] >= 0].astype(float), self._fit.loss
        notable = np.count_nonzero(costs > Parameters.notable * loss / len(self._centroids))
        central, worst = distinct(near.ids[:, 0]), far.ids[0, : max(Parameters.far_rows, notable)]
        others = distinct(near.ids.ravel(), favoured.ids.ravel(), worst)
        ids = in_first_order(central, others)
        return Candidates(ids, int(np.sum(central >= 0)), costs[:notable].sum() / (loss or 1))


def in_first_order(*parts: Array) -> Array:
    """Each id once, where it first stands, and without -1."""
    ids = np.concatenate(parts)
    order = np.argsort(ids, kind="stable")
    firsts: Array = ids[np.sort(order[np.diff(ids[order], prepend=-1) != 0])]
    return firsts
