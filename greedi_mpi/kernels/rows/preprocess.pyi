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
    def cluster_sums(self, clusters: Array, weights: Array, count: int) -> Array:
        """(count, width): the weighted sum of the rows in each int32 cluster."""

    def narrowed(
        self, centre: Array, scale: float, manhattan: bool, out: Array, squares: Array
    ) -> Array | None:
        """Writes (row - centre) * scale in float32, and its squared length.

        Returns the rows' squared Euclidean or Manhattan distances from the origin, if they came
        for free.
        """

    def quantized(self, centre: Array, scale: float, codes: Array, about: Array) -> Array | None:
        """The same in int8. `about` (4, rows) gets step, code sum, squared length and error."""
