"""Partitions of neighbours: recursive splits of a sample along its principal directions."""

from typing import Any, NamedTuple

import numpy as np

from greedi_mpi.arrays import Array, distinct, leading_axes
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.kernels.rows.statistics import descend
from greedi_mpi.rounds.partitioners import Partitioner
from greedi_mpi.rows import Rows

_SAMPLE_VALUES = 2**21
_SAMPLE_PER_PARTITION = 128


class Splits(NamedTuple):
    """A tree's inner nodes, the root last. A child below zero is the partition ~child."""

    directions: Array
    thresholds: Array
    children: Array


class LocalityPartitioner(Partitioner):
    def __init__(self, data: Dataset, count: int, axes: int) -> None:
        """Collective."""
        self.count, self._streams, comm = count, data.streams.branch("locality"), data.job.comm
        few = data.gather(
            data.sample_ids(max(32, min(1024, _SAMPLE_VALUES // data.stored_width)), "axes")
        )
        self._frame = comm.bcast(_fit_frame(few, axes) if comm.is_root else None)
        ids = data.sample_ids(_SAMPLE_PER_PARTITION * count, "splits")
        pieces = (data.block(number).only(ids) for number in data.holding(ids))
        gathered = comm.gather(list(data.job.map(self._project, filter(len, pieces))))
        sample = [piece for pieces in gathered for piece in pieces]
        self._tree = comm.bcast(_tree(np.concatenate(sample), count) if sample else None)

    def labels(self, rows: Rows) -> Array:
        return descend(self._project(rows), *self._tree)

    def _project(self, rows: Rows) -> Array:
        """Principal coordinates, and a random one that parts rows which are equal."""
        columns, axes, origin = self._frame
        points = (rows.matrix() if columns is None else rows.matrix()[:, columns]) @ axes - origin
        return np.column_stack([points, self._streams.of(rows.ids)])


def _fit_frame(rows: Rows, count: int) -> tuple[Array | None, Array, Array]:
    """The columns that matter if not all do, the leading axes in them, and the mean's place."""
    values, columns = rows.matrix(), None
    if rows.stays_sparse:
        columns = distinct(values.indices, np.zeros(1, np.int64))
        values = values[:, columns]
    mean, width = values.mean(axis=0), values.shape[1]
    # Sparse rows are not centred, which only spends one axis on their mean.
    values = values if rows.stays_sparse else values - mean
    values /= abs(values).max() or 1
    axes = np.eye(width) if width <= count else values.T @ np.eye(len(rows), count)
    axes = leading_axes(values, axes, 2)
    return columns, axes, mean @ axes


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
