from greedi_mpi.arrays import Array
from greedi_mpi.kernels.objectives.oracle import Oracle

class Cut(Oracle):
    """`ties` is the CSR matrix W + Wᵀ among the candidates, and `outward` their out-weights."""

    def __init__(self, starts: Array, neighbours: Array, ties: Array, outward: Array) -> None: ...
