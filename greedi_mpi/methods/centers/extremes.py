"""The rows that decide a radius or a separation, for the local search and for the proofs."""

import numpy as np

from greedi_mpi.arrays import Array, among
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.methods.centers.farthest_first import served_points
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import NO_ROWS, Rows


def filled(ids: Array, data: Dataset, size: int) -> Array:
    """With random rows after them, up to about `size` in all."""
    count = data.rows if data.rows <= size else size - len(ids)
    streams = data.streams.branch("coreset")
    return then(ids, streams.shuffled(streams.sample(data.rows, count))) if count > 0 else ids


def then(ids: Array, more: Array) -> Array:
    """With those of `more` that are new after them."""
    return np.append(ids, more[~among(more, np.sort(ids))])


def in_order(data: Dataset, ids: Array) -> Rows:
    """Collective. Skipped rows are absent."""
    rows = data.fetch(np.sort(ids))
    return rows.take(rows.find(ids[among(ids, rows.ids)]))


def points_served(data: Dataset, task: Task) -> Dataset:
    """Collective. The input, a target, or a stand-in for a table's columns."""
    plain = task.objective.reads == "vectors" and not data.target
    return data if plain else served_points(data)


def worst_served(served: Dataset, task: Task, picks: Rows) -> tuple[Array, float]:
    """Collective. Each pick's farthest point, the worst first; and the radius."""
    assert task.objective.serving
    assign = task.objective.serving.assign(task.initial.join([picks]))

    def worst(ids: Array, owners: Array, losses: Array) -> tuple[Array, ...]:
        groups = np.unique(owners, return_inverse=True)[1]
        peaks = np.zeros(groups.max() + 1)
        np.maximum.at(peaks, groups, losses)
        tops = np.flatnonzero(losses == peaks[groups])
        tops = tops[np.unique(groups[tops], return_index=True)[1]]
        tops = tops[np.lexsort((ids[tops], -losses[tops]))[: len(picks) + 1]]
        return ids[tops], owners[tops], losses[tops]

    if task.objective.reads == "vectors":
        ids, _, losses = served.reduce(
            lambda rows: worst(rows.ids, *assign(rows)),
            lambda a, b: worst(*map(np.append, a, b)),
        )
    else:
        ids, _, losses = worst(np.arange(served.rows), *assign(NO_ROWS))
    return ids, float(losses[0])
