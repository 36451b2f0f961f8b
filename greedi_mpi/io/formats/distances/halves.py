"""Half of a symmetric table: SciPy's condensed vector, or one triangle of a square."""

import math
from functools import partial

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.entries import Entries, from_entries, mirrored, spans_of
from greedi_mpi.io.source import Source, read_rows
from greedi_mpi.parallel.comm import Comm


def completed(source: Source, comm: Comm) -> Source:
    """Collective. The source itself, unless it is half of a table with 0 on its diagonal."""
    count = source.rows * source.width
    side = (1 + math.isqrt(1 + 8 * count)) // 2
    is_flat = source.is_vector or (min(source.rows, source.width) == 1 and count >= 10)
    if is_flat and side * (side - 1) == 2 * count:
        batches = [partial(_condensed, source, side, span) for span in spans_of(source, comm)]
        whole = from_entries(source.name, (side, side), batches, comm, sparse=False)
        whole.remark = f", from a condensed vector of {count:,} distances"
        return whole
    if source.is_vector and count > 1:
        raise InputError(
            f"{source.name} is one vector of {count:,} distances, which no n points have between "
            "them: give SciPy's condensed vector, or a table"
        )
    if source.rows != source.width or source.rows < 3:
        return source
    spans = spans_of(source, comm)
    lower, upper = np.any(comm.allgather(_filled_halves(source, spans)), axis=0)
    if lower == upper:
        return source
    batches = [partial(_half, source, upper, span) for span in spans]
    whole = from_entries(source.name, (source.rows, source.rows), batches, comm, sparse=False)
    whole.describe_like(source)
    whole.remark += f"; its {'upper' if upper else 'lower'} triangle stands for a symmetric table"
    return whole


def _floats(source: Source, span: slice) -> Array:
    rows = np.asarray(read_rows(source, span.start, span.stop))
    return rows.astype(np.promote_types(rows.dtype, np.float32), copy=False)


def _condensed(source: Source, side: int, span: slice) -> Entries:
    firsts = np.append(0, np.arange(side - 1, 0, -1).cumsum())
    places = np.arange(span.start * source.width, span.stop * source.width)
    rows = np.searchsorted(firsts, places, "right") - 1
    return mirrored(rows, places - firsts[rows] + rows + 1, _floats(source, span).ravel())


def _filled_halves(source: Source, spans: list[slice]) -> list[bool]:
    """Whether anything but 0 or a gap stands below the diagonal, and above it."""
    lower = upper = False
    for span in spans:
        filled = np.nan_to_num(_floats(source, span)) != 0
        lower = lower or bool(np.tril(filled, span.start - 1).any())
        upper = upper or bool(np.triu(filled, span.start + 1).any())
        if np.diagonal(filled, span.start).any() or (lower and upper):
            return [True, True]
    return [lower, upper]


def _half(source: Source, upper: bool, span: slice) -> Entries:
    rows, columns = np.ogrid[span, : source.width]
    rows, columns = np.nonzero(columns > rows if upper else columns < rows)
    return mirrored(rows + span.start, columns, _floats(source, span)[rows, columns])
