from greedi_mpi.arrays import Array, Matrix
from greedi_mpi.kernels import Gap
from greedi_mpi.kernels.rows.preprocess import Loader

class Pairs:
    """Some rows and some picks."""

    rows: int
    picks: int
    def refresh(self, distances: Array, seen: Array, bar: float) -> None:
        """Each row's distance is that to its first `seen` (int32) picks. Shows it further picks
        until it is under the bar, or has seen them all. In place."""

class DensePairs(Pairs):
    def __init__(self, rows: Loader, picks: Array, gap: Gap) -> None: ...

class SparsePairs(Pairs):
    def __init__(self, rows: Matrix, picks: Matrix, gap: Gap) -> None:
        """Float64 CSR matrices with sorted indices, under a gap that is squared or counts."""

class BitPairs(Pairs):
    def __init__(self, rows: Array, picks: Array, relative: bool) -> None:
        """Packed and padded, as for `counts.BitRows`."""

class GivenPairs(Pairs):
    def __init__(self, table: Array) -> None:
        """(rows, picks)."""

class Directed(Pairs):
    def __init__(self, inner: Pairs, zero_rows: Array, zero_picks: Array) -> None:
        """Unit rows, among which those that the masks mark are at right angles to all."""
