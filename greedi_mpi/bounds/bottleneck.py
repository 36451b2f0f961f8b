"""Proofs for k-center and max-min. They work in the exact units of `Bottleneck.measure`."""

from bisect import bisect_left
from dataclasses import replace
from functools import partial

import numpy as np

from greedi_mpi.arrays import Array, distinct
from greedi_mpi.bounds.thresholds import fits_in_cliques, needs_more
from greedi_mpi.dataset.dataset import Dataset, joined
from greedi_mpi.methods.centers.extremes import filled, in_order, points_served, worst_served
from greedi_mpi.methods.centers.farthest_first import FarthestFirst
from greedi_mpi.objectives.base import Bottleneck
from greedi_mpi.optimizers.near_pairs import Distances
from greedi_mpi.rounds.checkpoint import Checkpoint
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import Rows

_SMALL_ROWS, _SMALL_VALUES = 3000, 2**22
"""An input within both goes to rank 0 whole, for a tighter proof."""
_SAMPLED_ROWS = 300
"""Their distances are the thresholds that are tried for a separation."""
_HALVINGS = 12
"""Of the range in which a threshold is sought. Lengths of whole numbers need far fewer."""
_ROUNDING = 1e-9


class BottleneckBounds:
    """Its public methods are collective."""

    def __init__(self, objective: Bottleneck, data: Dataset, task: Task) -> None:
        self._objective, self._data, self._task = objective, data, task
        self._distances = Distances(objective, task.objective.metric, data.width)
        values = data.rows * data.stored_width
        self._small = data.rows <= _SMALL_ROWS and values <= _SMALL_VALUES

    def least_radius(self, picks: Rows) -> float:
        data, task, distances = self._data, self._task, self._distances
        served, k = points_served(data, task), max(task.k, 1)
        # Points that lie far apart are hard to serve together.
        if self._objective.serves_itself:
            far = self._farthest(replace(task, k=k + 1, excluded=distinct()))
        else:
            worst = worst_served(served, task, picks)[0]
            far = filled(worst, served, max(_SMALL_ROWS, 2 * k))
            if not distances.given:
                some = in_order(served, far)
                far = some.ids[distances.farthest_first(task.initial, some, k + 1)]
            far = far[: k + 1]
        bound = self._by_pigeonhole(served.fetch(np.sort(far)), k) if len(far) else 0.0
        if self._small:
            points = in_order(served, filled(far, served, _SMALL_ROWS))
            bound = self._on_root(partial(self._by_weights, picks, points, k, bound))
        return self._loss(bound, -1)

    def greatest_separation(self, count: int) -> float:
        """Of any `count` new picks."""
        task = self._task
        far = self._farthest(replace(task, k=count))
        if not len(far) or len(far) + len(task.initial) < 2:
            return 0.0
        rows = in_order(self._data, far)
        centres = task.initial.join([rows.take(slice(-1))])
        # Each row goes to its nearest centre. Two picks share one, or one goes to an initial row.
        if self._distances.given:
            bound = self._widest_group(centres)
        else:
            bound = self._distances.to_nearest(centres, rows.take(slice(-1, None)))[0]
            bound = task.objective.metric.across(bound) if len(far) > 1 else bound
        if self._small:
            bound = self._on_root(partial(self._by_cliques, len(far), bound))
        return self._loss(bound, 1)

    def _farthest(self, task: Task) -> Array:
        order = FarthestFirst(self._objective)
        return order.run(self._data, replace(task, constraints=()), Checkpoint(), [])[0].ids

    def _by_pigeonhole(self, points: Rows, k: int) -> float:
        """Each point needs a row. Of k + 1, two share a pick, or an initial row serves one."""
        distances = self._distances
        tree = distances.tree(points) if distances.boxed and not self._small else None

        def in_block(rows: Rows) -> tuple[Array, float]:
            rows, nearest, shared = self._task.open_rows(rows), np.full(len(points), np.inf), np.inf
            if tree is not None and len(rows):
                values, power = distances.metric.embed(rows).values(), distances.power
                shared = tree.query(values, [2], p=power)[0].min() ** power
                gaps = distances.tree(rows).query(tree.data, p=power)[0]
                return gaps**power, shared
            for _, table in distances.tables(rows, points):
                np.minimum(nearest, table.min(axis=1), out=nearest)
                if len(points) > 1:
                    shared = min(shared, np.partition(table, 1, axis=0)[1].min())
            return nearest, shared

        nearest, shared = self._data.reduce(
            in_block, lambda a, b: (np.minimum(a[0], b[0]), min(a[1], b[1]))
        )
        known = distances.to_nearest(self._task.initial, points)
        together = min(shared, known.min()) if len(points) > k else 0
        return float(max(np.minimum(nearest, known).max(), together))

    def _by_weights(self, picks: Rows, points: Rows, k: int, bound: float, rows: Rows) -> float:
        initial, distances = self._task.initial, self._distances
        bar = distances.to_nearest(initial.join([picks]), points).max()
        graph, count = distances.covers(initial, rows, points, bar)
        levels = _levels(np.append(graph.lengths[graph.lengths > bound], bar))

        def unproven(level: float) -> bool:
            return not needs_more(graph.take(graph.lengths < level), len(rows), count, k)

        proven = bisect_left(levels, True, key=unproven)
        return float(max(bound, levels[proven - 1]) if proven else bound)

    def _widest_group(self, centres: Rows) -> float:
        """A given table obeys no triangle inequality, so its groups are measured."""
        data, task, objective = self._data, self._task, self._objective
        columns = points_served(data, task).fetch(np.arange(data.width))
        reach, owners = np.full(data.width, np.inf), np.zeros(data.width, int)
        for start, table in self._distances.tables(centres, columns):
            nearer = table.min(axis=1) < reach
            reach[nearer], owners[nearer] = table[nearer].min(1), table[nearer].argmin(1) + start
        owners[~task.pickable(columns)] = -1

        def in_block(rows: Rows) -> float:
            rows, widest = rows.take(task.pickable(rows)), 0.0
            for run in rows.runs(1 + 2**19 // data.width):
                own = owners[run.ids]
                mates = (own[:, None] == owners) & (run.ids[:, None] != columns.ids)
                widths = objective.losses(run, columns).max(axis=1, where=mates, initial=0)
                widest = max(
                    widest, np.where(own < len(task.initial), reach[run.ids], widths).max()
                )
            return widest

        return data.reduce(in_block, max)

    def _by_cliques(self, count: int, bound: float, rows: Rows) -> float:
        distances, size = self._distances, len(rows)
        if not size:
            return bound
        known = distances.apart_from(self._task.initial, rows)
        some = rows.take(slice(None, None, 1 + size // _SAMPLED_ROWS))
        lengths = np.concatenate([known, *(t.ravel() for _, t in distances.tables(some, rows))])
        levels = _levels(lengths[lengths < bound])
        # Each pair's first level at or above it takes a quarter of the memory of its distance.
        table = np.empty((size, size), np.uint16)
        for start, part in distances.tables(rows, rows):
            table[start : start + part.shape[1]] = levels.searchsorted(part.T)

        def proven(place: int) -> bool:
            near = table <= place
            return fits_in_cliques(near | near.T, known > levels[place], count - 1)

        return float(np.append(levels, bound)[bisect_left(range(len(levels)), True, key=proven)])

    def _on_root(self, prove: "partial[float]") -> float:
        job = self._data.job
        mine = self._task.open_rows(self._data.own(np.arange(self._data.rows)))
        rows = joined(job.comm.gather(mine))
        bound: float = job.comm.bcast(job.call(partial(prove, rows)) if job.comm.is_root else None)
        return bound

    def _loss(self, distance: float, side: int) -> float:
        loss = float(self._objective.exact_losses(np.array([distance], float))[0])
        return loss if self._distances.given else loss * (1 + side * _ROUNDING)


def _levels(lengths: Array) -> Array:
    """Distinct ones, in ascending order and with the greatest."""
    levels = np.unique(lengths)
    return levels[:: -1 - (len(levels) >> _HALVINGS)][::-1]
