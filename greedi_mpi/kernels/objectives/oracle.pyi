from greedi_mpi.arrays import Array

class Oracle:
    """A set function over candidates 0 to size - 1, and the set chosen so far."""

    size: int
    count: int
    value: float
    gain_work: float
    """Over 1 if each pick makes all gains stale: about how many numbers it reads to renew one."""
    reversible: bool
    """Whether picks can be removed and swaps priced."""
    work: float
    """Roughly how many numbers one pass over all candidates reads."""

    def __init__(self, size: int) -> None:
        """By itself, it is the function that is always zero."""

    @property
    def picks(self) -> Array: ...
    def gains(self, candidates: Array) -> Array:
        """What each would add, in float64; -inf for one that cannot be added."""

    def add(self, i: int) -> float: ...
    def remove(self, i: int) -> None: ...
    def clear(self) -> None: ...

class PythonOracle(Oracle):
    """Base of oracles written in Python. They are asked for up to `batch` gains at a time."""

    def __init__(self, size: int, batch: int) -> None: ...
    def compute(self, candidates: Array) -> Array: ...
    def accept(self, i: int) -> None: ...
    def forget(self) -> None: ...
