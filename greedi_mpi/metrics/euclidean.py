"""The Euclidean distance and its square."""

import math

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.metrics.base import Metric
from greedi_mpi.metrics.spread import Spread


class SquaredEuclidean(Metric):
    name = "sqeuclidean"
    has_mean = is_a_square = True

    def far_loss(self, spread: Spread) -> float:
        return 4 * spread.reach


class Euclidean(Metric):
    name = "euclidean"

    def loss_scale(self, scale: float) -> float:
        return scale

    def losses(self, distances: Array, scale: float) -> Array:
        return np.sqrt(distances, out=distances)

    def distances(self, losses: Array, scale: float) -> Array:
        return losses * losses

    def far_loss(self, spread: Spread) -> float:
        return 2 * math.sqrt(spread.reach)
