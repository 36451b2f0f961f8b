"""The rows nearest to the middle of each pick's cluster.

A partition offers rows that suit its own rows. When a cluster spans unlike partitions, as on
sorted data, its best exemplar may suit none of them.
"""

import numpy as np

from greedi_mpi.arrays import Array, distinct
from greedi_mpi.objectives.base import Scan
from greedi_mpi.objectives.exemplar.space import Space, strips
from greedi_mpi.objectives.exemplar.tables import nearest_rows
from greedi_mpi.rows import Rows

_ROWS_A_CLUSTER = 4
_SAMPLE_A_CLUSTER = 256


def central_rows(space: Space, picks: Rows, data: Scan) -> Array:
    """Collective."""
    points, k = space.points(picks), len(picks)
    # Even steps through the row numbers are a fair sample of sorted data too.
    step = max(1, data.kept // max(2**14, _SAMPLE_A_CLUSTER * k)) | 1

    def sums(rows: Rows) -> Array:
        totals, rows = np.zeros((k, data.width + 1)), rows.take(rows.ids % step == 0)
        for strip in strips(len(rows), max(k, data.width)):
            near = space.points(rows.take(strip), points)
            members = space.losses(points, near).argmin(axis=0) == np.arange(k)[:, None]
            weights = members * near.rows.weights
            totals += np.column_stack([weights @ near.rows.values(), weights.sum(axis=1)])
        return totals

    totals = data.reduce(sums, lambda a, b: a + b)
    totals = totals[totals[:, -1] > 0]
    if not len(totals):
        return distinct()
    middles = Rows(np.arange(-len(totals), 0), totals[:, :-1] / totals[:, -1:])
    return distinct(nearest_rows(space, middles, data, _ROWS_A_CLUSTER).ravel())
