"""Some of a dataset's rows as an input of their own, numbered from 0."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from greedi_mpi.arrays import Array, among, distinct
from greedi_mpi.dataset.dataset import Dataset, Room
from greedi_mpi.dataset.layout import Layout
from greedi_mpi.dataset.subset import Subset
from greedi_mpi.io.source import block_rows
from greedi_mpi.parallel.job import Job
from greedi_mpi.rows import Rows


class Renumbered(Dataset):
    """Methods size and cut their work by row numbers, so these have no gaps."""

    def __init__(
        self, whole: Dataset, job: Job, blocks: range, read: Callable[[int], Rows]
    ) -> None:
        """Collective on the `job`. This rank's rows are what `read` gives for its `blocks`."""
        ids = {number: rows.ids for number in blocks if (rows := read(number))}
        counts = job.comm.allgather(list(map(len, ids.values())))
        bounds = np.cumsum([0, *(count for own in counts for count in own)])
        layout = Layout(bounds, np.cumsum([0, *map(len, counts)]), np.arange(len(bounds)))
        room = Room(0, whole.shuffle_bytes, whole.spare_bytes)
        super().__init__(job, whole.source, layout, room, whole.streams)
        self._describe_like(whole)
        self.rows = self.kept = int(bounds[-1])
        self._part, self._numbers, self._start = read, list(ids), layout.slices[job.comm.rank]
        self._originals = distinct(*ids.values())

    @classmethod
    def spread(cls, whole: Dataset, derive: Callable[[Rows], Rows]) -> "Renumbered":
        """The part of each block that `derive` gives, where it lies. Collective."""
        subset = Subset(whole, derive)
        part = cls(whole, whole.job, subset.mine, subset.block)
        part.spare_bytes //= 2  # The subset's cache has the rest.
        return part

    @classmethod
    def alone(cls, whole: Dataset, rows: Rows) -> "Renumbered":
        """Rows that one thread holds, and works on without any other."""
        bounds = Layout.even(len(rows), block_rows(len(rows), whole.stored_width), 1).bounds
        blocks = range(len(bounds) - 1)
        return cls(whole, whole.job.alone(), blocks, lambda b: rows.take(slice(*bounds[b : b + 2])))

    @property
    def is_cached(self) -> bool:
        return False

    def edit(self, change: Callable[[Rows], Rows]) -> None:
        read = self._part
        self._part = lambda number: change(read(number))

    def _read(self, number: int) -> Rows:
        rows = self._part(self._numbers[number - self.mine.start])
        return replace(rows, ids=np.arange(*self.layout.bounds[number : number + 2]))

    def numbers_of(self, originals: Array) -> Array:
        """Collective. The numbers here of those of the whole's sorted rows that are here.

        Rows from outside keep theirs.
        """
        outside = originals[among(originals, self.outside.ids)]
        mine = np.flatnonzero(among(self._originals, originals)) + self._start
        return np.concatenate([*self.job.comm.allgather(mine), outside])

    def originals_of(self, ids: Array) -> Array:
        """Collective. The whole's numbers of these rows, in their order."""
        ordered = np.sort(ids)
        places = ordered - self._start
        mine = self._originals[places[(places >= 0) & (places < len(self._originals))]]
        return np.concatenate(self.job.comm.allgather(mine))[ordered.searchsorted(ids)]
