"""Rows of a few columns, in a tree of boxes that a pick enters only where it could be nearest."""

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.kernels import Gap
from greedi_mpi.kernels.metrics.buckets import Buckets
from greedi_mpi.metrics.base import Metric
from greedi_mpi.rows import Rows

MOST_COLUMNS = 6
"""With more, a box rules out few picks, and the engine is quicker."""
TREE_ROWS = 2**19
"""The most rows in one tree. Every pick descends every tree, so many picks want large ones."""


def has_boxes(metric: Metric, width: int) -> bool:
    plain = metric.reads == "vectors" and not metric.tabled and not metric.by_direction
    plain &= metric.gap in (Gap.SQUARED, Gap.MANHATTAN)
    return plain and metric.embedded_shape(width, 1.0)[0] <= MOST_COLUMNS


def buckets_of(metric: Metric, rows: Rows, known: Array | float = np.inf) -> Buckets:
    return Buckets(metric.embed(rows).values(), known, metric.squared)
