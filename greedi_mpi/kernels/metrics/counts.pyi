from greedi_mpi.arrays import Array, Matrix

PADDING: int
"""Packed rows must have a multiple of so many bytes."""

class BitRows:
    def __init__(self, packed: Array) -> None: ...
    def tiles(self) -> Array:
        """The rows in slices by place, against which another row costs only its set bits."""

class Meeting:
    """Distances from a's rows to b's: the number of bits that differ or, if `relative`, their
    share of the bits that either row has. Without b's `tiles`, it takes a pair at a time."""

    def __init__(self, a: BitRows, b: BitRows, tiles: Array | None, relative: bool) -> None: ...
    def fill(self, factor: float, out: Array) -> None:
        """Writes the float32 or float64 table, times `factor`."""

    def minima(self, least: Array, seen: Array, bar: float) -> tuple[Array, Array, Array]:
        """Does what `Pairs.refresh` does, and returns the minima that it finds on the way."""

def differing_columns(a: Array, b: Array) -> Array:
    """Between dense float64 rows."""

def differing_entries(a: Matrix, b: Matrix) -> Array:
    """Between float64 CSR rows that store no zero."""
