from greedi_mpi.arrays import Array
from greedi_mpi.kernels.objectives.oracle import Oracle

class Cover(Oracle):
    """Candidate i holds items[starts[i]:starts[i + 1]], none twice. `weights` are by item."""

    def __init__(self, starts: Array, items: Array, weights: Array) -> None: ...
