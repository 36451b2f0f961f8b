"""Wide rows along a few principal directions, where searching is much cheaper."""

import math

import numpy as np

from greedi_mpi.arrays import Array, leading_axes
from greedi_mpi.metrics.base import Metric
from greedi_mpi.metrics.spread import Spread
from greedi_mpi.metrics.tables.space import BLAS, MetricSpace, Points
from greedi_mpi.random_streams import RandomStreams

FIT_ROWS = 1024
_LEAST_SHRINKING = 3
"""Projecting costs too, so it must at least divide the width by this."""


def widths_for(width: int, choices: tuple[int, ...]) -> list[int]:
    return [each for each in choices if _LEAST_SHRINKING * each <= width]


def principal_axes(points: Points, count: int) -> Array:
    """Orthonormal columns that nearly span the principal directions, the strongest first."""
    rows = points.narrowed(BLAS).data
    # Each row counts alike, or a few far ones would drown all others.
    sizes = np.abs(rows).mean(axis=1, keepdims=True)
    rows = rows / np.where(sizes, sizes, 1)
    axes = leading_axes(rows, rows.T @ _noise(len(rows), count), 1)
    along = rows @ axes
    ordered: Array = axes @ np.linalg.eigh(along.T @ along)[1][:, ::-1]
    return ordered


def mixed(axes: Array) -> Array:
    """The same span, turned so that all coordinates are of one size and narrow well."""
    turned: Array = axes @ np.linalg.qr(_noise(axes.shape[1], axes.shape[1]))[0]
    return turned


def project(points: Points, axes: Array) -> tuple[Array, Array]:
    """Scaled coordinates along the axes, and the squared length of what they leave out."""
    whole = points.narrowed(BLAS)
    along = whole.data @ axes
    return along, np.maximum(whole.about[0] - np.einsum("ij,ij->i", along, along), 0)


def projected_space(metric: Metric, space: MetricSpace, width: int, full_width: int) -> MetricSpace:
    """The space of `width` coordinates that `project` gives."""
    longest = 2 * MetricSpace.LARGEST * math.sqrt(full_width)
    return MetricSpace(Embedded(metric, space.scale), width, longest, approximate=True)


class Embedded(Metric):
    """A metric's losses, for rows that are already embedded and multiplied by `factor`."""

    def __init__(self, metric: Metric, factor: float = 1.0) -> None:
        self._metric, self._factor = metric, factor
        self.squared, self.has_mean = metric.squared, metric.has_mean
        self.counting = metric.counting

    def loss_scale(self, scale: float) -> float:
        return self._metric.loss_scale(scale * self._factor)

    def losses(self, distances: Array, scale: float) -> Array:
        return self._metric.losses(distances, scale * self._factor)

    def distances(self, losses: Array, scale: float) -> Array:
        return self._metric.distances(losses, scale * self._factor)

    def far_loss(self, spread: Spread) -> float:
        return self._metric.far_loss(spread)


def _noise(height: int, width: int) -> Array:
    uniform = RandomStreams(0).uniform(height * width)
    return (uniform - 0.5).astype(np.float32).reshape(height, width)
