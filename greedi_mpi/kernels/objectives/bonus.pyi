from greedi_mpi.arrays import Array
from greedi_mpi.kernels.objectives.oracle import Oracle

class BonusOracle(Oracle):
    """Adds `unit * bonuses[i]` to each gain of `inner`, which must be empty and not used again."""

    def __init__(self, inner: Oracle, bonuses: Array, unit: float) -> None: ...
