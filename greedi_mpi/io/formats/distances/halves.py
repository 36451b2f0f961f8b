"""Half of a symmetric table: SciPy's condensed vector, or one triangle of a square."""

import math
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from greedi_mpi.arrays import Array, even_cuts
from greedi_mpi.errors import InputError
from greedi_mpi.io.entries import BAND_ENTRIES, Batch, Entries, from_entries
from greedi_mpi.io.source import Source, read_rows
from greedi_mpi.parallel.comm import Comm


def symmetric(name: str, side: int, loads: Iterable[Callable[[], Entries]], comm: Comm) -> Source:
    """Collective. From each pair's entry in either triangle. The diagonal is 0."""

    def both_ways(load: Callable[[], Entries]) -> Entries:
        rows, columns, values = load()
        return np.append(rows, columns), np.append(columns, rows), np.tile(values, 2)

    batches = [Batch(partial(both_ways, load)) for load in loads]
    return from_entries(name, (side, side), batches, comm, sparse=False)


def spans_of(source: Source, comm: Comm) -> list[tuple[int, int]]:
    """Collective. This rank's rows, some at a time."""
    source.assign(comm, slices := even_cuts(source.rows, comm.size))
    first, end = map(int, slices[comm.rank : comm.rank + 2])
    step = max(1, BAND_ENTRIES // source.width)
    return [(at, min(at + step, end)) for at in range(first, end, step)]


def completed(source: Source, comm: Comm) -> Source:
    """Collective. The source itself, unless it holds only half of its table."""
    count = source.rows * source.width
    side = (1 + math.isqrt(1 + 8 * count)) // 2
    is_flat = source.is_vector or (min(source.rows, source.width) == 1 and count >= 10)
    if is_flat and side * (side - 1) == 2 * count:
        loads = [partial(_condensed, source, side, *span) for span in spans_of(source, comm)]
        whole = symmetric(source.name, side, loads, comm)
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
    whole = symmetric(
        source.name, source.rows, [partial(_half, source, upper, *s) for s in spans], comm
    )
    whole.describe_like(source)
    whole.remark += f"; its {'upper' if upper else 'lower'} triangle stands for a symmetric table"
    return whole


def _floats(source: Source, start: int, stop: int) -> Array:
    rows = np.asarray(read_rows(source, start, stop))
    return rows.astype(np.promote_types(rows.dtype, np.float32), copy=False)


def _condensed(source: Source, side: int, start: int, stop: int) -> Entries:
    firsts = np.append(0, np.arange(side - 1, 0, -1).cumsum())
    places = np.arange(start * source.width, stop * source.width)
    rows = np.searchsorted(firsts, places, "right") - 1
    return rows, places - firsts[rows] + rows + 1, _floats(source, start, stop).ravel()


def _filled_halves(source: Source, spans: list[tuple[int, int]]) -> list[bool]:
    """Whether anything but 0 or a gap stands below the diagonal, and above it."""
    lower = upper = False
    for start, stop in spans:
        filled = np.nan_to_num(_floats(source, start, stop)) != 0
        lower, upper = (
            lower or np.tril(filled, start - 1).any(),
            upper or np.triu(filled, start + 1).any(),
        )
        if np.diagonal(filled, start).any() or (lower and upper):
            return [True, True]
    return [lower, upper]


def _half(source: Source, upper: bool, start: int, stop: int) -> Entries:
    rows, columns = np.ogrid[start:stop, : source.width]
    rows, columns = np.nonzero(columns > rows if upper else columns < rows)
    return rows + start, columns, _floats(source, start, stop)[rows, columns]
