"""The Euclidean distance and its square."""

import math

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.metrics.base import Metric, reach_from_mean
from greedi_mpi.rows import Scan


class SquaredEuclidean(Metric):
    def far_loss(self, data: Scan) -> float:
        return 4 * reach_from_mean(data, squared=True)


class Euclidean(Metric):
    def loss_scale(self, scale: float) -> float:
        return scale

    def losses(self, distances: Array, scale: float) -> Array:
        return np.sqrt(distances, out=distances)

    def distances(self, losses: Array, scale: float) -> Array:
        return losses * losses

    def far_loss(self, data: Scan) -> float:
        return 2 * math.sqrt(reach_from_mean(data, squared=True))
