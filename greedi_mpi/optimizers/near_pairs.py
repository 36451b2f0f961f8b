"""Exact distances among rows in memory, in the units of `Bottleneck.measure`."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.distances.boxes import buckets_of, has_boxes
from greedi_mpi.kernels.constraints.feasibility import Feasibility
from greedi_mpi.kernels.optimizers.lazy import lazy_greedy
from greedi_mpi.kernels.optimizers.pair_table import pair_table
from greedi_mpi.metrics.base import Metric
from greedi_mpi.objectives.base import Bottleneck
from greedi_mpi.rows import Rows

MOST_PAIRS = 2**20
"""In a graph. About half as many more are measured at a time."""
_TREE_PAIRS = 2**24
"""Fewer are measured sooner than SciPy's k-d tree is imported."""
_PILOT_ROWS = 48
"""From their pairs the size of a graph is guessed."""
_CACHED_VALUES = 2**16
"""Of the candidates that every point is measured against in turn."""


class Graph(NamedTuple):
    """Pairs of positions. Among the first, one past the last candidate is the initial rows."""

    first: Array
    second: Array
    lengths: Array

    def take(self, which: Array) -> "Graph":
        return Graph(*(part[which] for part in self))

    def plus(self, other: "Graph") -> "Graph":
        return Graph(*map(np.concatenate, zip(self, other, strict=True)))

    def ascending(self) -> "Graph":
        return self.take(np.argsort(self.lengths, kind="stable"))


def _graph(first: Array, second: Array, lengths: Array) -> Graph:
    return Graph(first.astype(np.int32), second.astype(np.int32), lengths)


class Distances:
    def __init__(self, objective: Bottleneck, metric: Metric, width: int) -> None:
        self.objective, self.metric, self.boxed = objective, metric, has_boxes(metric, width)
        self.given = metric.reads == "losses"
        """Whether they are a table's entries, which need be neither symmetric nor metric."""

    def tables(self, candidates: Rows, points: Rows) -> Iterator[tuple[int, Array]]:
        """For each run of candidates, its start and its table (points, run)."""
        values = MOST_PAIRS // 2 if self.given else _CACHED_VALUES
        size = min(MOST_PAIRS // 2 // max(len(points), 1), max(values // candidates.width, 16)) or 1
        for start in range(0, len(candidates), size):
            run = candidates.take(slice(start, start + size))
            yield start, pair_table(self.objective.measure(run)(points))

    def to_nearest(self, picks: Rows, points: Rows) -> Array:
        least = np.full(len(points), np.inf)
        if len(picks) and len(points) and self.boxed:
            tree = buckets_of(self.metric, points)
            tree.serve(self.metric.embed(picks).values())
            return tree.least()
        if len(picks) and len(points):
            for _, table in self.tables(picks, points):
                np.minimum(least, table.min(axis=1), out=least)
        return least

    def apart_from(self, initial: Rows, rows: Rows) -> Array:
        """As `to_nearest`, but the lesser of the two ways counts."""
        least = self.to_nearest(initial, rows)
        if self.given and len(initial):
            back = [table.min(axis=0) for _, table in self.tables(rows, initial)]
            np.minimum(least, np.concatenate(back), out=least)
        return least

    def farthest_first(self, initial: Rows, rows: Rows, count: int) -> Array:
        known, floors = self.to_nearest(initial, rows), np.full(len(rows), -np.inf)
        if self.boxed:
            return buckets_of(self.metric, rows, known).farthest_first(count, floors)
        oracle = self.objective.remoteness(rows, rows, known)
        lazy_greedy(oracle, Feasibility(), np.arange(len(rows)), count, floors, np.ones(len(rows)))
        return oracle.picks

    def covers(
        self, initial: Rows, candidates: Rows, points: Rows, bar: float
    ) -> tuple[Graph, int]:
        """The pairs under the bar, for as many of the first points as fit; and that count."""
        count = len(points)
        if count * len(candidates) > MOST_PAIRS:
            expected = np.cumsum(self._degrees(candidates, points, bar))
            count = int(expected.searchsorted(0.9 * MOST_PAIRS)) or 1
        points = points.take(slice(count))
        graph = _from_initial(self.to_nearest(initial, points), len(candidates), bar)
        for more in self._under(candidates, points, bar):
            graph = graph.plus(more.take(more.second < count))
            if len(graph.lengths) > MOST_PAIRS:
                count = int(np.partition(graph.second, MOST_PAIRS)[MOST_PAIRS]) or 1
                graph = graph.take(graph.second < count)
        return graph.ascending(), count

    def uncrowded(self, rows: Rows, separation: float, least: int) -> Rows:
        """So many of the first rows that their pairs under the separation half fill a graph."""
        while len(rows) > least and len(rows) ** 2 > 2 * MOST_PAIRS:
            if self._degrees(rows, rows, separation).sum() <= MOST_PAIRS:
                break
            rows = rows.take(slice(max(least, len(rows) * 3 // 4)))
        return rows

    def conflicts(self, initial: Rows, rows: Rows, bar: float) -> Graph:
        """Each pair under the bar once. The bar is lowered until they fit."""
        graph = _from_initial(self.apart_from(initial, rows), len(rows), bar)
        for more in self._under(rows, rows, bar):
            wanted = more.first != more.second if self.given else more.first > more.second
            graph = graph.plus(more.take(wanted & (more.lengths < bar)))
            if len(graph.lengths) > MOST_PAIRS:
                bar = np.partition(graph.lengths, MOST_PAIRS)[MOST_PAIRS]
                graph = graph.take(graph.lengths < bar)
        graph = graph.ascending()
        if not self.given:
            return graph
        names = np.maximum(*graph[:2]) * np.int64(len(rows)) + np.minimum(*graph[:2])
        return graph.take(np.sort(np.unique(names, return_index=True)[1]))

    def tree(self, rows: Rows) -> Any:
        """Of thin rows. Its `power`-norms, raised to that power, are the distances."""
        from scipy.spatial import KDTree

        return KDTree(self.metric.embed(rows).values())

    @property
    def power(self) -> int:
        return 2 if self.metric.squared else 1

    def _degrees(self, candidates: Rows, points: Rows, bar: float) -> Array:
        """About how many candidates are under the bar from each point."""
        some = candidates.take(np.arange(0, len(candidates), 1 + len(candidates) // _PILOT_ROWS))
        near = np.zeros(len(points))
        for _, table in self.tables(some, points):
            near += (table < bar).sum(axis=1)
        return near * (len(candidates) / len(some))

    def _under(self, candidates: Rows, points: Rows, bar: float) -> Iterator[Graph]:
        if not self.boxed or len(candidates) * len(points) <= _TREE_PAIRS:
            for start, table in self.tables(candidates, points):
                second, first = np.nonzero(table < bar)
                yield _graph(first + start, second, table[second, first])
            return
        tree, power, reach = self.tree(points), self.power, bar ** (1 / self.power) * (1 + 1e-12)
        values = self.metric.embed(candidates).values()
        total = np.cumsum(tree.query_ball_point(values, reach, power, return_length=True))
        cuts = np.flatnonzero(np.diff(total // (MOST_PAIRS // 2), prepend=-1)).tolist()
        for start, stop in pairwise([*cuts, len(candidates)]):
            run = self.tree(candidates.take(slice(start, stop)))
            found = run.sparse_distance_matrix(tree, reach, power, "ndarray")
            graph = _graph(found["i"] + start, found["j"], found["v"] ** power)
            yield graph.take(graph.lengths < bar)


def _from_initial(distances: Array, candidates: int, bar: float) -> Graph:
    near = np.flatnonzero(distances < bar)
    return _graph(np.full(len(near), candidates), near, distances[near])
