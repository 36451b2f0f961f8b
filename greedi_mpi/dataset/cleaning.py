"""The first pass over the rows: finds missing values, and skips, fills or refuses them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from greedi_mpi.arrays import Array, is_sparse
from greedi_mpi.dataset.batches import in_batches
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.errors import InputError
from greedi_mpi.io.source import blank
from greedi_mpi.kernels.rows import statistics
from greedi_mpi.parallel.fold import fold
from greedi_mpi.rows import Rows

LARGEST_VALUE = 1e100


@dataclass(frozen=True)
class Survey:
    magnitude: float
    flawed: int = 0
    first_flaw: tuple[int, int] | None = None
    gaps: Array | int = 0
    """Missing values in each column."""
    sums: Array | None = None

    def __add__(self, later: "Survey") -> "Survey":
        return Survey(
            max(self.magnitude, later.magnitude),
            self.flawed + later.flawed,
            self.first_flaw or later.first_flaw,
            self.gaps + later.gaps,
            None if self.sums is None or later.sums is None else self.sums + later.sums,
        )


class Cleaner:
    def __init__(self, data: Dataset, holds_losses: bool, batches: Array, label: str = "") -> None:
        """In a table of losses, infinity and stored zeros are data. Warnings start with `label`.

        The means that fill gaps are summed between the bounds `batches`. Their last bits enter
        a checkpoint's digest, so these must stay the same in every release."""
        self._data, self._holds_losses, self._label = data, holds_losses, label
        self._batches = data.layout.regrouped(batches)

    def clean(self, policy: str, missing_values: Sequence[float]) -> None:
        """Collective."""
        data = self._data
        if missing_values:
            data.edit(lambda rows: replace(rows, raw=blank(rows.raw, missing_values)))
        if data.source.sparse and not self._holds_losses:
            data.edit(_without_stored_zeros)
        survey = data.reduce(self._survey, Survey.__add__)
        if survey.magnitude > LARGEST_VALUE:
            raise InputError(
                f"{data.source.name} holds the value {survey.magnitude:.3g}, and the limit is "
                f"{LARGEST_VALUE:g}: rescale the data, or declare it with --missing-value"
            )
        data.magnitude, data.sums = survey.magnitude, survey.sums
        if survey.first_flaw is None:
            return
        if policy == "error":
            row, column = survey.first_flaw
            raise InputError(
                f"row {row} has a missing value in column {self._name(column)}: "
                "mend it, or use --missing skip or --missing mean"
            )
        (self._skip if policy == "skip" else self._fill)(survey)

    def _warn(self, warning: str) -> None:
        self._data.job.warn(self._label + warning)

    def _name(self, column: int) -> str:
        names = self._data.source.feature_names()
        return names[column] if names else str(column)

    def _skip(self, survey: Survey) -> None:
        data, gaps = self._data, np.asarray(survey.gaps)
        if 2 * survey.flawed > data.rows:
            worst = [int(c) for c in np.argsort(-gaps, kind="stable")[:8] if gaps[c]]
            named = ", ".join(f"{self._name(c)} ({gaps[c]:,})" for c in worst)
            raise InputError(
                f"{survey.flawed:,} of {data.rows:,} rows have missing values, most of them in "
                f"columns {named}: leave those columns out, or use --missing mean"
            )
        data.edit(lambda rows: rows.take(np.bincount(self._flaws(rows)[0], None, len(rows)) == 0))
        data.kept -= survey.flawed
        self._warn(f"skipped {survey.flawed:,} of {data.rows:,} rows that have missing values")

    def _fill(self, survey: Survey) -> None:
        data = self._data
        zeros, mine = np.zeros(data.width), self._batches.blocks_of(data.job.comm.rank)
        batches = in_batches(data, map(data.block, data.mine), self._batches)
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

    def _survey(self, rows: Rows) -> Survey:
        values = rows.raw.data if is_sparse(rows.raw) else rows.raw
        if values.dtype == np.uint8:
            return Survey(255.0)
        magnitude, sums = statistics.survey(values if values.ndim > 1 else values[:, None])
        if np.isfinite(magnitude):
            return Survey(magnitude, sums=sums if values.ndim > 1 else None)
        magnitude = float(np.max(abs(values), where=np.isfinite(values), initial=0))
        where, columns = self._flaws(rows)
        if not len(where):
            return Survey(magnitude)
        first = int(rows.ids[where[0]]), int(columns[0])
        flawed = int(np.count_nonzero(np.diff(where, prepend=-1)))
        return Survey(magnitude, flawed, first, np.bincount(columns, minlength=rows.width))

    def _flaws(self, rows: Rows) -> tuple[Array, Array]:
        """The rows and columns of the missing values, row by row."""
        sparse = is_sparse(rows.raw)
        values = rows.raw.data if sparse else rows.raw.ravel()
        at = np.flatnonzero(np.isnan(values) if self._holds_losses else ~np.isfinite(values))
        if sparse:
            return np.searchsorted(rows.raw.indptr, at, "right") - 1, rows.raw.indices[at]
        return at // rows.width, at % rows.width


def _without_stored_zeros(rows: Rows) -> Rows:
    if rows.raw.data.all():
        return rows
    raw = rows.raw.copy()
    raw.eliminate_zeros()
    return replace(rows, raw=raw)
