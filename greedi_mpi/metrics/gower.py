"""Gower's distance (1971), for tables of numbers, labels and gaps.

It is a mean over the columns that both rows have. A number counts its difference as a share of its
column's range, and a label 0 or 1. Labels come as whole numbers, so with numbers in units of their
range each column counts min(1, |x - y|).
"""

from dataclasses import replace

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.kernels import Gap
from greedi_mpi.metrics.base import Ratio
from greedi_mpi.rows import MARK_GAPS, SCALE_COLUMNS, Rows, Scan

Ends = tuple[Array, Array]


class Gower(Ratio):
    name = "gower"
    gap = Gap.GOWER
    embeds = learns = takes_mixed = True
    unit = "mixed columns"
    lowest = -1.0

    def learn(self, data: Scan) -> None:
        self.set_ranges(data.reduce_runs(ends_of, _widest), data.label_counts)

    def set_ranges(self, ends: Ends, label_counts: Array) -> None:
        """From each column's least and greatest value."""
        (least, greatest), is_label = ends, label_counts > 0
        factors = np.divide(1, greatest - least, out=np.zeros(len(least)), where=greatest > least)
        self._scaling = np.where(is_label, 0, np.nan_to_num(least)), np.where(is_label, 1, factors)
        self.label_counts = label_counts

    def embed(self, rows: Rows) -> Rows:
        scaled = rows.transform.then(SCALE_COLUMNS, *self._scaling)
        return replace(rows, transform=scaled.then(MARK_GAPS))


def ends_of(rows: Rows) -> Ends:
    """NaN for a column without any value."""
    values = np.asarray(rows.raw) if rows.is_plain else rows.values()
    ends = _of_columns(np.fmin, values), _of_columns(np.fmax, values)
    if np.isinf(ends).any():
        return ends_of(Rows(rows.ids, np.where(np.isinf(values), np.nan, values)))
    return ends


def _of_columns(extreme: np.ufunc, values: Array) -> Array:
    """NumPy is slow over short rows, so 64 at a time are laid side by side."""
    whole, width = len(values) // 64 * 64, values.shape[1]
    if whole:
        folded = extreme.reduce(values[:whole].reshape(-1, 64 * width)).reshape(64, width)
        values = np.concatenate([folded, values[whole:]])
    return np.asarray(extreme.reduce(values), float)


def _widest(a: Ends, b: Ends) -> Ends:
    return np.fmin(a[0], b[0]), np.fmax(a[1], b[1])
