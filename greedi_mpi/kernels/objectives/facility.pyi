from collections.abc import Sequence

from greedi_mpi.arrays import Array
from greedi_mpi.kernels.objectives.oracle import Oracle

def savings(
    table: Array, best: Array, weights: Array, which: Array | None = None, careful: bool = True
) -> Array:
    """For a float32 table's rows, or those in `which`, the weighted sum of max(best - loss, 0).

    With `careful`, all of it is in float64.
    """

class DenseFacility(Oracle):
    """Over float32 tables (candidates, served rows) that stand side by side."""

    def __init__(self, pieces: Sequence[Array], phantom: Array, weights: Array) -> None: ...

class SparseFacility(Oracle):
    """Over each served row's nearest candidates (int32) and their ascending losses."""

    def __init__(
        self, size: int, neighbours: Array, losses: Array, phantom: Array, weights: Array
    ) -> None: ...
