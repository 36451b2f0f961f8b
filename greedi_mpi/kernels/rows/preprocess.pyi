from typing import Any

from greedi_mpi.arrays import Array, Matrix
from greedi_mpi.kernels import Gap

INSTRUCTION_SETS: tuple[str, ...]

def instruction_set() -> str:
    """The vector instructions in use: portable, avx2, avx512 or avx512-vnni."""

def aligned(size: int, dtype: type) -> Array:
    """An empty array that starts a cache line, so that no vector load straddles two."""

class Borrowed:
    """Some rows of other arrays, which it keeps alive. NumPy and pickle see a copy of them."""

    def __init__(self, lender: Array, places: Array) -> None: ...
    def followed_by(self, others: list[Matrix]) -> Matrix: ...
    def copy(self) -> Array: ...
    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array: ...

class Loader:
    """Applies preprocessing steps to uint8, float32 or float64 rows, or CSR, a row at a time."""

    def __init__(self, raw: Matrix, steps: Array, columns: Array) -> None: ...
    def values(self) -> Array:
        """The preprocessed rows in float64."""

    def column_sums(self) -> Array: ...
    def distances_from(self, centre: Array, gap: Gap) -> Array:
        """Each row's distance from the centre, in float64."""
