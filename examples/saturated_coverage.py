"""An objective of your own: saturated coverage, f(S) = Σ_j min(Σ_{i in S} x_ij, enough).

A column counts only until the picks hold enough of it, so they turn to the columns still short.
The rows must not be negative. From this folder:

    greedi select counts.h5 -k 10 --objective saturated_coverage:SaturatedCoverage
"""

import numpy as np

import greedi_mpi


class SaturatedCoverage(greedi_mpi.UserObjective):
    def __init__(self, enough: float = 20) -> None:
        self.enough = enough

    def value(self, rows: np.ndarray) -> float:
        return float(np.minimum(rows.sum(axis=0), self.enough).sum())

    def gains(self, chosen: np.ndarray, candidates: np.ndarray) -> np.ndarray:
        """Optional, but much faster than one call of `value` for each candidate."""
        short = np.maximum(self.enough - chosen.sum(axis=0), 0)
        return np.minimum(candidates, short).sum(axis=1)


if __name__ == "__main__":
    counts = np.random.default_rng(0).poisson(1.5, size=(1000, 30))
    greedi_mpi.check_objective(SaturatedCoverage, counts)
    result = greedi_mpi.select(counts, k=10, objective=SaturatedCoverage)
    print(f"rows {result.indices} are worth {result.value:.3f}")
