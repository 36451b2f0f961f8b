"""Losses that the input itself holds: a row is a candidate, and a column a point served."""

import numpy as np

from greedi_mpi.arrays import Array, as_dense, is_sparse
from greedi_mpi.errors import InputError
from greedi_mpi.metrics.base import Metric
from greedi_mpi.metrics.spread import Spread
from greedi_mpi.rows import Rows

_ROUNDING = 1e-5
"""An entry below zero by no more than this share of the largest one is zero."""


class Precomputed(Metric):
    name = "precomputed"
    reads = "losses"
    has_origin = False

    def far_loss(self, spread: Spread) -> float:
        largest, least, row = spread.data.reduce(_extremes, _widest)
        if least < -_ROUNDING * largest:
            raise InputError(
                f"row {row} has the negative entry {least:g}, but --metric precomputed takes "
                "distances: subtract similarities from their largest value"
            )
        data = spread.data
        if (
            data.rows == data.width
            and data.reduce(_peaks_on_diagonal, int.__add__) == data.kept
            and least < largest
        ):
            raise InputError(
                "each row's greatest entry is on the diagonal, as in a table of similarities, but "
                "--metric precomputed takes distances: subtract the entries from their largest"
            )
        return 2 * largest


def given_losses(rows: Rows, square: bool) -> Array:
    """In float64. An absent entry cannot serve, unless it is on the diagonal of a square table."""
    if not is_sparse(rows.raw):
        losses = rows.values()
    else:
        losses, entries = np.full(rows.raw.shape, np.inf), rows.raw.tocoo()
        if square:
            losses[np.arange(len(rows)), rows.ids] = 0
        losses[entries.row, entries.col] = entries.data
    return np.maximum(losses, 0, out=losses)


def unserved_warning(served: Array) -> list[str]:
    """From the mask of the columns that some pick can serve."""
    lost = np.flatnonzero(~served)
    return [
        f"no pick can serve {len(lost):,} of {len(served):,} points, the first being column "
        f"{first}: raise -k, or give each point more entries"
        for first in lost[:1]
    ]


Extremes = tuple[float, float, int]
"""The largest finite entry, the least entry, and its row."""


def _extremes(rows: Rows) -> Extremes:
    raw = rows.raw
    values, least = (raw.data, raw.min(axis=1)) if is_sparse(raw) else (rows.values(),) * 2
    least = as_dense(least).reshape(len(rows), -1).min(axis=1)
    largest = np.max(values, where=np.isfinite(values), initial=0)
    return float(largest), float(least.min()), int(rows.ids[least.argmin()])


def _peaks_on_diagonal(rows: Rows) -> int:
    """An infinite one only keeps a row from serving itself."""
    diagonal = as_dense(rows.raw[np.arange(len(rows)), rows.ids]).ravel()
    greatest = as_dense(rows.raw.max(axis=1) if is_sparse(rows.raw) else rows.values().max(axis=1))
    near = diagonal >= greatest.ravel() * (1 - _ROUNDING)
    return int(np.count_nonzero(near & (diagonal > 0) & np.isfinite(diagonal)))


def _widest(a: Extremes, b: Extremes) -> Extremes:
    return max(a[0], b[0]), *min(a[1:], b[1:])
