"""Mahalanobis' distance: the Euclidean one, once the rows' covariance is the identity."""

from dataclasses import replace
from functools import partial

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.kernels.rows.whiten import Whitening
from greedi_mpi.metrics.minkowski import Euclidean
from greedi_mpi.rows import SCALE_COLUMNS, Rows, Scan

MOST_COLUMNS = 4096
"""Each rank holds a few covariance matrices, which then take 128 MiB each."""
_SINGULAR = 1e-12
"""A variance under this share of the greatest is rounding, when each column's own is 1."""
_MAGNITUDE = 1024.0
"""Whitened rows seldom lie more deviations from their mean."""


class Mahalanobis(Euclidean):
    name = "mahalanobis"
    embeds = copies = learns = True
    has_origin = takes_sparse = False

    def learn(self, data: Scan) -> None:
        if data.width > MOST_COLUMNS:
            raise InputError(
                f"--metric mahalanobis takes at most {MOST_COLUMNS:,} columns, not {data.width:,}: "
                "reduce them first, as by PCA"
            )
        # From a typical value, sums cancel little, and a constant column is exactly zero.
        few = np.sort(data.sample(32, "covariance").values(), axis=0)
        origin = few[len(few) // 2]

        def moments(rows: Rows) -> tuple[Array, Array]:
            offsets = rows.values()
            offsets -= origin
            return np.ones(len(rows)) @ offsets, offsets.T @ offsets

        sums, products = data.reduce(moments, lambda a, b: (a[0] + b[0], a[1] + b[1]))
        products -= np.outer(sums, sums / data.kept)
        products /= max(1, data.kept - 1)
        triangle, rank = data.agreed(partial(whitening_of, products))
        self._mean, self._whitening = origin + sums / data.kept, Whitening(triangle)
        if rank < data.width:
            data.warn(
                f"the covariance is singular, of rank {rank:,} in {data.width:,} columns, so "
                "--metric mahalanobis uses its pseudo-inverse: some columns are constant or follow "
                "from the others"
            )

    def embed(self, rows: Rows) -> Rows:
        if not len(rows):
            return rows
        centring = rows.transform.then(SCALE_COLUMNS, self._mean, np.ones(rows.width))
        whitened = self._whitening.of(replace(rows, transform=centring).loader())
        return Rows(rows.ids, whitened, rows.extras)

    def embedded_shape(self, width: int, magnitude: float) -> tuple[int, float]:
        return width, _MAGNITUDE


def whitening_of(covariance: Array) -> tuple[Array, int]:
    """The lower triangular W for which W Wᵀ is the pseudo-inverse, and the rank."""
    spreads = np.sqrt(covariance.diagonal().clip(0))
    factors = np.divide(1, spreads, out=np.zeros(len(spreads)), where=spreads > 0)
    variances, axes = np.linalg.eigh(covariance * factors * factors[:, None])
    real = variances > _SINGULAR * variances[-1]
    whitening = factors[:, None] * axes[:, real] / np.sqrt(variances[real])
    if (
        not real.all()
    ):  # Rows from elsewhere may leave the data's span, and that part counts nothing.
        span = np.linalg.qr(spreads[:, None] * axes[:, real])[0]
        whitening = span @ (span.T @ whitening)
    triangle = np.zeros_like(covariance)
    triangle[:, : real.sum()] = np.linalg.qr(whitening.T)[1].T
    return triangle, int(real.sum())
