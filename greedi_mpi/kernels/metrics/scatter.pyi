from greedi_mpi.arrays import Array, Matrix

def sparse_squares(
    rows: Matrix, squares: Array, others: tuple[Array, Array, Array], other_squares: Array
) -> Array:
    """Summed in float64 and returned in float32. `rows` is CSR, `others` the indptr, indices and
    data of a CSC matrix, and the squares are their rows' squared lengths."""
