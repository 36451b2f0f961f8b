from greedi_mpi.arrays import Array
from greedi_mpi.kernels.rows.preprocess import Loader

def add_to_sums(
    rows: Loader,
    before: Array,
    after: Array,
    weights: Array,
    anchors: Array,
    unit: float,
    smoothing: float,
    sums: Array,
    lowest: float = ...,
) -> None:
    """Moves each row from the int64 sums of its int32 cluster `before` to those of the one `after`.

    Cluster -1 is none. A cluster's sums are those of weight × (row - anchor) and then that of
    weight × unit. With `smoothing`, each column has weights of its own, which fall with its gap,
    and values under `lowest` count as missing.
    """

def vote(rows: Loader, clusters: Array, weights: Array, starts: Array, votes: Array) -> None:
    """Adds each row's int64 weight to its cluster's votes for its labels.

    Those for column c's labels lie from starts[c] to starts[c + 1].
    """
