"""Wide rows along a few principal axes, where measuring them is much cheaper.

What the axes leave out of two rows is nearly at right angles, so it becomes their lifts.
"""

import numpy as np

from greedi_mpi.arrays import Array, leading_axes
from greedi_mpi.distances.points import DensePoints, Points
from greedi_mpi.kernels.distances.engine import Frame
from greedi_mpi.kernels.distances.reductions import Coordinates
from greedi_mpi.random_streams import RandomStreams
from greedi_mpi.rows import Rows

_AXIS_LENGTH = 4
"""Over a typical row's. Coordinates come from squared distances, which lose least like that."""


class Projection:
    def __init__(self, pilot: DensePoints, axes: Array) -> None:
        """For points in the pilot's frame. The `axes` are orthonormal columns."""
        centre = pilot.frame.middle
        typical = np.median(pilot.rows.take(slice(64)).loader().distances_from(centre, True))
        ends = centre + _AXIS_LENGTH * (typical**0.5 or 1 / pilot.scale) * axes.T
        self.width, self._ends = len(ends), pilot.alike(Rows(np.arange(len(ends)), ends))
        self._frame = Frame(np.zeros(self.width), 1.0, True, False, True)

    def of(self, points: Points) -> DensePoints:
        """Their distances keep their scale."""
        points.measure(self._ends, found := Coordinates(len(points), self.width))
        rows = Rows(points.rows.ids, found.along, points.rows.extras)
        return DensePoints(self._frame, rows, found.residuals)


def principal_axes(pilot: DensePoints, count: int) -> Array:
    """Orthonormal columns that nearly span the principal directions."""
    rows = pilot.rows.values() - pilot.frame.middle
    # Each row counts alike, or a few far ones would drown all others.
    sizes = np.abs(rows).mean(axis=1, keepdims=True)
    rows = (rows / np.where(sizes, sizes, 1)).astype(np.float32)
    axes = leading_axes(rows, rows.T @ _noise(len(rows), count), 1)
    # Turned so that all coordinates are of one size, and round well.
    turned: Array = axes @ np.linalg.qr(_noise(count, count))[0]
    return turned


def _noise(height: int, width: int) -> Array:
    uniform = RandomStreams(0).uniform(height * width)
    return (uniform - 0.5).astype(np.float32).reshape(height, width)
