"""The first pass over the rows: finds missing values, and skips, fills or refuses them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from greedi_mpi.arrays import Array, Matrix, as_dense, is_sparse
from greedi_mpi.dataset.batches import in_batches
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.errors import InputError
from greedi_mpi.io.source import blank
from greedi_mpi.kernels import Gap
from greedi_mpi.kernels.rows import statistics
from greedi_mpi.metrics.spread import distances_from
from greedi_mpi.parallel.fold import fold
from greedi_mpi.rows import Rows

LARGEST_VALUE = 1e100
_TYPICAL_ROWS = 256
_SUSPECT, _WILD = 1e5, 2.0**50
"""Times a typical row's largest value. One above the first may stand for a missing one. One above
the second may not set the scale of distances, or float32 would lose all others."""


class Survey(NamedTuple):
    magnitude: float
    flawed: int = 0
    first_flaw: tuple[int, int] | None = None
    gaps: Array | int = 0
    """Missing values in each column."""
    sums: Array | None = None
    peaks: tuple[float, ...] = ()
    """The largest magnitudes in some rows."""

    def plus(self, later: "Survey") -> "Survey":
        return Survey(
            max(self.magnitude, later.magnitude),
            self.flawed + later.flawed,
            self.first_flaw or later.first_flaw,
            self.gaps + later.gaps,
            None if self.sums is None or later.sums is None else self.sums + later.sums,
            self.peaks + later.peaks,
        )


class Cleaner:
    def __init__(self, data: Dataset, reads: str, batches: Array, label: str = "") -> None:
        """In a table of losses, infinity and stored zeros are data. Warnings start with `label`.

        The means that fill gaps are summed between the bounds `batches`. Their last bits enter
        a checkpoint's digest, so these must stay the same in every release."""
        self._data, self._holds_losses, self._label = data, reads == "losses", label
        self._holds_points, self._keeps_gaps = reads == "vectors", False
        self._batches = data.layout.regrouped(batches)
        self._typical = data.streams.branch("typical").sample(data.rows, _TYPICAL_ROWS)

    def clean(self, policy: str | None, missing_values: Sequence[float]) -> None:
        """Collective. Without a policy it skips rows, but no more than half of them."""
        data = self._data
        # A mixed table may have gaps, and minded the declared values before it coded labels.
        self._keeps_gaps = bool(data.source.coding) and policy != "error"
        if missing_values and not data.source.coding:
            data.edit(lambda rows: replace(rows, raw=blank(rows.raw, missing_values)))
        if data.source.sparse and not self._holds_losses:
            data.edit(_without_stored_zeros)
        survey = data.reduce_blocks(self._survey, Survey.plus)
        if survey.magnitude > LARGEST_VALUE:
            raise InputError(
                f"{data.source.name} holds the value {survey.magnitude:.3g}, and the limit is "
                f"{LARGEST_VALUE:g}: rescale the data, or declare it with --missing-value"
            )
        data.magnitude, data.sums = survey.magnitude, survey.sums
        if self._holds_points and (peaks := sorted(filter(None, survey.peaks))):
            self._mind_wild_values(peaks[(len(peaks) - 1) * 9 // 10])
        if survey.first_flaw is None:
            return
        if policy == "error":
            row, column = survey.first_flaw
            raise InputError(
                f"row {row} has a missing value in column {self._name(column)}: "
                "mend it, or use --missing skip or --missing mean"
            )
        if policy == "mean":
            self._fill(survey)
        else:
            self._skip(survey, data.rows - 1 if policy else data.rows // 2)

    def _mind_wild_values(self, typical: float) -> None:
        data = self._data
        if data.magnitude > _SUSPECT * typical:
            _, row, column, value = data.reduce(_largest, min)
            self._warn(
                f"row {row} has {value} in column {self._name(column)}, where most rows stay "
                f"under {typical:.3g}: if it stands for a gap, say so with --missing-value={value}"
            )
        data.magnitude = min(data.magnitude, _WILD * typical)

    def _warn(self, warning: str) -> None:
        self._data.job.warn(self._label + warning)

    def _name(self, column: int) -> str:
        names = self._data.source.feature_names()
        return names[column] if names else str(column)

    def _skip(self, survey: Survey, most: int) -> None:
        data, gaps = self._data, np.asarray(survey.gaps)
        if self._keeps_gaps and survey.flawed == data.rows:
            raise InputError(f"{data.source.name} has no value in any row: give data")
        if survey.flawed > most and not self._keeps_gaps:
            worst = [int(c) for c in np.argsort(-gaps, kind="stable")[:8] if gaps[c]]
            named = ", ".join(f"{self._name(c)} ({gaps[c]:,})" for c in worst)
            raise InputError(
                f"{survey.flawed:,} of {data.rows:,} rows have missing values, most of them in "
                f"columns {named}: leave those columns out, or use --missing mean"
                + (", or --missing skip" if survey.flawed < data.rows else "")
            )
        data.edit(lambda rows: rows.take(np.bincount(self._flaws(rows)[0], None, len(rows)) == 0))
        data.kept -= survey.flawed
        what = "no value" if self._keeps_gaps else "missing values"
        self._warn(f"skipped {survey.flawed:,} of {data.rows:,} rows that have {what}")

    def _fill(self, survey: Survey) -> None:
        data = self._data
        zeros, mine = np.zeros(data.width), self._batches.blocks_of(data.job.comm.rank)
        batches = in_batches(data.job.comm, map(data.block, data.mine), self._batches)
        parts = data.job.map(lambda rows: self._filled(rows, zeros).raw.sum(0, float), batches)
        sums = fold(data.job.comm, zip(mine, parts, strict=True), np.add)
        # A column with no value at all becomes a constant, which changes no distance.
        means = sums / np.maximum(data.rows - survey.gaps, 1)
        data.edit(lambda rows: self._filled(rows, means))
        self._warn(f"filled {int(np.sum(survey.gaps)):,} missing values with column means")

    def _filled(self, rows: Rows, means: Array) -> Rows:
        where, columns = self._flaws(rows)
        if not len(where):
            return rows
        raw = rows.raw.astype(float)
        raw[where, columns] = means[columns]
        return replace(rows, raw=raw)

    def _survey(self, rows: Rows, cuts: Array) -> list[Survey]:
        """Only the sums must be kept block by block, so the first block has all else."""
        sparse, rest = is_sparse(rows.raw), [Survey(0.0)] * (len(cuts) - 2)
        values = rows.raw.data[:, None] if sparse else rows.raw
        if values.dtype == np.uint8:
            return [Survey(255.0), *rest]
        some = _finite_sizes(rows.only(self._typical).raw)
        peaks = tuple(as_dense(some.max(axis=1)).ravel().tolist()) if some.shape[0] else ()
        magnitude, sums = statistics.survey(values, np.array([0, len(values)]) if sparse else cuts)
        if np.isfinite(magnitude):
            first = Survey(magnitude, sums=None if sparse else sums[0], peaks=peaks)
            return [first, *(Survey(0.0, sums=each) for each in sums[1:])]
        found = Survey(float(_finite_sizes(values).max()), peaks=peaks)
        where, columns = self._flaws(rows)
        if len(where):
            found = found._replace(
                flawed=int(np.count_nonzero(np.diff(where, prepend=-1))),
                first_flaw=(int(rows.ids[where[0]]), int(columns[0])),
                gaps=np.bincount(columns, minlength=rows.width),
            )
        return [found, *rest]

    def _flaws(self, rows: Rows) -> tuple[Array, Array]:
        """The rows and columns of the missing values, row by row."""
        if self._keeps_gaps:
            maybe = np.flatnonzero(~np.isfinite(rows.raw[:, 0]))
            empty = maybe[~np.isfinite(rows.raw[maybe]).any(axis=1)]
            return empty, np.zeros_like(empty)
        sparse = is_sparse(rows.raw)
        values = rows.raw.data if sparse else rows.raw.ravel()
        at = np.flatnonzero(np.isnan(values) if self._holds_losses else ~np.isfinite(values))
        if sparse:
            return np.searchsorted(rows.raw.indptr, at, "right") - 1, rows.raw.indices[at]
        return at // rows.width, at % rows.width


def skip_zero_rows(data: Dataset, policy: str | None) -> None:
    """Collective. They have no direction, so each would seem far from all, and be picked."""

    def is_zero(rows: Rows) -> Array:
        mask: Array = (
            distances_from(rows, np.zeros(rows.width), Gap.MANHATTAN) == 0
            if not rows.stays_sparse
            else abs(rows.raw).sum(axis=1) == 0
        )
        return mask

    def found(rows: Rows) -> tuple[int, int]:
        ids = rows.ids[is_zero(rows)]
        return len(ids), int(ids.min(initial=data.rows))

    count, first = data.reduce_runs(found, lambda a, b: (a[0] + b[0], min(a[1], b[1])))
    if count and (policy == "error" or count == data.kept):
        raise InputError(
            f"row {first} is all zeros, so it has no direction: mend or remove such rows"
        )
    if count:
        data.edit(lambda rows: rows.take(~is_zero(rows)) if rows else rows)
        data.kept -= count
        data.job.warn(
            f"skipped {count:,} rows of zeros, which have no direction, from row {first} on"
        )


def _finite_sizes(matrix: Matrix) -> Matrix:
    sizes = abs(matrix)
    values = sizes.data if is_sparse(sizes) else sizes
    values[~np.isfinite(values)] = 0
    return sizes


def _largest(rows: Rows) -> tuple[float, int, int, str]:
    """Minus the largest magnitude; and its row, its column and how it is written."""
    raw = rows.raw if is_sparse(rows.raw) else np.asarray(rows.raw)
    row, column = divmod(int(_finite_sizes(raw).argmax()), rows.width)
    value = np.nan_to_num(raw[row, column], posinf=0, neginf=0)
    return -abs(float(value)), int(rows.ids[row]), column, str(value)


def _without_stored_zeros(rows: Rows) -> Rows:
    if rows.raw.data.all():
        return rows
    raw = rows.raw.copy()
    raw.eliminate_zeros()
    return replace(rows, raw=raw)
