"""Moves rows from the ranks that read them to the ranks that work on their partitions."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.dataset.dataset import Dataset, joined
from greedi_mpi.rounds.partitioners import Partitioner
from greedi_mpi.rows import Rows

LEAST_WAVE_BYTES = 8 << 20
COPIES_IN_A_WAVE = 4
_CALL_BYTES = 16 << 10
"""Copying this much to fresh memory takes as long as a call."""

Parcel = tuple[Array, Rows]


class Shuffle:
    """Each rank takes a run of partitions, in waves of as many as its memory holds.

    A wave reads only the blocks that it needs. Scattered partitions need them all, so there a
    small memory costs extra passes. With `only`, just those rows take part.
    """

    def __init__(
        self, data: Dataset, partitioner: Partitioner, rows: int, only: Array | None = None
    ) -> None:
        """`rows` is how many take part."""
        each = data.row_bytes * max(1, rows / partitioner.count)
        room = max(LEAST_WAVE_BYTES, data.wave_bytes if partitioner.bounds is None else 0)
        wave = max(1, int(room / each))
        self._data, self._partitioner, self._only = data, partitioner, only
        comm = data.job.comm
        self._shares = -(-np.arange(comm.size + 1) * partitioner.count // comm.size)
        self.wave = min(wave, int(np.diff(self._shares).max()))
        self.mine = range(self._shares[comm.rank], self._shares[comm.rank + 1])

    def __iter__(self) -> Iterator[tuple[int, Rows]]:
        """Collective. This rank's partitions that have rows, each in ascending order."""
        data = self._data
        for done in range(0, np.diff(self._shares).max(), self.wave):
            firsts = np.minimum(self._shares[:-1] + done, self._shares[1:])
            lasts = np.minimum(firsts + self.wave, self._shares[1:])
            received = data.job.comm.alltoall(self._pack(firsts, lasts))
            yield from _unpack([parcel for parcels in received for parcel in parcels], self.wave)

    def _pack(self, firsts: Array, lasts: Array) -> list[list[Parcel]]:
        """For each rank r, this rank's rows of partitions firsts[r] to lasts[r]."""

        def split(rows: Rows) -> list[tuple[int, Parcel]]:
            rows = rows if self._only is None else rows.only(self._only)
            labels = self._partitioner.labels(rows) if len(rows) else rows.ids
            ranks = np.searchsorted(self._shares, labels, "right") - 1
            due = np.flatnonzero((firsts[ranks] <= labels) & (labels < lasts[ranks]))
            keep = Rows.copy if 4 * len(due) < len(labels) or self._only is not None else None
            parcels = []
            for rank, members in _runs(ranks[due]):
                part = rows.take(due[members])
                parcels.append((rank, (labels[due[members]], keep(part) if keep else part)))
            return parcels

        outgoing: list[list[Parcel]] = [[] for _ in firsts]
        blocks = map(self._data.block, self._blocks(firsts, lasts))
        # The workers may be busy with the last wave, and runs of rows are cheap to split here.
        each = map if self._partitioner.bounds is not None else self._data.job.map
        for parcels in each(split, blocks):
            for rank, parcel in parcels:
                outgoing[rank].append(parcel)
        return outgoing

    def _blocks(self, firsts: Array, lasts: Array) -> list[int]:
        data, bounds = self._data, self._partitioner.bounds
        numbers = np.array(data.mine if self._only is None else data.holding(self._only), np.int64)
        if bounds is not None:
            starts, stops = data.layout.bounds[numbers, None], data.layout.bounds[numbers + 1, None]
            meets = np.maximum(starts, bounds[firsts]) < np.minimum(stops, bounds[lasts])
            numbers = numbers[meets.any(axis=1)]
        return list(map(int, numbers))


def _unpack(parcels: list[Parcel], partitions: int) -> Iterator[tuple[int, Rows]]:
    # Joining first costs a copy of all rows, and taking from each parcel a call for each partition.
    if parcels and sum(rows.nbytes for _, rows in parcels) < _CALL_BYTES * partitions * len(
        parcels
    ):
        labels = np.concatenate([labels for labels, _ in parcels])
        parcels[:] = [(labels, joined(rows for _, rows in parcels))]
    pieces: dict[int, list[tuple[Rows, Array]]] = {}
    for labels, rows in parcels:
        for label, members in _runs(labels):
            pieces.setdefault(label, []).append((rows, members))
    for label in sorted(pieces):
        yield label, joined(rows.take(members) for rows, members in pieces.pop(label))


def _runs(labels: Array) -> Iterator[tuple[int, Array]]:
    """Each label, and the positions that have it."""
    if len(labels) and labels.min() == labels.max():
        yield int(labels[0]), np.arange(len(labels))
        return
    order = np.argsort(labels, kind="stable")
    starts = np.flatnonzero(np.diff(labels[order], prepend=-1))
    for start, stop in pairwise([*starts, len(labels)]):
        yield int(labels[order[start]]), order[start:stop]
