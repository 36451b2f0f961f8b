from greedi_mpi.arrays import Array
from greedi_mpi.kernels.rows.preprocess import Loader

class Whitening:
    def __init__(self, triangle: Array) -> None:
        """A square lower triangular matrix."""

    def of(self, rows: Loader) -> Array:
        """The preprocessed rows times the triangle, in float64."""
