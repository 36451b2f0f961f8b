"""The ranks measure candidates against their rows of a sample, and `gather` the table.

A row lists only the few candidates that could be among its nearest picks, so a sweep of swaps costs
a few passes over the sample whatever k is.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from greedi_mpi.arrays import Array, among, distinct
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.distances.points import Points
from greedi_mpi.kernels.distances.engine import Runs
from greedi_mpi.kernels.distances.reductions import Lists, NearestRows, TopK
from greedi_mpi.methods.exemplar.parameters import Parameters
from greedi_mpi.methods.exemplar.sample import Part, Sample
from greedi_mpi.methods.exemplar.swaps import LossTable, SwapSearch
from greedi_mpi.rounds.second_round import SecondRound
from greedi_mpi.rounds.step import Solutions
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import Rows

_DEEP = 8, 16
"""The depth and reach of lists from which greedy picks, since it starts from nothing."""


@dataclass
class SampleLosses:
    """The sample of one size."""

    sample: Sample
    size: int
    parameters: Parameters
    serves_itself: bool
    """Whether the candidates are among the rows served, and may have been drawn or missed."""
    rows: int
    """How many rows all picks serve."""
    centroids: Points | None = None
    """Those of the last of Lloyd's steps, which say better than picks which candidates are near."""

    def swap_search(
        self, task: Task, rows: Rows, lead: Array, is_answer: bool
    ) -> SwapSearch | None:
        """Collective. On rank 0. `lead` are ids among the `rows` that are spread as picks are."""
        sample, parameters, count = self.sample, self.parameters, len(rows)
        # A candidate that is missing from the sample would not be served, and one that was drawn
        # would flatter itself. So each stands for itself alone.
        apart = self.serves_itself and self.size < self.rows
        judges = self.size + count * apart
        dense = parameters.is_dense(count, judges, len(lead))
        if not is_answer:  # Deep lists are hardly shorter than a table, and constraints need depth.
            dense |= count * judges <= parameters.table_entries * (
                1.25 if task.constraints else 0.5
            )
        order = np.argsort(~among(rows.ids, np.sort(lead)) | dense, kind="stable").astype(np.int32)
        targets = sample.view(rows.borrow(order))
        depth, reach = (parameters.depth, parameters.depth + 1) if is_answer else _DEEP
        limits = len(lead), depth, reach, parameters.room(count, judges, len(lead), depth)
        lists = None if dense else self._lister(targets, *limits)
        sample.start_from(task.initial)

        def piece(
            points: Points, weights: Array, base_losses: Array, guides: Runs | None = None
        ) -> LossTable:
            space = sample.space
            if not lists:
                return LossTable(weights, base_losses, space.losses(targets, points))
            bars = space.metric.distances(base_losses.astype(float), space.scale).clip(0, 1e38)
            found = lists(points, bars.astype(np.float32), guides)
            (listed, distances), beyond = found.found(), space.scaled_losses(found.beyond)
            losses, beyond[beyond == 0] = space.scaled_losses(distances), np.inf  # Of equal picks.
            return LossTable(
                weights, np.minimum(base_losses, beyond), losses, found.sizes, order[listed]
            )

        def of_part(part: Part, points: Points) -> tuple[tuple[int, int], LossTable]:
            weights = part.weights[self.size]
            weights = weights * ~among(part.ids, rows.ids) if apart else weights
            assert part.base_losses is not None
            return part.place, piece(points, weights, part.base_losses, part.guides)

        def of_candidates(own: Rows) -> tuple[tuple[int, int], LossTable]:
            weights = sample.objective.served_weights(own)
            return (0, int(own.ids[0])), piece(sample.view(own), weights, sample.base_losses(own))

        pieces = list(sample.map(of_part, self.size))
        if apart:
            comm, job = sample.job.comm, sample.job
            shares = list(rows.runs(max(256, count // (job.threads * comm.size) + 1)))
            pieces += job.map(of_candidates, shares[comm.rank :: comm.size])
        if not (gathered := sample.gathered(pieces)):
            return None
        table = LossTable.joined(gathered)
        del pieces, gathered
        return SwapSearch(task, rows, table, sample.space.loss_scale * self.rows)

    def _lister(
        self, targets: Points, *limits: int
    ) -> Callable[[Points, Array, Runs | None], Lists]:
        """With many picks, a row meets only the candidates that lie near its own guides."""
        sizes, count, members = self.parameters, len(targets), None
        centres = self.centroids or targets.take(slice(limits[0]))
        if sizes.is_guided and targets.can_be_guided and len(centres) >= sizes.least_guided:
            members = _members(centres, targets, sizes.overlap)

        def lists(points: Points, bars: Array, guides: Runs | None) -> Lists:
            found = Lists(bars, count, *limits)
            if members:
                own = guides if guides and self.centroids else points.guides(centres, sizes.breadth)
                points.measure_near(targets, found, own, members)
            else:
                points.measure(targets, found)
            return found

        return lists


def _members(guides: Points, candidates: Points, overlap: float) -> Runs:
    """For each guide: its nearest candidates, and those whose nearest guide it is."""
    count, places = len(candidates), np.arange(len(candidates))
    near = TopK(len(guides), int(overlap * count / len(guides)) + 1, distinct=False)
    candidates.measure(guides, homes := NearestRows(places, near))
    listed = near.ids + count * np.arange(len(guides))[:, None]
    pairs = distinct(listed[near.ids >= 0], homes.places.astype(np.int64) * count + places)
    return Runs(np.bincount(pairs // count, None, len(guides)), (pairs % count).astype(np.int32))


class SwapRound(SecondRound):
    """Its first solution is the lead, and all that have picks of their own are answers."""

    fills_under_constraints = True

    def __init__(self, losses: SampleLosses, spare_work: float = 0, afresh: bool = False) -> None:
        super().__init__(losses.size)
        self._losses, self._spare_work, self._afresh = losses, spare_work, afresh

    def evaluate(self, data: Dataset, task: Task, rows: Rows, found: Solutions) -> Array | None:
        if data.job.comm.is_root:
            rows = rows.take(task.pickable(rows))
        held = [each.ids[among(each.ids, rows.ids)] for each in found]
        answers = [ids[: each.own] for ids, each in zip(held, found, strict=True) if each.own]
        lead = next(filter(len, [*held, rows.ids]), rows.ids)[: max(1, task.expected)]
        rows, lead, is_answer = data.job.comm.bcast((rows, lead, answers and not self._afresh))
        if not len(rows) or not (
            search := self._losses.swap_search(task, rows, lead, bool(is_answer))
        ):
            return rows.ids[:0]

        def choose() -> Array:
            search.start(answers, self._afresh)
            sweeps = 0 if self._spare_work else self._losses.parameters.sweeps
            search.improve(sweeps, self._spare_work)
            return search.picks

        return data.job.call(choose)
