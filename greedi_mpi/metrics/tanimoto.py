"""One minus Tanimoto's coefficient, which on sets and fingerprints is Jaccard's distance."""

import numpy as np

from greedi_mpi.arrays import Array, as_dense, is_sparse
from greedi_mpi.errors import InputError
from greedi_mpi.kernels import Gap
from greedi_mpi.metrics.base import Metric, Tabled
from greedi_mpi.metrics.spread import Spread
from greedi_mpi.rows import Rows, Scan, first_negative


def _between(a: Rows, b: Rows) -> Array:
    x, y = a.matrix(), b.matrix()
    shared = as_dense(x @ y.T)
    either = _squares(x)[:, None] + _squares(y)
    either -= shared
    differing: Array = np.subtract(either, shared, out=shared)
    differing[differing <= 1e-14 * either] = 0  # What is left of equal rows is only rounding.
    np.divide(differing, either, out=differing, where=either > 0)
    return differing


def _squares(matrix: Array) -> Array:
    squares: Array = (
        (matrix * matrix).sum(axis=1)
        if is_sparse(matrix)
        else np.einsum("ij,ij->i", matrix, matrix)
    )
    return squares


class Tanimoto(Metric):
    name = "tanimoto"
    has_origin = False
    tabled = Tabled(_between, Gap.TANIMOTO)

    def check(self, data: Scan) -> None:
        if fault := data.reduce(first_negative, lambda earlier, later: earlier or later):
            raise InputError(
                f"{fault}, but --metric tanimoto takes values of zero or more: use --metric "
                "cosine, or leave out any --preprocess that centres them"
            )

    def embedded_shape(self, width: int, magnitude: float) -> tuple[int, float]:
        return width, 1.0

    def across(self, radius: float) -> float:
        return min(4 * radius, 1)

    def far_loss(self, spread: Spread) -> float:
        return 1.0


class Jaccard(Tanimoto):
    name = "jaccard"
