from greedi_mpi.arrays import Array
from greedi_mpi.kernels.metrics.pairs import Pairs

def pair_table(pairs: Pairs) -> Array:
    """The float64 table (rows, picks)."""
