"""The rows of a run, spread over the ranks. Memory decides which are cached, and nothing else."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from greedi_mpi.arrays import Array, Matrix, as_csr
from greedi_mpi.dataset.layout import Layout
from greedi_mpi.io.source import COLLECTIVE, Column, Source, blank
from greedi_mpi.parallel.fold import fold
from greedi_mpi.parallel.job import Job
from greedi_mpi.random_streams import RandomStreams
from greedi_mpi.rows import NO_ROWS, Rows

T = TypeVar("T")


class Room(NamedTuple):
    """The memory that a rank may spend on rows."""

    cache_bytes: int
    wave_bytes: int
    """What it may receive at a time when scattered rows are shuffled."""
    spare_bytes: int
    """What a unit of work may keep beyond its needs, to be quicker."""


class Dataset:
    def __init__(
        self,
        job: Job,
        source: Source,
        layout: Layout,
        columns: dict[str, Column],
        room: Room,
        streams: RandomStreams,
    ) -> None:
        self.job, self.source, self.layout, self.streams = job, source, layout, streams
        self.rows = self.kept = source.rows
        self.width = self.stored_width = source.width
        self.magnitude = 1.0
        self.sums: Array | None = None
        self.mine = layout.blocks_of(job.comm.rank)
        self._columns, self._room = columns, room.cache_bytes
        self.wave_bytes, self.spare_bytes = room.wave_bytes, room.spare_bytes
        self.row_bytes = source.row_bytes + 16
        self._cache: dict[int, Rows] = {}
        self._latest: dict[int, Rows] = {}
        self._edits: list[Callable[[Rows], Rows]] = []
        self._unread = source.access == COLLECTIVE
        source.assign(job.comm, layout.slices)

    def block(self, number: int) -> Rows:
        """One of this rank's blocks, less the rows that were skipped."""
        for held in (self._cache, self._latest):
            if number in held:
                return held[number]
        return self._read(number)

    def _read(self, number: int) -> Rows:
        start, stop = map(int, self.layout.bounds[number : number + 2])
        return self._admit(number, self.source.read(start, stop))

    def _first_reading(self) -> Iterator[Rows]:
        """The ranks read their blocks in step, so that MPI-IO can combine their requests."""
        owners, comm = self.layout.owners, self.job.comm
        for step in range(np.diff(owners).max()):
            numbers = np.minimum(owners[:-1, None] + [step, step + 1], owners[1:, None])
            matrix = self.source.read_together(comm, self.layout.bounds[numbers])
            if matrix is not None:
                yield self._admit(self.mine[step], matrix)

    def _admit(self, number: int, matrix: Matrix) -> Rows:
        start, stop = map(int, self.layout.bounds[number : number + 2])
        extras = {name: column[start:stop] for name, column in self._columns.items()}
        matrix = as_csr(matrix) if self.source.sparse else matrix
        rows = Rows(np.arange(start, stop), blank(matrix, self.source.fill_values), extras)
        for edit in self._edits:
            rows = edit(rows)
        self._keep(number, rows)
        return rows

    def edit(self, change: Callable[[Rows], Rows]) -> None:
        """Changes every block, now and whenever it is read again."""
        self._edits.append(change)
        self._latest, self.sums = {}, None
        for number in list(self._cache):
            rows = self._cache.pop(number)
            self._room += rows.nbytes
            self._keep(number, change(rows))

    def _keep(self, number: int, rows: Rows) -> None:
        if rows.nbytes <= self._room:
            self._room -= rows.nbytes
            self._cache[number] = rows
        else:
            self._latest = {number: rows}

    def map(self, work: Callable[[Rows], T]) -> Iterator[T | None]:
        """The result for each of this rank's blocks, in order; None for an empty block."""
        blocks = self._first_reading() if self._unread else map(self.block, self.mine)
        self._unread = False
        return self.job.map(lambda rows: work(rows) if len(rows) else None, blocks, len(self.mine))

    def reduce(self, work: Callable[[Rows], T], combine: Callable[[T, T], T]) -> T:
        """Collective. The same total, to the last bit, on any number of ranks."""
        return fold(self.job.comm, zip(self.mine, self.map(work), strict=True), combine)

    def holding(self, ids: Array) -> list[int]:
        """This rank's blocks that hold any of the sorted `ids`."""
        counts = np.diff(np.searchsorted(ids, self.layout.bounds))
        return [number for number in self.mine if counts[number]]

    def gather(self, ids: Array) -> Rows:
        """Collective. On rank 0, the rows that their owners name, in order; none elsewhere."""
        mine = joined(self._copy(number, ids) for number in self.holding(ids))
        return joined(self.job.comm.gather(mine))

    def _copy(self, number: int, ids: Array) -> Rows:
        rows = self.block(number).only(ids)
        # A view would keep a whole block alive that the cache has no room for.
        return rows if number in self._cache else rows.copy()

    def fetch(self, ids: Array) -> Rows:
        """Collective. The rows with the sorted `ids`, on every rank. Skipped rows are absent."""
        return self.job.comm.bcast(self.gather(ids)) if len(ids) else NO_ROWS

    def sample(self, count: int, purpose: str) -> Rows:
        """Collective. About `count` seeded rows, on every rank."""
        return self.fetch(self.sample_ids(count, purpose))

    def sample_ids(self, count: int, purpose: str) -> Array:
        drawn = -(-max(count, 64 * (self.kept < self.rows)) * self.rows // self.kept)
        return self.streams.branch("sample", purpose).sample(self.rows, drawn)

    def to_owners(self, ids: Array) -> Array:
        """Collective. Of the ids that all ranks name, those of this rank's rows, sorted."""
        ids = np.sort(ids)
        parts = np.split(ids, np.searchsorted(ids, self.layout.slices[1:-1]))
        received = self.job.comm.alltoall([[part] if len(part) else [] for part in parts])
        return np.sort(np.concatenate([ids[:0], *(part for parts in received for part in parts)]))


def joined(parts: Iterable[Rows]) -> Rows:
    return NO_ROWS.join(parts)
