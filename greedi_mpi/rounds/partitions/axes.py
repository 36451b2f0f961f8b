"""A few principal axes, along which neighbours are cheap to find."""

from typing import NamedTuple

import numpy as np

from greedi_mpi.arrays import Array, distinct, leading_axes
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.rows import Rows

_SAMPLE_VALUES = 2**21


class Frame(NamedTuple):
    columns: Array | None
    """Those that matter, if not all do."""
    axes: Array
    origin: Array

    @classmethod
    def fit(cls, rows: Rows, count: int) -> "Frame":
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
        return cls(columns, axes, mean @ axes)

    def of(self, rows: Rows) -> Array:
        values = rows.matrix() if self.columns is None else rows.matrix()[:, self.columns]
        points: Array = values @ self.axes - self.origin
        return points


def rows_for_a_frame(data: Dataset) -> Rows:
    """Collective. They arrive on rank 0."""
    count = max(32, min(1024, _SAMPLE_VALUES // data.stored_width))
    return data.gather(data.sample_ids(count, "axes"))
