"""The two rows that lie farthest apart, with which Kennard and Stone's order starts."""

import numpy as np

from greedi_mpi.arrays import Array, distinct
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.distances.points import strips
from greedi_mpi.metrics.spread import Spread
from greedi_mpi.objectives.base import Bottleneck
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import Rows

_AT_ONCE = 2048
_SURE = 1 - 1e-3
"""A table's rounding takes no more from the greatest distance than this leaves."""

Pair = tuple[float, int, int]
"""Minus the distance, and the lower and the higher row. So the least is the one wanted."""


def farthest_pair(data: Dataset, task: Task, objective: Bottleneck) -> Array:
    """Collective. Of the rows that may be picked, the lower first. Ties go to the lowest."""
    ids = _possible_ends(data, task, objective)
    runs = np.split(ids, range(_AT_ONCE, len(ids), _AT_ONCE))
    reaches = np.concatenate([_reaches(data, objective, ids, data.fetch(run)) for run in runs])
    # Both ends of the pair are among these, and there are seldom others.
    ends = data.fetch(ids[reaches >= _SURE * reaches.max()])
    mine = range(data.job.comm.rank, len(ends), data.job.comm.size)
    pairs = (_farthest_from(objective, ends.take(slice(at, at + 1)), ends) for at in mine)
    best = min(data.job.comm.allgather(min(pairs, default=(np.inf, 0, 0))))
    return distinct(np.array(best[1:])) if best[0] else ids[:2]


def _possible_ends(data: Dataset, task: Task, objective: Bottleneck) -> Array:
    """An end lies so far from the mean that it and the outermost row could beat a known pair."""
    metric, least, comm = task.objective.metric, 0.0, data.job.comm
    is_geometric = metric.reads == "vectors" and metric.obeys_triangle and not metric.tabled
    spread, power = Spread(data, metric), 0.5 if metric.squared else 1
    if is_geometric:
        reach = spread.reach**power

        def outermost(rows: Rows) -> tuple[float, int]:
            found = np.where(task.pickable(rows), spread.distances(rows), -1)
            return -found.max(), int(rows.ids[found.argmax()])

        def farthest(rows: Rows) -> float:
            rows = rows.take(task.pickable(rows))
            return -_farthest_from(objective, start, rows)[0] if rows else 0

        start = data.fetch(np.array(data.reduce_runs(outermost, min)[1:]))
        least = _SURE * data.reduce_runs(farthest, max) ** power - reach

    def possible(rows: Rows) -> Array:
        far = spread.distances(rows) ** power >= least if is_geometric else True
        return np.asarray(rows.ids[task.pickable(rows) & far])

    return distinct(*comm.allgather(distinct(*data.map_runs(possible))))


def _reaches(data: Dataset, objective: Bottleneck, ids: Array, targets: Rows) -> Array:
    """Collective. Roughly, each target's greatest loss to one of the rows with these ids."""

    def in_run(rows: Rows) -> Array:
        rows, found = rows.only(ids), np.zeros(len(targets))
        for strip in strips(len(rows), len(targets)):
            np.maximum(found, objective.losses(rows.take(strip), targets).max(axis=0), out=found)
        return found

    return data.reduce_runs(in_run, lambda a, b: np.maximum(a, b))


def _farthest_from(objective: Bottleneck, row: Rows, others: Rows) -> Pair:
    distances = np.full(len(others), np.inf)
    objective.refresher(row)(others, distances, np.zeros(len(others), np.int32), -np.inf)
    ends = int(row.ids[0]), int(others.ids[distances.argmax()])
    return -float(distances.max()), min(ends), max(ends)
