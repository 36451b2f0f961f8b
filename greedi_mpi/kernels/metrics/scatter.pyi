from greedi_mpi.arrays import Array, Matrix

class Entries:
    """A float64 CSR or CSC matrix with sorted indices, as the kernel reads it."""

    def __init__(self, matrix: Matrix) -> None: ...

def sparse_squares(
    rows: Entries,
    squares: Array,
    others: Entries,
    by_column: Entries,
    other_squares: Array,
    out: Array,
) -> None:
    """Fills the float32 or float64 table `out`. `by_column` holds the others in CSC form, and the
    squares are the rows' squared lengths. Where products cancel, it sums differences."""
