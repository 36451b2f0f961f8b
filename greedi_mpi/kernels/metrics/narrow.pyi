from collections.abc import Sequence

from greedi_mpi.arrays import Array

class Forest:
    """A k-d tree of the float64 picks between each two `cuts`, the last of which is their number.

    Threads may share it.
    """

    visits: int
    """How many nodes and leaves all searches have visited."""

    def __init__(self, picks: Array, cuts: Sequence[int], squared: bool) -> None: ...
    def records(
        self, values: Array, skipped: int, in_order: bool, room: int
    ) -> tuple[Array, Array, Array] | int:
        """Records (row, pick, float64 distance), or a guess at their number if it is above `room`.

        Boxes of rows search the picks before `cuts[skipped]`, and trees the rest. With `in_order`,
        a row has a record for every pick that is nearer than all before it, in that order.
        Otherwise record i is row i's nearest pick.
        """
