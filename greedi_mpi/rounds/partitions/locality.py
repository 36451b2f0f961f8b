"""Partitions of neighbours: recursive splits of a sample along its principal directions."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.kernels.rows.statistics import descend
from greedi_mpi.rounds.partitions.axes import Frame, rows_for_a_frame
from greedi_mpi.rounds.partitions.partitioners import Partitioner
from greedi_mpi.rows import Rows

_SAMPLE_PER_PARTITION = 128
_AXES = 16
"""The principal axes in which partitions are cut."""


Embedding = Callable[[Rows], Rows]


class Splits(NamedTuple):
    """A tree's inner nodes, the root last. A child below zero is the partition ~child."""

    directions: Array
    thresholds: Array
    children: Array


class LocalityPartitioner(Partitioner):
    def __init__(self, data: Dataset, count: int, embed: Embedding) -> None:
        """Collective. Neighbours are rows that lie near each other once embedded."""
        self._embed = embed
        self.count, self._streams, comm = count, data.streams.branch("locality"), data.job.comm
        few = rows_for_a_frame(data)
        self._frame = comm.bcast(Frame.fit(embed(few), _AXES) if comm.is_root else None)
        gathered = comm.gather(self._sample(data))
        sample = [piece for pieces in gathered for piece in pieces]
        self._tree = comm.bcast(_tree(np.concatenate(sample), count) if sample else None)

    def _sample(self, data: Dataset) -> list[Array]:
        """This rank's part of the points on which the partitions are cut. Collective."""
        ids = data.sample_ids(_SAMPLE_PER_PARTITION * self.count, "splits")
        pieces = (data.block(number).only(ids) for number in data.holding(ids))
        return list(data.job.map(self._project, filter(len, pieces)))

    def labels(self, rows: Rows) -> Array:
        return descend(self._project(rows), *self._tree)

    def _project(self, rows: Rows) -> Array:
        """Principal coordinates, and a random one that parts rows which are equal."""
        return np.column_stack([self._frame.of(self._embed(rows)), self._streams.of(rows.ids)])


def _tree(points: Array, count: int) -> Splits:
    nodes: list[tuple[Array, float, tuple[int, int]]] = []
    if (root := _grow(points, 0, count, nodes)) < 0:
        nodes.append((points[0], 0.0, (root, root)))
    return Splits(*map(np.array, zip(*nodes, strict=True)))


def _grow(points: Array, first: int, count: int, nodes: list[Any]) -> int:
    if count == 1 or len(points) < 2:
        return ~first
    spread = points[:, :-1] - points[:, :-1].mean(axis=0)
    reach = abs(spread).max()
    spread /= reach or 1
    noise = 1e-9 * abs(points[:, :-1]).max() or 1
    direction = np.append(np.linalg.eigh(spread.T @ spread)[1][:, -1], noise)
    along = points @ direction
    order, lower = np.argsort(along), count // 2
    cut = max(1, len(points) * lower // count)
    below = _grow(points[order[:cut]], first, lower, nodes)
    above = _grow(points[order[cut:]], first + lower, count - lower, nodes)
    nodes.append((direction, along[order[cut - 1 : cut + 1]].mean(), (below, above)))
    return len(nodes) - 1
