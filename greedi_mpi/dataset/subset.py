"""Some of a dataset's rows, perhaps in another form."""

from collections.abc import Callable

import numpy as np

from greedi_mpi.arrays import Array, distinct
from greedi_mpi.dataset.dataset import Dataset, joined
from greedi_mpi.dataset.layout import Layout
from greedi_mpi.rows import Rows

SMALL_BYTES = 16 << 20
"""A subset this small may pass through every rank."""
_FULL_BLOCK = 8192


class Subset(Dataset):
    """Its rows keep their numbers. Collective to make."""

    def __init__(self, whole: Dataset, derive: Callable[[Rows], Rows], width: int) -> None:
        """`derive` makes its part of each block. The whole's spare bytes cache and shuffle them."""
        vars(self).update(vars(whole))
        self._whole, self._derive, self._cache, self._latest = whole, derive, {}, {}
        self._room, self.spare_bytes, self.sums = whole.spare_bytes // 2, 0, None
        if width != whole.width:
            self.width = self.stored_width = width
        ids, size = [], 0
        for number, rows in zip(self.mine, whole.map(derive), strict=True):
            if rows is not None:
                self._keep(number, rows)
                ids.append(rows.ids)
                size += rows.nbytes
        counts, sizes = zip(*self.job.comm.allgather((sum(map(len, ids)), size)), strict=True)
        self.kept, self.row_bytes = sum(counts), sum(sizes) / max(1, sum(counts))
        self._ids = distinct(*ids) if self.kept < whole.kept else None
        self._first = sum(counts[: self.job.comm.rank])
        self.wave_bytes = (whole.spare_bytes - min(max(sizes), whole.spare_bytes // 2)) // 4
        thin = self.kept < _FULL_BLOCK * (len(self.layout.bounds) - 1) / 2
        if thin and self._ids is not None and sum(sizes) <= SMALL_BYTES:
            self._repack()

    def _repack(self) -> None:
        """Few rows in many blocks would cost a call for each, so they move into full ones."""
        comm = self.job.comm
        rows = joined(comm.allgather(joined(map(self.block, self.mine))))
        cuts = Layout.even(len(rows), _FULL_BLOCK, comm.size)
        self.layout = Layout(np.append(rows.ids[cuts.bounds[:-1]], self.rows), cuts.owners)
        self.mine, self._latest = self.layout.blocks_of(comm.rank), {}
        self._cache = {n: rows.take(slice(*cuts.bounds[n : n + 2])) for n in self.mine}
        self._ids, self._first = (
            rows.ids[slice(*cuts.slices[comm.rank :][:2])],
            cuts.slices[comm.rank],
        )

    def _read(self, number: int) -> Rows:
        rows = self._whole.block(number)
        self._keep(number, rows := self._derive(rows) if len(rows) else rows)
        return rows

    def sample_ids(self, count: int, purpose: str) -> Array:
        """Collective."""
        if self._ids is None:
            return self._whole.sample_ids(count, purpose)
        places = self.streams.branch("sample", purpose).sample(self.kept, count) - self._first
        mine = self._ids[places[(places >= 0) & (places < len(self._ids))]]
        return np.concatenate(self.job.comm.allgather(mine))
