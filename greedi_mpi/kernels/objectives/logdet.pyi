from greedi_mpi.arrays import Array
from greedi_mpi.kernels.objectives.oracle import Oracle

class Cholesky(Oracle):
    """With a ridge, ½ log det(I + K_SS / ridge); without, log det K_SS plus the picks' bonuses.

    `data` holds points for the kinds rbf (already divided by the bandwidth) and linear, or K for
    precomputed. Points may be CSR, with sorted columns. Without a ridge, a residual under
    tolerance × diagonal cannot be picked.
    """

    def __init__(
        self, kind: str, data: Array, diagonal: Array, bonus: Array, ridge: float, tolerance: float
    ) -> None: ...

class Inverse(Oracle):
    """The same function, reversible, for at most `most` picks."""

    def __init__(
        self,
        most: int,
        kind: str,
        data: Array,
        diagonal: Array,
        bonus: Array,
        ridge: float,
        tolerance: float,
    ) -> None: ...
