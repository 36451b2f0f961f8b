"""Cheap coordinates, in which a row finds a pick near it."""

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.metrics.tables.space import BLAS, MetricSpace, Points
from greedi_mpi.rounds.frame import Frame, rows_for_a_frame
from greedi_mpi.rows import Rows


class Locator:
    def __init__(self, data: Dataset, space: MetricSpace, axes: int) -> None:
        """Collective."""
        self._space, fitted = space, None
        if few := rows_for_a_frame(data):
            points = space.points(few, roughly=True)
            fitted = (
                Frame.fit(points.rows, axes),
                points.centre if isinstance(points, Points) else None,
            )
        self._frame, self._centre = data.job.comm.bcast(fitted)
        self._axes = self._frame.axes.astype(np.float32)

    def of(self, rows: Rows) -> Array:
        """In float32."""
        rows = self._space.metric.embed(rows)
        if self._centre is None:
            return (self._frame.of(rows) * self._space.scale).astype(np.float32)
        points: Array = Points(self._space, rows, self._centre).narrowed(BLAS).data @ self._axes
        return points
