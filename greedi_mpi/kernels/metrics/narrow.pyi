from greedi_mpi.arrays import Array

def narrow_records(
    values: Array, picks: Array, squared: bool, in_order: bool, room: int
) -> tuple[Array, Array, Array] | int:
    """Records (row, pick, float64 distance), or their number if it is above `room`.

    With `in_order`, a row has one for every pick that is nearer than all before it, in that order.
    Otherwise record i is row i's nearest pick.
    """
