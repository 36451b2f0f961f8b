"""Minkowski's distances: the Euclidean one and its square, Manhattan's and Chebyshev's."""

import math

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.kernels import Gap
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


class Manhattan(Metric):
    name = "manhattan"
    gap = Gap.MANHATTAN
    takes_sparse = False

    def far_loss(self, spread: Spread) -> float:
        return 2 * spread.reach


class Chebyshev(Manhattan):
    name = "chebyshev"
    gap = Gap.CHEBYSHEV

    def column_gap(self, distance: float, near: Array) -> float:
        return distance / min(3, near.shape[1])
