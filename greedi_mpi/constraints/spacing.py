"""No two picks nearer than a given Euclidean distance."""

from functools import cache

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.constraints.base import Constraint
from greedi_mpi.distances.points import Points
from greedi_mpi.distances.space import MetricSpace
from greedi_mpi.kernels.constraints.states import SpacingState
from greedi_mpi.kernels.distances.reductions import PrefixMinima, Tally
from greedi_mpi.metrics.minkowski import SquaredEuclidean
from greedi_mpi.rows import Rows


class MinDistance(Constraint):
    def __init__(self, distance: float, width: int) -> None:
        self.name, self._distance = f"--min-distance {distance:g}", distance
        # How many rows that keep the distance can all be too near one other, by their volumes.
        self.p = {1: 2, 2: 5}.get(width, 3 ** min(width, 30))

    def feasibility(self, rows: Rows) -> SpacingState:
        values = rows.values()
        bar = self._distance**2 * (1 + 1e-9)  # The engine adds the squares in another order.

        @cache
        def points() -> Points:
            space = MetricSpace(SquaredEuclidean(), rows.width, max(1, abs(values).max()), True)
            return space.points(Rows(rows.ids, values), coarse=True)

        def screen(candidates: Array, picks: Array) -> Array:
            """For each candidate, the place of a pick that seems too near, or -1."""
            least, ones = np.full(len(candidates), bar), np.ones(len(candidates))
            tally = Tally(len(picks), ones, ones, np.array([0, len(ones)]), np.asarray)
            found = PrefixMinima(least, len(picks), tally)
            points().borrow(candidates).measure(points().take(picks), found)
            tally.flush()
            return np.where(least < bar, tally.places, -1)

        return SpacingState(values, self._distance, screen)
