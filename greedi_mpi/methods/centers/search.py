"""Local search after farthest-first: rank 0 searches a coreset, and all rows judge the answer."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from greedi_mpi.arrays import Array, among, distinct
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.distances.boxes import has_boxes
from greedi_mpi.kernels.optimizers.threshold import CoverSearch, PackingSearch
from greedi_mpi.methods.centers.extremes import filled, in_order, points_served, then, worst_served
from greedi_mpi.methods.centers.farthest_first import FarthestFirst
from greedi_mpi.objectives.base import INITIAL, Bottleneck
from greedi_mpi.optimizers.near_pairs import MOST_PAIRS, Distances
from greedi_mpi.rounds.checkpoint import Checkpoint
from greedi_mpi.rounds.costs import Cost, Stage, Workload
from greedi_mpi.rounds.step import Forecast, Solutions, Step, answer
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import Rows

_LEAST_ROWS, _MOST_ROWS, _MOST_VALUES = 1500, 2**18, 2**22
"""Of a coreset."""
_MEASURED = 1e9
"""Values that may be compared to find the near pairs of wide rows: under a second's worth."""
_WORK = 2 * 10**8
"""Pairs that the first search may visit: about a second's worth. Each later one gets half."""
_SWAPS_A_ROW, _SWAPS_A_PICK = 100, 500
"""A search ends after so many swaps in vain, by whichever count is less."""
_SEARCHES = 4
"""For k-center each costs a pass over all rows."""
_ROWS_A_PICK = 8
"""Thin rows in a coreset. A cover of fewer leaves gaps between them that undo its gain."""
_PAIR_BYTES = 104
"""At the peak, while a graph is cut down and sorted; with SciPy's import."""
_ROUNDING = 1e-9
"""A smaller share is no improvement."""


@dataclass
class BottleneckSearch(Step):
    objective: Bottleneck
    size: int
    """Rows in the coreset."""
    order: int
    """How many of them come from a longer farthest-first order. The rest are drawn at random."""

    @classmethod
    def suited_to(cls, objective: Bottleneck, load: Workload) -> list[Step]:
        """No step under constraints, or if the picks are too many for a coreset."""
        # A ball holds two or three picks' share of the rows, so this many rows fill a graph.
        size = min(max(_LEAST_ROWS, math.sqrt(MOST_PAIRS * load.k / 2.5)), _MOST_ROWS)
        order = size = min(size, _MOST_VALUES / load.width)
        if not has_boxes(load.objective.metric, load.width):
            pairs = max(_MEASURED / _pair_cost(load), load.rows * load.k / 8)
            size = min(size, max(_LEAST_ROWS, math.sqrt(pairs)))
            order = min(size / (1 + objective.covers), max(2 * load.k, pairs / load.rows))
        elif objective.covers and size < min(_ROWS_A_PICK * load.k, load.rows - _SEARCHES * load.k):
            return []
        if load.constrained or load.k >= min(size, load.rows):
            return []
        return [cls(objective, int(size), int(order))]

    def forecast(self, load: Workload, candidates: int) -> Forecast:
        size, covers = min(self.size, load.rows), self.objective.covers
        points = self.size if load.target else min(self.size, max(size, load.width))
        held = 2 * (size + _SEARCHES * load.k * covers) * (load.row_bytes + 60)
        pairs, large = min(size * points, MOST_PAIRS), load.rows > size
        seconds = 6e-9 * min(_WORK, 2000 * _patience(size, load.k)) + 3e-7 * pairs
        if not has_boxes(load.objective.metric, load.width):
            seconds += 3e-10 * size * points * _pair_cost(load)
        each = Cost(_PAIR_BYTES * pairs + 16 * min(size, 512) * load.width, seconds)
        stages = [Stage(1 + 2 * (large and covers), each, held, size * load.row_bytes, True)]
        order = FarthestFirst(self.objective)
        longer = order.forecast(load._replace(k=max(self.order, load.k)), load.rows)
        passes = order.forecast(load, load.rows).stages[0]
        stages += [passes._replace(held=passes.held + held)] * (1 + _SEARCHES * large) * covers
        return Forecast(
            [*stages, *(longer.stages if large else ())], size, 1 + large * longer.rounds
        )

    def run(self, data: Dataset, task: Task, checkpoint: Checkpoint, found: Solutions) -> Solutions:
        start = found[0].ids
        if len(start) < task.k or not (self.objective.covers or task.k + len(task.initial) > 1):
            return found
        if saved := checkpoint.recall("local search", start):
            return answer(saved["picks"])
        coreset = self._coreset(data, task, start)
        with data.job.phase("local search"):
            search = _Search(self.objective, data, task, coreset)
            picks = search.cover(start, self.size) if self.objective.covers else search.pack(start)
            picks = start if picks is start else search.ordered(picks)
            self.rounds += search.rounds
        if data.job.comm.is_root:
            checkpoint.record("local search", start, picks=picks)
        return answer(picks)

    def _coreset(self, data: Dataset, task: Task, picks: Array) -> Array:
        """Row numbers, the most telling first. Collective."""
        crowded = data.rows > (self.size if self.objective.covers else min(self.size, _LEAST_ROWS))
        if crowded and self.order > len(picks) and self.objective.serves_itself:
            rest = replace(task.after(data.fetch(np.sort(picks))), k=self.order - len(picks))
            order = FarthestFirst(self.objective)
            picks = np.append(picks, order.run(data, rest, Checkpoint(), [])[0].ids)
            self.rounds += order.rounds
        return filled(picks, data, self.size)


def _patience(rows: int, k: int) -> int:
    return min(_SWAPS_A_ROW * rows, _SWAPS_A_PICK * k)


def _pair_cost(load: Workload) -> int:
    """In values compared."""
    return 16 + load.width * (load.objective.reads == "vectors")


class _Search:
    """Its public methods are collective. They return `start` itself if nothing beats it."""

    def __init__(self, objective: Bottleneck, data: Dataset, task: Task, coreset: Array) -> None:
        self._objective, self._data, self._task, self._coreset = objective, data, task, coreset
        self._distances = Distances(objective, task.objective.metric, data.width)
        rows = data.fetch(np.sort(coreset))
        self._candidates, self.rounds = rows.take(task.pickable(rows)), 0

    def cover(self, start: Array, size: int) -> Array:
        task, served = self._task, points_served(self._data, self._task)
        worst, least = worst_served(served, task, self._candidates.only(np.sort(start)))
        ids = filled(self._coreset if self._objective.serves_itself else worst, served, size)
        best = picks = start
        for _ in range(_SEARCHES):
            ids = then(worst, ids)
            picks, hoped = self._on_root(partial(self._cover, picks, in_order(served, ids)))
            if not hoped < least * (1 - _ROUNDING):
                break
            worst, radius = worst_served(served, task, self._candidates.only(np.sort(picks)))
            if radius < least * (1 - _ROUNDING):
                best, least = picks, radius
            if radius <= hoped * (1 + _ROUNDING):
                break
        return best

    def pack(self, start: Array) -> Array:
        best, greatest = start, self._separation(start)
        for _ in range(_SEARCHES):
            picks, hoped = self._on_root(partial(self._pack, best, greatest))
            if not (separation := self._separation(picks)) > greatest * (1 + _ROUNDING):
                break
            best, greatest = picks, separation
            if hoped < np.inf:  # Otherwise it ran out of pairs.
                break
        return best

    def ordered(self, picks: Array) -> Array:
        """Farthest-first among themselves, if there are distances between them."""
        rows = self._candidates.only(np.sort(picks))
        if self._distances.given and not self._objective.serves_itself:
            return picks
        return rows.ids[self._distances.farthest_first(self._task.initial, rows, len(rows))]

    def _on_root(self, search: "partial[tuple[Array, float]]") -> tuple[Array, float]:
        job = self._data.job
        found: tuple[Array, float] = job.comm.bcast(job.call(search) if job.comm.is_root else None)
        self.rounds += 1
        return found

    def _cover(self, picks: Array, points: Rows) -> tuple[Array, float]:
        """Better picks for these points, and their radius there."""
        rows, initial, distances = self._candidates, self._task.initial, self._distances
        bar = distances.to_nearest(initial.join([rows.only(np.sort(picks))]), points).max()
        graph, count = distances.covers(initial, rows, points, bar)
        if len(distinct(graph.second)) < count:
            return picks, np.nan
        search = CoverSearch(*graph, len(rows), rows.find(picks), self._seed(), count)
        picks = rows.ids[search.run(_WORK >> self.rounds, _patience(len(rows), len(picks)))]
        return picks, float(self._objective.exact_losses(np.array([search.reached]))[0])

    def _pack(self, picks: Array, separation: float) -> tuple[Array, float]:
        rows, metric = self._candidates, self._task.objective.metric
        ids = then(picks, self._coreset)
        gap = metric.distances(np.array([separation * metric.loss_scale(1.0)]), 1.0)[0]
        rows = self._distances.uncrowded(
            rows.take(rows.find(ids[among(ids, rows.ids)])), gap, len(picks)
        )
        graph = self._distances.conflicts(self._task.initial, rows, 2 * gap or np.inf)
        search = PackingSearch(*graph, len(rows), np.arange(len(picks)), self._seed())
        found = search.run(_WORK >> self.rounds, _patience(len(rows), len(picks)))
        return rows.ids[found], search.reached

    def _separation(self, picks: Array) -> float:
        initial = self._task.initial
        rows = initial.join([self._candidates.only(np.sort(picks))])
        marked = rows.with_extra(INITIAL, np.arange(len(rows)) < len(initial))
        return self._task.objective.score(marked, self._data).value

    def _seed(self) -> int:
        return self._task.streams.branch("local search", self.rounds).below(2**31)
