"""Exact searches among rows of a few columns: boxes of rows for early picks, trees for the rest."""

import math
from bisect import bisect_right
from collections.abc import Iterator

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.kernels.metrics.buckets import Buckets
from greedi_mpi.kernels.metrics.narrow import Forest
from greedi_mpi.metrics.base import Metric
from greedi_mpi.rows import Rows

Records = tuple[Array, Array, Array]
"""Rows, picks and float64 distances, where a pick is nearer to a row than all before it."""

MOST_COLUMNS = 6
"""With more, a box rules out few picks, and float32 tables are quicker."""
_ALWAYS_BOXED = 512
"""Picks. So few cost less with a row in each lane of a vector than one descent of a tree."""
_ROWS_PER_BOXED_PICK = 2
"""With fewer, the rows of a box are too far apart to share their picks."""
_GROWTH = 8
"""Each tree multiplies the picks by at most this, and offers a row about as many to look at."""


def has_boxes(metric: Metric, width: int) -> bool:
    """Whether rows of this width are best searched in boxes."""
    plain = metric.reads == "vectors" and not metric.counting and not metric.by_direction
    return plain and metric.embedded_shape(width, 1.0)[0] <= MOST_COLUMNS


def buckets_of(metric: Metric, rows: Rows, known: Array | float = np.inf) -> Buckets:
    return Buckets(metric.embed(rows).values(), known, metric.squared)


class BoxSearch:
    """Built in k log k steps. A row then takes about log² k, or more if it sets many records."""

    def __init__(self, picks: Array, squared: bool) -> None:
        self._count, boxed = len(picks), min(len(picks), _ALWAYS_BOXED)
        trees = math.ceil(math.log(self._count / boxed, _GROWTH))
        self._cuts = [round(cut) for cut in np.geomspace(boxed, self._count, trees + 1)]
        self.height = max(2**15, 32 * self._count)
        """Rows to search at a time. The records of more would not stay in the cache."""
        self.forest = Forest(picks, self._cuts, squared)

    def records(self, values: Array, first: int, room: int = 0) -> Iterator[tuple[int, Records]]:
        """Runs of rows, each with the place of its first and its records."""
        count = len(values)
        # Picks in a random order set about ln k records. Sorted ones may set k, so the runs shrink.
        room = room or max(self._count, count * (3 + int(math.log(self._count))))
        found = self.forest.records(values, self._skipped(values), True, room)
        if not isinstance(found, int):
            yield first, found
            return
        step = max(1, count * room // found // 2)
        for at in range(0, count, step):
            yield from self.records(values[at : at + step], first + at, room)

    def _skipped(self, values: Array) -> int:
        """How many trees leave their picks to the boxes."""
        return bisect_right(self._cuts, len(values) // _ROWS_PER_BOXED_PICK, lo=1) - 1
