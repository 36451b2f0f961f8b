from greedi_mpi.arrays import Array

class Search:
    reached: float
    """The radius or separation of the best picks, by the given pairs. NaN if none were found."""

    def __init__(
        self, first: Array, second: Array, lengths: Array, candidates: int, picks: Array, seed: int
    ) -> None:
        """Pairs are int32 numbers and ascending lengths. The number `candidates` itself stands for
        the initial rows."""

    def run(self, work: int, patience: int) -> Array:
        """The best picks, after visiting `work` pairs or `patience` swaps in vain. Call it once."""

class CoverSearch(Search):
    def __init__(
        self,
        first: Array,
        second: Array,
        lengths: Array,
        candidates: int,
        picks: Array,
        seed: int,
        points: int,
    ) -> None:
        """A pair is a candidate and a point that it may cover."""

class PackingSearch(Search):
    """A pair is two different candidates, and is listed once."""
