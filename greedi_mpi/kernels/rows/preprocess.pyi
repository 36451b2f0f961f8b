from greedi_mpi.arrays import Array, Matrix

def instruction_set() -> str:
    """The vector instructions in use: portable, avx2, avx512 or avx512-vnni."""

def aligned(size: int, dtype: type) -> Array:
    """An empty array that starts a cache line, so that no vector load straddles two."""

class Loader:
    """Applies preprocessing steps to uint8, float32 or float64 rows, or CSR, a row at a time."""

    def __init__(self, raw: Matrix, steps: Array, columns: Array) -> None: ...
    def values(self) -> Array:
        """The preprocessed rows in float64."""

    def column_sums(self) -> Array: ...
    def narrowed(
        self,
        centre: Array,
        scale: float,
        manhattan: bool,
        out: Array,
        squares: Array,
        lengths: Array,
    ) -> None:
        """Writes (row - centre) * scale in float32, its squared length, and the row's own length.

        A row's own length is its squared Euclidean or its Manhattan distance from the origin.
        """

    def quantized(
        self, centre: Array, scale: float, codes: Array, about: Array, lengths: Array
    ) -> None:
        """The same in int8. `about` (4, rows) gets step, code sum, squared length and error."""
