"""What the active set and the DPP share: the log determinant of a kernel on the picks."""

import numpy as np

from greedi_mpi.arrays import Matrix, distinct, is_sparse
from greedi_mpi.kernels.objectives.logdet import Cholesky, Inverse
from greedi_mpi.kernels.objectives.oracle import Oracle
from greedi_mpi.objectives.base import Determinantal, Objective, OracleKind, Purpose
from greedi_mpi.rows import Rows, Scan

_MOST_SWAP_WORK = 2**33


class LogDet(Objective, Determinantal):
    fills = takes_sparse = True
    least_sparsity = 128
    oracle_kind = OracleKind.FACTOR

    def prepare(self, data: Scan, purpose: Purpose) -> None:
        self._sparse = data.stored_width < data.width

    def _scale(self, data: Scan, bandwidth: float | None) -> None:
        """Settles the Gaussian kernel. Collective."""
        self.bandwidth = bandwidth or median_distance(data)
        self._origin = None if self._sparse else data.sample(1, "origin").values()[0]

    def _points(self, rows: Rows) -> Matrix:
        if not (self._sparse and rows.stays_sparse):
            return rows.values()
        matrix = rows.matrix()
        matrix.sort_indices()
        return matrix

    def _scaled(self, rows: Rows) -> Matrix:
        """Dense rows are shifted first, so that a large offset costs no digits."""
        points = self._points(rows)
        if self._origin is not None:
            points -= self._origin
        points /= self.bandwidth
        return points

    @property
    def determinantal(self) -> Determinantal | None:
        return self if self.reads == "vectors" else None

    def oracle(self, candidates: Rows) -> Cholesky:
        return Cholesky(*self.kernel_data(candidates))

    def reversible_oracle(self, candidates: Rows, k: int) -> Oracle | None:
        affordable = len(candidates) * k * k <= _MOST_SWAP_WORK
        return Inverse(k, *self.kernel_data(candidates)) if affordable else None


def median_distance(data: Scan) -> float:
    """Between distinct rows of a seeded sample; 1 if they are all equal."""
    points = data.sample(max(64, min(512, 2**17 // data.width)), "bandwidth").matrix()
    if is_sparse(points):  # Columns that none of them has add nothing.
        points = points[:, distinct(points.indices)].toarray()
    gaps = [np.linalg.norm(points[i + 1 :] - point, axis=1) for i, point in enumerate(points)]
    distances = np.concatenate(gaps)
    return float(np.median(distances[distances > 0])) if distances.any() else 1.0
