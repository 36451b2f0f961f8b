"""The exact farthest-first order (Gonzalez 1985), over all ranks and in batches.

Each round gathers the farthest rows. Rank 0 picks among them for as long as no other row could be
farther, and broadcasts those picks. So neither the ranks nor the size of a batch change the order.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from greedi_mpi.arrays import Array, among, distinct
from greedi_mpi.dataset.dataset import Dataset, Room
from greedi_mpi.dataset.layout import Layout
from greedi_mpi.dataset.reading import InputRows
from greedi_mpi.distances.boxes import TREE_ROWS, buckets_of, has_boxes
from greedi_mpi.distances.points import strips
from greedi_mpi.io.memory import ArraySource
from greedi_mpi.methods.centers.frontier import HELD_BYTES, ROW_BYTES, Frontier, Refresh, Shortlist
from greedi_mpi.objectives.base import Bottleneck
from greedi_mpi.optimizers.greedy import lazy
from greedi_mpi.rounds.checkpoint import Chain, Checkpoint
from greedi_mpi.rounds.costs import Cost, Stage, Workload
from greedi_mpi.rounds.step import Forecast, Solutions, Step, answer
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import NO_ROWS, Rows

_LISTED, _LISTED_VALUES = 2048, 2**22
"""Rows of a shortlist, and the most values in it."""
_LEAST_BOXED, _MOST_BOXED, _BOXED_BYTES = 2**17, 2**22, 200
"""Thin rows are searched in a tree, so as many are listed as memory allows, at so much each."""
_PAGE_BYTES = 8 << 20
"""Of the wide rows that a thread refreshes at a time."""


@dataclass
class FarthestFirst(Step):
    objective: Bottleneck

    def forecast(self, load: Workload, candidates: int) -> Forecast:
        rows, k = load.served.rows, load.k + load.initial
        held = min(HELD_BYTES, ROW_BYTES * rows / load.ranks) + k * (2 * load.row_bytes + 40)
        if has_boxes(load.objective.metric, load.width) and not load.constrained:
            page, listed = min(rows, TREE_ROWS), min(rows, _LEAST_BOXED)
            passes = Stage(rows / page, Cost(page * _BOXED_BYTES, page * 3e-7), held)
            picking = Cost(listed * _BOXED_BYTES, 4e-7 * min(rows, _MOST_BOXED))
            wished = _BOXED_BYTES * (min(rows, _MOST_BOXED) - listed)
        else:
            page, listed = min(rows, _page_rows(load.row_bytes)), min(rows, _listed(load.width))
            each = Cost(4 * _PAGE_BYTES + 80 * page, load.oracle_cost(page, 0, k).seconds / 3)
            passes = Stage(rows / page, each, held + 8 * k * load.width)
            picking, wished = load.oracle_cost(listed, 0, k) * 2, 0
        last = Stage(1, picking, passes.held, listed * load.row_bytes, True, wished)
        return Forecast([passes, last], load.k, int(4 * np.log2(k + 1)))

    def run(self, data: Dataset, task: Task, checkpoint: Checkpoint, found: Solutions) -> Solutions:
        with data.job.phase("farthest first"):
            search, chain = _Search(self.objective, data, task), Chain(data, checkpoint, task.k)
            search.accept(data.fetch(np.sort(chain.picks)))
            while search.task.k and (new := search.next_picks()) is not None:
                self.rounds += 1
                if len(new):
                    chain.extend(new.ids)
                    search.accept(new)
            return answer(chain.picks)


def _page_rows(row_bytes: float) -> int:
    return int(1 + _PAGE_BYTES // row_bytes)


def _listed(width: int) -> int:
    return max(16, min(_LISTED, _LISTED_VALUES // width))


class _Search:
    """Where the points served are not the input's rows, the farthest one gets its nearest row."""

    def __init__(self, objective: Bottleneck, data: Dataset, task: Task) -> None:
        self._objective, self._data, self._picks = objective, data, task.initial
        self.task, self._metric, own = task, task.objective.metric, objective.serves_itself
        self._served = data if own else served_points(data)
        self._boxed = has_boxes(self._metric, data.width)
        self._in_tree = self._boxed and own and not task.constraints
        roomy = min(_MOST_BOXED, _LEAST_BOXED + data.spare_bytes // _BOXED_BYTES)
        most = _listed(data.stored_width) if own else min(_listed(data.stored_width), 4 * task.k)
        self._most = data.job.comm.bcast(roomy if self._in_tree else most)
        page = TREE_ROWS if self._boxed else _page_rows(self._served.row_bytes)
        barred = distinct(task.excluded, task.initial.ids) if own else NO_ROWS.ids
        self._frontier, self._tried = Frontier(self._served, page, barred), 2.0 * self._most
        self._sifts = False

    def accept(self, new: Rows) -> None:
        self._picks = self._picks.join([new])
        rules = self.task.constraints or not self._objective.serves_itself
        self.task = self.task.after(new) if rules else replace(self.task, k=self.task.k - len(new))
        if self._objective.serves_itself:
            self._frontier.bar(new.ids)

    def next_picks(self) -> Rows | None:
        """Collective. Perhaps none in this round; None if no row is left."""
        comm, most = self._data.job.comm, self._most
        listed = self._frontier.shortlist(len(self._picks), self._refresher(), self._tried, most)
        sure = listed.distances > listed.floors()
        listed = Shortlist(listed.ids[sure], listed.distances[sure], listed.bound)
        ids, exhausted = comm.bcast((listed.ids, listed.bound[0] == -np.inf))
        self._tried *= min(4, max(0.5, most / (1.25 * len(ids) + 1)))
        if not len(ids):
            return None if exhausted else NO_ROWS
        if self._objective.serves_itself:
            rows = self._served.gather(ids)
            pick = partial(self._among, listed, rows)
        else:
            points = self._served.fetch(ids)
            pick = partial(self._for_points, listed, points, self._nearest_rows(points))
        new, spent = comm.bcast(self._data.job.call(pick) if comm.is_root else None)
        self._frontier.bar(spent)
        self._sifts = bool(self.task.constraints) and 2 * len(spent) > len(ids)
        return new

    def _refresher(self) -> Refresh:
        picks, task = self._picks, self.task
        values = self._metric.embed(picks).values() if self._boxed and len(picks) else None
        lower = self._objective.refresher(picks) if len(picks) and values is None else None

        def refresh(rows: Rows, distances: Array, seen: Array, bar: float) -> None:
            if values is not None:
                tree = buckets_of(self._metric, rows, distances)
                tree.serve(values[seen.min() :])
                distances[:], seen[:] = tree.least(), len(picks)
            elif lower:
                lower(rows, distances, seen, bar)
            if self._sifts and self._objective.serves_itself:
                distances[~among(rows.ids, task.open_rows(rows).ids)] = -np.inf

        return refresh

    def _among(self, listed: Shortlist, rows: Rows) -> tuple[Rows, Array]:
        """The next picks, and the rows that the constraints now rule out."""
        if self._in_tree:
            tree = buckets_of(self._metric, rows, listed.distances)
            return rows.take(tree.farthest_first(self.task.k, listed.floors())).copy(), NO_ROWS.ids
        task = self.task if self.task.constraints else replace(self.task, initial=NO_ROWS)
        everyone = task.with_initial(rows)
        known, floors = np.zeros((2, len(everyone)))
        places = everyone.find(rows.ids)
        known[places], floors[places] = listed.distances, listed.floors()
        oracle = self._objective.remoteness(everyone, everyone, known, len(task.initial))
        problem = task.problem(everyone, oracle)
        picks = lazy(problem, floors=floors).picks
        return everyone.take(picks), rows.ids[~problem.feasibility.allows(places)]

    def _nearest_rows(self, points: Rows) -> Rows:
        """Collective. For each point, the nearest row that may still be picked."""

        def nearer(a: tuple[Array, Array], b: tuple[Array, Array]) -> tuple[Array, Array]:
            return np.minimum(a[0], b[0]), np.where(b[0] < a[0], b[1], a[1])

        def in_block(rows: Rows) -> tuple[Array, Array]:
            rows = self.task.open_rows(rows)
            best = np.full(len(points), np.inf), np.full(len(points), -1)
            for run in map(rows.take, strips(len(rows), len(points))):
                table = self._objective.losses(run, points)
                best = nearer(best, (table.min(axis=0), run.ids[table.argmin(axis=0)]))
            return best

        ids = self._data.reduce(in_block, nearer)[1]
        rows = self._data.fetch(distinct(ids[ids >= 0]))
        return rows.take(rows.find(ids)) if len(rows) else rows

    def _for_points(self, listed: Shortlist, points: Rows, nearest: Rows) -> tuple[Rows, Array]:
        """The next picks, and the points that no further row can bring nearer."""
        if not len(nearest):
            return NO_ROWS, points.ids
        measure, task, picks = self._objective.measure, self.task, NO_ROWS
        oracle = self._objective.remoteness(nearest, points, listed.distances)
        left, floors = np.arange(len(points)), listed.floors()
        while task.k and len(left):
            gains = oracle.gains(left)
            at, gain = left[gains.argmax()], gains.max()
            row, point = (rows.take(slice(at, at + 1)) for rows in (nearest, points))
            if not gain > floors[at] or (task.constraints and not len(task.open_rows(row))):
                break
            left, after = left[left != at], np.full(1, gain)
            measure(row)(point).refresh(after, np.zeros(1, np.int32), -np.inf)
            if after[0] < gain:
                oracle.add(at)
                picks, task = picks.join([row]), task.after(row)
        return picks, np.delete(points.ids, left)


def served_points(data: Dataset) -> Dataset:
    """A target's rows, or a stand-in for each column of a given table. Collective."""
    if data.target:
        return data.target
    source = ArraySource(np.zeros((data.width, 1), np.uint8), "the columns")
    layout = Layout.even(data.width, 2**14, data.job.comm.size)
    return InputRows(data.job, source, layout, {}, Room(0, 0, 0), data.streams)
