"""The most probable set of a determinantal point process: log det(diag(q) K_SS diag(q))."""

from typing import Any

import numpy as np

from greedi_mpi.arrays import Array, is_sparse
from greedi_mpi.errors import InputError
from greedi_mpi.kernels.objectives.logdet import Cholesky
from greedi_mpi.objectives.base import KernelData, Purpose, Score
from greedi_mpi.objectives.log_det import LogDet
from greedi_mpi.random_streams import RandomStreams
from greedi_mpi.rows import Rows, Scan

_RANK_TOLERANCE = 1e-10
_FLOAT32_RANK_TOLERANCE = 1e-5
_ROUNDING = 1e-5
"""How far, relative to its diagonal, a stored kernel may miss being symmetric and semi-definite."""


class Dpp(LogDet):
    name = "dpp"
    monotone = False
    by_size = True
    per_row = ("quality",)

    def __init__(
        self, kernel: str = "rbf", bandwidth: float | None = None, quality: Any = None
    ) -> None:
        if bandwidth and kernel != "rbf":
            raise InputError(f"--bandwidth does not apply to --kernel {kernel}: leave it out")
        self.kernel, self._given, self._tolerance = kernel, bandwidth, _RANK_TOLERANCE
        self.reads = "kernel" if kernel == "precomputed" else "vectors"
        self.takes_sparse = kernel != "precomputed"

    def prepare(self, data: Scan, purpose: Purpose) -> None:
        super().prepare(data, purpose)
        if self.kernel == "rbf":
            self._scale(data, self._given)
        elif self.kernel == "precomputed":
            self._check_kernel(data)

    def settings(self) -> dict[str, Any]:
        return {"kernel": self.kernel} | (
            {"bandwidth": self.bandwidth} if self.kernel == "rbf" else {}
        )

    def why_short(self) -> str:
        return "the kernel's numerical rank ends there"

    def kernel_data(self, rows: Rows) -> KernelData:
        if self.kernel == "rbf":
            data, diagonal = self._scaled(rows), np.ones(len(rows))
        elif self.kernel == "linear":
            data = self._points(rows)
            squares = data.power(2).sum(axis=1) if is_sparse(data) else None
            diagonal = np.einsum("ij,ij->i", data, data) if squares is None else squares
        else:
            data = rows.values()[:, rows.ids]
            diagonal = data.diagonal().copy()
        with np.errstate(divide="ignore"):
            bonus = 2 * np.log(rows.extras.get("quality", np.ones(len(rows))))
        return KernelData(self.kernel, data, diagonal, bonus, 0.0, self._tolerance)

    def score(self, picks: Rows, data: Scan) -> Score:
        if not len(picks):
            return Score(np.empty(0))
        kind, values, diagonal, bonus, _, tolerance = self.kernel_data(picks)
        # In another order, rounding can put a residual just under the bar that it passed before.
        oracle = Cholesky(kind, values, diagonal, bonus, 0.0, tolerance * 1e-4)
        gains = np.array([oracle.add(i) for i in range(len(picks))])
        if not np.isfinite(gains).all():
            raise InputError(
                f"row {picks.ids[np.argmin(np.isfinite(gains))]} makes the determinant zero, as it "
                "has no quality or depends on the rows before it: leave it out"
            )
        if kind == "precomputed":
            self._check_against(picks, data)
        return Score(gains)

    def _check_kernel(self, data: Scan) -> None:
        """Symmetry on all entries, by random vectors; definiteness on a sample."""
        if data.rows != data.width:
            raise InputError(
                f"the kernel has {data.rows:,} rows and {data.width:,} columns: give a square one"
            )
        vector = RandomStreams(0).uniform(data.width) - 0.5

        def products(rows: Rows) -> Array:
            values, totals = rows.values(), np.zeros((3, data.width))
            totals[0] = vector[rows.ids] @ values
            totals[1, rows.ids] = values @ vector
            totals[2, rows.ids] = values[np.arange(len(rows)), rows.ids]
            return totals

        left, right, diagonal = data.reduce(products, lambda a, b: a + b)
        self._tolerance = _ROUNDING * abs(diagonal).max()
        if data.kept == data.rows and abs(left - right).max() > self._tolerance * data.width**0.5:
            raise InputError("the kernel is not symmetric: give (K + K.T) / 2, if that is meant")
        sample = data.sample(max(64, min(1024, 2**23 // data.width)), "definiteness")
        if sample.raw.dtype == np.float32:
            self._tolerance = _FLOAT32_RANK_TOLERANCE
        least = np.linalg.eigvalsh(sample.values()[:, sample.ids])[0] / len(sample) ** 0.5
        self._refuse_below_zero(min(least, diagonal.min()))

    def _check_against(self, picks: Rows, data: Scan) -> None:
        """No row may have a negative variance given the picks, which a sample could miss."""
        values = picks.values()
        among = values[:, picks.ids] + 10 * self._tolerance * np.eye(len(picks))
        explained = (values * np.linalg.solve(among, values)).sum(axis=0)

        def least_residual(rows: Rows) -> float:
            diagonal = rows.values()[np.arange(len(rows)), rows.ids]
            return float((diagonal - explained[rows.ids]).min())

        self._refuse_below_zero(data.reduce(least_residual, min) / 100)

    def _refuse_below_zero(self, least: float) -> None:
        if least < -self._tolerance:
            raise InputError(
                "the kernel is not positive semi-definite: give a similarity such as X @ X.T, "
                "not distances, or clip its negative eigenvalues"
            )
