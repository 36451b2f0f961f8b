from collections.abc import Callable

from greedi_mpi.arrays import Array
from greedi_mpi.kernels.metrics.pairs import Pairs
from greedi_mpi.kernels.objectives.oracle import Oracle

class Remoteness(Oracle):
    def __init__(self, pairs: Pairs, known: Array | float = ..., included: int = 0) -> None:
        """Adding row i adds pick i of the `pairs`. The rows' `known` distances already take in the
        first `included` rows that will be added."""

class CalledRemoteness(Oracle):
    def __init__(
        self, rows: int, from_pick: Callable[[int], Array], known: Array | float = ...
    ) -> None:
        """The same for distances from Python: all rows' from the pick at one place."""
