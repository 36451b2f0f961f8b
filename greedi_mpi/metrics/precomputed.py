"""Losses that the input itself holds: a row is a candidate, and a column a point served."""

import numpy as np

from greedi_mpi.errors import InputError
from greedi_mpi.metrics.base import Metric
from greedi_mpi.metrics.spread import Spread
from greedi_mpi.rows import Rows


class Precomputed(Metric):
    reads = "losses"
    has_origin = False

    def far_loss(self, spread: Spread) -> float:
        return 2 * spread.data.reduce(_largest, max)


def _largest(rows: Rows) -> float:
    losses = rows.values()
    if losses.min() < 0:
        row = rows.ids[np.flatnonzero(losses.min(axis=1) < 0)[0]]
        raise InputError(
            f"row {row} has a negative entry, but --metric precomputed takes distances: "
            "subtract similarities from their largest value"
        )
    return float(np.max(losses, where=np.isfinite(losses), initial=0))
