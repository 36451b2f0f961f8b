"""No two picks nearer than a given Euclidean distance."""

from greedi_mpi.constraints.base import Constraint
from greedi_mpi.kernels.constraints.states import SpacingState
from greedi_mpi.rows import Rows


class MinDistance(Constraint):
    def __init__(self, distance: float, width: int) -> None:
        self.name, self._distance = f"--min-distance {distance:g}", distance
        # How many rows that keep the distance can all be too near one other, by their volumes.
        self.p = {1: 2, 2: 5}.get(width, 3 ** min(width, 30))

    def feasibility(self, rows: Rows) -> SpacingState:
        return SpacingState(rows.values(), self._distance)
