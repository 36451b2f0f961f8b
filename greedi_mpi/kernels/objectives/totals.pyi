from greedi_mpi.arrays import Array
from greedi_mpi.kernels.objectives.oracle import Oracle

class Totals(Oracle):
    """Rows as in CSR, in float64 and int64. Dense ones have no `columns`.

    If `swapped` is not 0 it is reversible, for about so many picks. Pricing a swap reads them all.
    """

class Concave(Totals):
    """The sum of each total's square root, or of its log1p. No value may be negative."""

    def __init__(
        self, values: Array, starts: Array, columns: Array | None, swapped: int, logarithmic: bool
    ) -> None: ...

class Quadratic(Totals):
    """The sum of the picks' `alone`, less `redundancy` × (count² + ‖totals‖²) / 2."""

    def __init__(
        self,
        values: Array,
        starts: Array,
        columns: Array | None,
        swapped: int,
        alone: Array,
        redundancy: float,
    ) -> None: ...
