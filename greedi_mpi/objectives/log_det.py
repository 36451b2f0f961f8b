"""What the active set and the DPP share: the log determinant of a kernel on the picks."""

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.kernels.objectives.logdet import Cholesky, Inverse
from greedi_mpi.kernels.objectives.oracle import Oracle
from greedi_mpi.objectives.base import Determinantal, Objective, OracleKind
from greedi_mpi.rows import Rows, Scan

_MOST_SWAP_WORK = 2**33


class LogDet(Objective, Determinantal):
    fills = True
    oracle_kind = OracleKind.FACTOR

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
    points = data.sample(max(64, min(512, 2**17 // data.width)), "bandwidth").values()
    gaps = [np.linalg.norm(points[i + 1 :] - point, axis=1) for i, point in enumerate(points)]
    distances = np.concatenate(gaps)
    return float(np.median(distances[distances > 0])) if distances.any() else 1.0


def rbf_points(rows: Rows, origin: Array, bandwidth: float) -> Array:
    """Shifted before they are scaled, so that a large offset costs no digits."""
    points = rows.values()
    points -= origin
    points /= bandwidth
    return points
