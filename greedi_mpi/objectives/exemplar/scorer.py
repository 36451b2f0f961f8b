"""Oracles over a table of losses, which is stored or else computed again and again."""

from collections.abc import Callable, Sequence

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.distances.points import Points
from greedi_mpi.distances.space import MetricSpace
from greedi_mpi.kernels.objectives.facility import DenseFacility
from greedi_mpi.kernels.objectives.oracle import Oracle
from greedi_mpi.objectives.exemplar.large_tables import LargeTableOracle, RecomputingOracle
from greedi_mpi.rows import Rows

STORED_PAIRS = 2**25
"""A whole table of losses is kept up to this size."""


class LossScorer:
    def __init__(
        self,
        space: MetricSpace,
        candidates: Rows,
        phantom: Callable[[Rows], Array],
        mean_weight: float,
    ) -> None:
        self._space, self._phantom, self._mean_weight = space, phantom, mean_weight
        self._candidates, self._points = candidates, space.points(candidates)

    def oracle(self, served: Rows, store: bool) -> Oracle:
        if store:
            return self.oracle_from([self.table(served)])
        return RecomputingOracle(self._space, self._points, *self._served(served))

    def table(self, served: Rows) -> tuple[Array, Array, Array]:
        points, phantom, weights = self._served(served)
        return self._space.losses(self._points, points), phantom, weights

    def oracle_from(self, tables: Sequence[tuple[Array, Array, Array]]) -> Oracle:
        losses, phantoms, weights = zip(*tables, strict=True)
        return DenseFacility(losses, np.concatenate(phantoms), np.concatenate(weights))

    def large_oracle(self, served: Rows, store: bool) -> Oracle:
        """For one rank's own table past `STORED_PAIRS`. Its picks do not depend on `store`."""
        return LargeTableOracle(self._space, self._points, *self._served(served), store)

    def _served(self, rows: Rows) -> tuple[Points, Array, Array]:
        same, space = rows is self._candidates, self._space
        points = self._points if same else space.points(rows, self._points)
        weights = (rows.weights / self._mean_weight).astype(np.float32)
        return points, space.scaled(self._phantom(rows)), weights
