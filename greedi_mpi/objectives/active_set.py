"""The information that the picks give about a Gaussian process: ½ log det(I + K_SS / σ²)."""

from typing import Any

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.objectives.base import KernelData, Purpose
from greedi_mpi.objectives.log_det import LogDet
from greedi_mpi.rows import Rows, Scan


class ActiveSet(LogDet):
    name = "active-set"

    def __init__(self, bandwidth: float | None = None, noise: float = 1.0) -> None:
        self._given, self.noise = bandwidth, noise

    def prepare(self, data: Scan, purpose: Purpose) -> None:
        super().prepare(data, purpose)
        self._scale(data, self._given)

    def settings(self) -> dict[str, Any]:
        return {"bandwidth": self.bandwidth, "noise": self.noise}

    def gain_error(self, picks: int) -> float:
        return 1e-14 * (picks + 1) / self.noise**2

    def kernel_data(self, rows: Rows) -> KernelData:
        points = self._scaled(rows)
        return KernelData(
            "rbf", points, np.ones(len(rows)), np.zeros(len(rows)), self.noise**2, 0.0
        )


def gp_predict(
    active_rows: Any, active_targets: Any, query_rows: Any, bandwidth: float, noise: float = 1.0
) -> tuple[Array, Array]:
    """The predictive mean and variance at each query, of a zero-mean GP given the active set.

    Rows must be preprocessed as they were for the selection. The variance is that of the function
    itself: add noise² for a new observation. It takes O(k³ + k² × queries) time, in blocks.
    """
    from scipy.linalg import LinAlgError, cholesky, solve_triangular
    from scipy.spatial.distance import cdist

    def kernel(rows: Array) -> Array:
        values: Array = np.exp(-cdist(active, rows, "sqeuclidean") / bandwidth**2)
        return values

    active, targets, queries = (
        np.asarray(given, float) for given in (active_rows, active_targets, query_rows)
    )
    if (
        active.ndim != 2
        or queries.shape[1:] != active.shape[1:]
        or targets.shape[:1] != (len(active),)
    ):
        raise InputError(
            f"the shapes {active.shape}, {targets.shape} and {queries.shape} do not fit: give "
            "active rows (k, d), targets (k,) and queries (n, d)"
        )
    if not (
        bandwidth > 0
        and noise >= 0
        and all(np.isfinite(x).all() for x in (active, targets, queries))
    ):
        raise InputError("gp_predict needs finite rows and targets, and a positive bandwidth")
    try:
        lower = cholesky(kernel(active) + noise**2 * np.eye(len(active)), lower=True)
    except LinAlgError:
        raise InputError("the active rows are too alike for this noise: raise it") from None
    whitened = solve_triangular(lower, targets, lower=True)
    means, variances = [], []
    for block in np.array_split(queries, len(queries) * len(active) // 2**22 + 1):
        reach = solve_triangular(lower, kernel(block), lower=True)
        means.append(reach.T @ whitened)
        variances.append(np.maximum(1 - (reach**2).sum(axis=0), 0))
    return np.concatenate(means), np.concatenate(variances)
