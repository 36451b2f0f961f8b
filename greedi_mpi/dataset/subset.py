"""Some of a dataset's rows, perhaps in another form."""

from collections.abc import Callable

import numpy as np

from greedi_mpi.arrays import Array, distinct
from greedi_mpi.dataset.batches import full_batch, hand_back
from greedi_mpi.dataset.dataset import Dataset, Room, joined
from greedi_mpi.rows import NO_ROWS, Rows

SMALL_BYTES = 16 << 20
"""A rank caches this much of a subset, however little memory it has to spare."""


class Subset(Dataset):
    """Its rows keep their numbers. Collective to make."""

    def __init__(self, whole: Dataset, derive: Callable[[Rows], Rows]) -> None:
        """`derive` makes its part of each block. The whole's spare bytes cache and shuffle them."""
        room = Room(max(SMALL_BYTES, whole.spare_bytes // 2), 0, 0)
        super().__init__(whole.job, whole.source, whole.layout, room, whole.streams)
        self._describe_like(whole)
        self._whole, self._derive, self._tail = whole, derive, NO_ROWS
        ids, size = [], 0
        for number, rows in zip(self.mine, whole.map(derive), strict=True):
            rows = NO_ROWS if rows is None else rows
            ids.append(rows.ids)
            size += (own := rows.nbytes)
            if own <= self._room:
                self._cache[number], self._room = rows, self._room - own
        comm, mine = self.job.comm, (np.array(list(map(len, ids)), np.int64), size, size)
        counts, total, most = comm.bcast(
            comm.reduce(mine, lambda a, b: (np.append(a[0], b[0]), a[1] + b[1], max(a[2], b[2])))
        )
        self.kept = int(counts.sum())
        self.row_bytes = total / max(1, self.kept)
        self._ids = distinct(*ids) if self.kept < whole.kept else None
        self._first = int(counts[: self.mine.start].sum())
        self.shuffle_bytes = (whole.spare_bytes - min(most, whole.spare_bytes // 2)) // 4
        if self._ids is not None:
            self._repack(counts)

    def _repack(self, counts: Array) -> None:
        """Few rows in many blocks would cost a call for each, so neighbours join into full ones."""
        comm, before = self.job.comm, np.cumsum(counts) - counts
        starts = np.flatnonzero(np.diff(before // full_batch(self.stored_width), prepend=-1))
        layout = self.layout.regrouped(self.layout.bounds[np.append(starts, len(counts))])
        head = joined(map(self.block, self._within(0, layout.slices[comm.rank])))
        self._tail = hand_back(comm, layout, head)
        self.layout, self.mine = layout, layout.blocks_of(comm.rank)
        cached, self._cache, self._latest = self._cache, {}, {}
        for number in self.mine:
            parts = self._within(*layout.bounds[number : number + 2])
            if all(part in cached for part in parts):
                self._cache[number] = self._completed(number, [cached.pop(part) for part in parts])

    def _within(self, start: int, stop: int) -> range:
        """This rank's blocks of the whole that lie between two of its bounds."""
        first, last = self._whole.layout.bounds.searchsorted([start, stop])
        return range(max(first, self._whole.mine.start), min(last, self._whole.mine.stop))

    def _completed(self, number: int, parts: list[Rows]) -> Rows:
        return joined([*parts, self._tail] if number == self.mine[-1] else parts)

    def _read(self, number: int) -> Rows:
        blocks = map(self._whole.block, self._within(*self.layout.bounds[number : number + 2]))
        rows = self._completed(number, [self._derive(rows) for rows in blocks if rows])
        return self._keep(range(number, number + 1), [rows])[0]

    def sample_ids(self, count: int, purpose: str) -> Array:
        """Collective."""
        if self._ids is None:
            return self._whole.sample_ids(count, purpose)
        places = self.streams.branch("sample", purpose).sample(self.kept, count) - self._first
        mine, comm = self._ids[places[(places >= 0) & (places < len(self._ids))]], self.job.comm
        ids: Array = comm.bcast(comm.reduce(mine, np.append))
        return ids
