"""Partitions of neighbours: recursive splits of a sample along its principal directions."""

from typing import NamedTuple

import numpy as np

from greedi_mpi.arrays import Array, distinct, leading_axes
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.rounds.partitioners import Partitioner
from greedi_mpi.rows import Rows

_DIRECTIONS = 16
_SAMPLE_VALUES = 2**21
_SAMPLE_PER_PARTITION = 128


class Split(NamedTuple):
    direction: Array
    threshold: float
    below: "Split | int"
    above: "Split | int"


class LocalityPartitioner(Partitioner):
    def __init__(self, data: Dataset, count: int) -> None:
        """Collective."""
        self.count, self._streams, comm = count, data.streams.branch("locality"), data.job.comm
        few = data.gather(
            data.sample_ids(max(32, min(1024, _SAMPLE_VALUES // data.stored_width)), "axes")
        )
        self._frame = comm.bcast(_fit_frame(few) if comm.is_root else None)
        ids = data.sample_ids(_SAMPLE_PER_PARTITION * count, "splits")
        pieces = (data.block(number).only(ids) for number in data.holding(ids))
        gathered = comm.gather(list(data.job.map(self._project, pieces)))
        sample = [piece for pieces in gathered for piece in pieces]
        self._tree = comm.bcast(_grow(np.concatenate(sample), 0, count) if sample else None)

    def labels(self, rows: Rows) -> Array:
        points, labels = self._project(rows), np.empty(len(rows), np.int64)
        pending = [(self._tree, np.arange(len(rows)))]
        while pending:
            node, members = pending.pop()
            if isinstance(node, int):
                labels[members] = node
            elif len(members):
                below = points[members] @ node.direction < node.threshold
                pending += [(node.below, members[below]), (node.above, members[~below])]
        return labels

    def _project(self, rows: Rows) -> Array:
        """Principal coordinates, and a random one that parts rows which are equal."""
        columns, axes, origin = self._frame
        points = (rows.matrix() if columns is None else rows.matrix()[:, columns]) @ axes - origin
        return np.column_stack([points, self._streams.of(rows.ids)])


def _fit_frame(rows: Rows) -> tuple[Array | None, Array, Array]:
    """The columns that matter if not all do, the leading axes in them, and the mean's place."""
    values, columns = rows.matrix(), None
    if rows.stays_sparse:
        columns = distinct(values.indices, np.zeros(1, np.int64))
        values = values[:, columns]
    mean, width = values.mean(axis=0), values.shape[1]
    # Sparse rows are not centred, which only spends one axis on their mean.
    values = values if rows.stays_sparse else values - mean
    values /= abs(values).max() or 1
    axes = np.eye(width) if width <= _DIRECTIONS else values.T @ np.eye(len(rows), _DIRECTIONS)
    axes = leading_axes(values, axes, 2)
    return columns, axes, mean @ axes


def _grow(points: Array, first: int, count: int) -> Split | int:
    if count == 1 or len(points) < 2:
        return first
    spread = points[:, :-1] - points[:, :-1].mean(axis=0)
    reach = abs(spread).max()
    spread /= reach or 1
    noise = 1e-9 * abs(points[:, :-1]).max() or 1
    direction = np.append(np.linalg.eigh(spread.T @ spread)[1][:, -1], noise)
    along = points @ direction
    order, lower = np.argsort(along), count // 2
    cut = max(1, len(points) * lower // count)
    return Split(
        direction,
        float(along[order[cut - 1 : cut + 1]].mean()),
        _grow(points[order[:cut]], first, lower),
        _grow(points[order[cut:]], first + lower, count - lower),
    )
