"""Moves rows from the ranks that read them to the ranks that work on their partitions."""

from collections.abc import Iterator
from itertools import groupby, pairwise

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.dataset.dataset import Dataset, copied, joined
from greedi_mpi.rounds.partitions.partitioners import Partitioner
from greedi_mpi.rows import Rows

LEAST_SHUFFLE_BYTES = 8 << 20
COPIES_IN_A_SHUFFLE = 4
_CALL_BYTES = 4 << 10
"""Copying this much to fresh memory takes as long as a call."""

Parcel = tuple[Array, Rows]


class Shuffle:
    """Each rank takes a run of partitions, in batches of as many as its memory holds.

    A batch reads only the blocks that it needs. Scattered partitions need them all, so there a
    small memory costs extra passes. With `only`, just those rows take part.
    """

    def __init__(
        self,
        data: Dataset,
        partitioner: Partitioner,
        rows: int,
        only: Array | None = None,
        lends: bool = False,
        more_bytes: int = 0,
    ) -> None:
        """`rows` is how many take part. If it `lends`, rows may come borrowed.

        A batch may take `more_bytes` than the dataset allows it.
        """
        # The size of a batch follows from it, so the ranks must agree.
        lends &= not (data.source.sparse or data.source.packed)
        self._lends = lends and all(data.job.comm.allgather(data.is_cached))
        travelling = 1 - self._lends / data.job.comm.size
        each = max(min(32, data.row_bytes), data.row_bytes * travelling) * max(
            1, rows / partitioner.count
        )
        room = max(LEAST_SHUFFLE_BYTES, data.shuffle_bytes if partitioner.bounds is None else 0)
        room += more_bytes
        batch = max(1, int(room / each))
        self._data, self._partitioner, self._only = data, partitioner, only
        comm = data.job.comm
        self._shares = -(-np.arange(comm.size + 1) * partitioner.count // comm.size)
        self.batch = min(batch, int(np.diff(self._shares).max()))
        self.mine = range(self._shares[comm.rank], self._shares[comm.rank + 1])
        self._known: dict[int, Array] = {}
        # Labels can cost more than reading, so later batches reuse them if they take little room.
        self._remembers = self.batch < np.diff(self._shares).max() and 4 * rows <= room * comm.size

    def __iter__(self) -> Iterator[tuple[int, Rows]]:
        """Collective. This rank's partitions that have rows, each in ascending order."""
        data = self._data
        for done in range(0, np.diff(self._shares).max(), self.batch):
            firsts = np.minimum(self._shares[:-1] + done, self._shares[1:])
            lasts = np.minimum(firsts + self.batch, self._shares[1:])
            received = data.job.comm.alltoall(self._pack(firsts, lasts))
            parcels = [parcel for parcels in received for parcel in parcels]
            if self._lends:
                parcels = [(labels, rows.borrow(np.arange(len(rows)))) for labels, rows in parcels]
            yield from _unpack(parcels, self.batch)
            del received, parcels

    def _pack(self, firsts: Array, lasts: Array) -> list[list[Parcel]]:
        """For each rank r, this rank's rows of partitions firsts[r] to lasts[r]."""

        def due_in(rows: Rows) -> Parcel:
            rows = rows if self._only is None else rows.only(self._only)
            labels = self._labels(rows) if len(rows) else rows.ids
            ranks = np.searchsorted(self._shares, labels, "right") - 1
            due = np.flatnonzero((firsts[ranks] <= labels) & (labels < lasts[ranks]))
            if self._lends:
                return labels[due], rows.borrow(due)
            rare = 4 * len(due) < len(labels) or self._only is not None
            return labels[due], copied(rows, due) if rare else rows.take(due)

        def split(run: list[Rows]) -> list[tuple[int, Parcel]]:
            labels, rows = _sorted(
                list(map(due_in, data.side_by_side(run) if self._lends else run))
            )
            cuts = np.searchsorted(labels, self._shares).tolist()
            spans = ((rank, slice(a, b)) for rank, (a, b) in enumerate(pairwise(cuts)) if b > a)
            return [(rank, (labels[span], rows.take(span))) for rank, span in spans]

        data, outgoing = self._data, list[list[Parcel]]([] for _ in firsts)
        numbers = groupby(self._blocks(firsts, lasts), data.layout.run_around)
        runs = (list(map(data.block, run)) for _, run in numbers)
        # The workers may be busy with the last batch, and known labels are cheap to split by here.
        each = map if self._known or self._partitioner.bounds is not None else data.job.map
        for parcels in each(split, runs):
            for rank, parcel in parcels:
                outgoing[rank].append(parcel)
        return outgoing

    def _labels(self, rows: Rows) -> Array:
        if (labels := self._known.get(int(rows.ids[0]))) is None:
            labels = self._partitioner.labels(rows)
            if self._remembers and self._partitioner.bounds is None:
                self._known[int(rows.ids[0])] = labels.astype(np.int32)
        return labels

    def _blocks(self, firsts: Array, lasts: Array) -> list[int]:
        data, bounds = self._data, self._partitioner.bounds
        numbers = np.array(data.mine if self._only is None else data.holding(self._only), np.int64)
        if bounds is not None:
            starts, stops = data.layout.bounds[numbers, None], data.layout.bounds[numbers + 1, None]
            meets = np.maximum(starts, bounds[firsts]) < np.minimum(stops, bounds[lasts])
            numbers = numbers[meets.any(axis=1)]
        return list(map(int, numbers))


def _sorted(parcels: list[Parcel]) -> Parcel:
    """One parcel, in the order of the labels and otherwise as it was."""
    labels = np.concatenate([labels for labels, _ in parcels])
    order = np.argsort(labels, kind="stable")
    return labels[order], joined(rows for _, rows in parcels).take(order)


def _unpack(parcels: list[Parcel], partitions: int) -> Iterator[tuple[int, Rows]]:
    # Joining first costs a copy of all rows, and taking from each parcel a call for each partition.
    calls = partitions * len(parcels)
    if len(parcels) > 1 and sum(rows.nbytes for _, rows in parcels) < _CALL_BYTES * calls:
        parcels[:] = [_sorted(parcels)]
    pieces: dict[int, list[tuple[Rows, slice]]] = {}
    for labels, rows in parcels:
        starts = np.flatnonzero(np.diff(labels, prepend=-1))
        ends = pairwise([*starts.tolist(), len(labels)])
        for label, (start, stop) in zip(labels[starts].tolist(), ends, strict=True):
            pieces.setdefault(label, []).append((rows, slice(start, stop)))
    for label in sorted(pieces):
        yield label, joined(rows.take(span) for rows, span in pieces.pop(label))
