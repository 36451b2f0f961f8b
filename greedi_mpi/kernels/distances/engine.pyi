from greedi_mpi.arrays import Array
from greedi_mpi.kernels import Gap
from greedi_mpi.kernels.rows.preprocess import Loader

FARTHEST: float
"""No scaled distance in a table is greater."""

class Frame:
    """How rows are rounded: shifted by the centre, multiplied by the scale, and then narrowed to
    float32 or, if `coarse` and the CPU gains by it, to bytes. If `directed`, they are unit rows,
    and a zero row is at right angles to all."""

    scale: float
    is_coarse: bool
    def __init__(
        self, centre: Array, scale: float, gap: Gap, directed: bool, coarse: bool
    ) -> None: ...

class Rounded:
    """Rows in a frame. Threads may share it."""

    def __init__(self, frame: Frame, rows: Loader) -> None: ...
    def keep(self) -> None:
        """Rounds the rows now, and not again in each pass."""

    def aim(self) -> None:
        """Makes them ready to be targets."""

    def aimed_like(self, whole: Rounded, places: Array) -> None:
        """As `aim`, by copying from the `whole`, in which its rows have these places."""

    @property
    def error(self) -> Array:
        """For each row, the most that rounding can change a scaled distance, or its root."""

class Reduction:
    """What becomes of the distances from so many rows to so many targets."""

    rows: int
    targets: int

def measure(rows: Rounded, targets: Rounded, reduction: Reduction) -> None:
    """Scaled distances, repaired wherever rounding would show."""

class Runs:
    """Lists of these sizes, whose int32 items stand one after another."""

    def __init__(self, sizes: Array, items: Array) -> None: ...

def measure_near(
    rows: Rounded, targets: Rounded, reduction: Reduction, guides: Runs, members: Runs | None
) -> None:
    """The same for coarse rows that each meet only the `members` of their own `guides`, or else
    the guides themselves. It serves the reductions that need no whole table."""

def reduce_given(given: Array, offset: int, reduction: Reduction) -> None:
    """The same from a float32 table (rows, targets), for the rows from `offset` on, in order."""

def transpose_into(table: Array, out: Array) -> None:
    """For float32, and an `out` whose rows are contiguous."""
