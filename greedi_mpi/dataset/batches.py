"""Rows in batches other than their blocks. Like blocks, these depend on the data alone.

A batch goes to the rank that holds its first row, so a rank sends at most part of one.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from greedi_mpi.arrays import Array, even_cuts
from greedi_mpi.dataset.layout import Layout
from greedi_mpi.parallel.comm import Comm
from greedi_mpi.rows import NO_ROWS, Rows

_FULL_VALUES = 2**17


def full_batch(width: int) -> int:
    """How many drawn rows repay a call. They are measured against many others, so few do."""
    return min(max(256, _FULL_VALUES // width), 8192)


def merged(layout: Layout, count: int) -> Layout:
    """At most `count` batches of whole blocks."""
    return layout.regrouped(layout.bounds[even_cuts(layout.blocks, min(count, layout.blocks))])


def hand_back(comm: Comm, batches: Layout, head: Rows) -> Rows:
    """Collective. Sends the `head`, the rows before this rank's first batch, to their batch's rank.

    Returns the rows that this rank's last batch lacks.
    """
    owner = int(np.searchsorted(batches.owners, batches.owners[comm.rank])) - 1
    return NO_ROWS.join(
        comm.alltoall([head if to == owner else NO_ROWS for to in range(comm.size)])
    )


def in_batches(comm: Comm, parts: Iterable[Rows | None], batches: Layout) -> Iterator[Rows]:
    """Collective. Each of this rank's `batches`, even if empty, from a part of each block."""
    mine = batches.blocks_of(comm.rank)
    groups = _grouped(parts, batches.bounds)
    end = mine.stop, NO_ROWS
    number, rows = next(groups, end)
    tail = hand_back(comm, batches, rows if number < mine.start else NO_ROWS)
    for wanted in mine:
        if number < wanted:
            number, rows = next(groups, end)
        batch = rows if number == wanted else NO_ROWS
        yield batch.join([tail]) if wanted == mine[-1] else batch


def _grouped(parts: Iterable[Rows | None], bounds: Array) -> Iterator[tuple[int, Rows]]:
    """The rows that lie in each batch that has any, with its number."""
    number, held = 0, []
    for rows in filter(None, parts):
        while rows.ids[-1] >= bounds[number + 1]:
            if cut := int(rows.ids.searchsorted(bounds[number + 1])):
                held.append(rows.take(slice(cut)))
                rows = rows.take(slice(cut, None))
            if held:
                yield number, NO_ROWS.join(held)
            number, held = int(bounds.searchsorted(rows.ids[0], "right")) - 1, []
        held.append(rows)
    if held:
        yield number, NO_ROWS.join(held)
