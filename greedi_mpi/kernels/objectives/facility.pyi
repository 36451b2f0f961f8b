from collections.abc import Sequence

from greedi_mpi.arrays import Array
from greedi_mpi.kernels.objectives.oracle import Oracle

def savings(
    table: Array, best: Array, weights: Array, which: Array | None = None, careful: bool = True
) -> Array:
    """For a float32 table's rows, or those in `which`, the weighted sum of max(best - loss, 0).

    With `careful`, all of it is in float64.
    """

class Facility(Oracle):
    @property
    def loss(self) -> float:
        """The rows' weighted total under the picks."""

    @property
    def worth(self) -> float:
        """What they would lose if each had to do without its nearest pick."""

    def thin_out(self, count: int) -> None:
        """From no picks: takes all candidates, and drops the least useful down to `count`."""

    def limit_losses(self, most: float) -> bool:
        """From the next `clear` on, no row's weighted loss can rise by more than this. Says whether
        any could before."""

class DenseFacility(Facility):
    """Over float32 tables (candidates, served rows) that stand side by side."""

    def __init__(self, pieces: Sequence[Array], phantom: Array, weights: Array) -> None: ...

class SparseFacility(Facility):
    """Over each served row's list of near candidates (int32), and their losses."""

    def __init__(
        self, size: int, sizes: Array, listed: Array, losses: Array, phantom: Array, weights: Array
    ) -> None: ...
