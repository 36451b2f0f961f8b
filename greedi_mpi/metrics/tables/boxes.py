"""Exact searches among rows of a few columns, which boxes of neighbours prune."""

import math
from collections.abc import Iterator

from greedi_mpi.arrays import Array
from greedi_mpi.kernels.metrics.narrow import narrow_records
from greedi_mpi.metrics.tables.space import AnyPoints, Points

_MOST_COLUMNS = 6
"""With more, a box rules out few picks, and float32 tables are quicker."""


def is_narrow(points: AnyPoints) -> bool:
    return isinstance(points, Points) and points.rows.width <= _MOST_COLUMNS


def nearest_in_boxes(values: Array, targets: Array, squared: bool) -> tuple[Array, Array]:
    """Each row's nearest target, and its distance."""
    found = narrow_records(values, targets, squared, False, len(values))
    assert not isinstance(found, int)
    return found[1], found[2]


def records_in_boxes(
    values: Array, picks: Array, squared: bool, first: int = 0, room: int = 0
) -> Iterator[tuple[slice, tuple[Array, Array, Array]]]:
    """Runs of rows, with the records that `exact_records` would give for them."""
    count = len(values)
    # Picks in a random order set about ln k records. Sorted ones may set k, so the runs shrink.
    room = room or max(len(picks), count * (3 + int(math.log(len(picks)))))
    found = narrow_records(values, picks, squared, True, room)
    if not isinstance(found, int):
        yield slice(first, first + count), found
        return
    step = max(1, count * room // found // 2)
    for at in range(0, count, step):
        yield from records_in_boxes(values[at : at + step], picks, squared, first + at, room)
