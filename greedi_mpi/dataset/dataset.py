"""The rows of a run, spread over the ranks. Memory decides which are cached, and nothing else."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice, pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from greedi_mpi.arrays import Array, even_cuts, is_sparse, rejoined
from greedi_mpi.dataset.batches import in_batches, merged
from greedi_mpi.dataset.layout import Layout
from greedi_mpi.io.source import Column, Source
from greedi_mpi.parallel.fold import fold, total
from greedi_mpi.parallel.job import Job
from greedi_mpi.random_streams import RandomStreams
from greedi_mpi.rows import NO_ROWS, Rows, Transform

T = TypeVar("T")
U = TypeVar("U")

_TURNS = 4
"""A thread gets at least this many turns in a pass, if it can, so that all end together."""


class Room(NamedTuple):
    """The memory that a rank may spend on rows."""

    cache_bytes: int
    shuffle_bytes: int
    """What it may receive at a time when scattered rows are shuffled."""
    spare_bytes: int
    """What a unit of work may keep beyond its needs, to be quicker."""


class Dataset(ABC):
    """Blocks of numbered rows, and the passes over them. `InputRows` reads them from a source."""

    def __init__(
        self, job: Job, source: Source, layout: Layout, room: Room, streams: RandomStreams
    ) -> None:
        self.job, self.source, self.layout, self.streams = job, source, layout, streams
        self.mine, self._room = layout.blocks_of(job.comm.rank), room.cache_bytes
        self.shuffle_bytes, self.spare_bytes = room.shuffle_bytes, room.spare_bytes
        self._cache: dict[int, Rows] = {}
        self._latest: dict[int, Rows] = {}
        self._joined: dict[tuple[int, int], list[tuple[Rows, Array]]] = {}
        self._edits: list[Callable[[Rows], Rows]] = []
        self.sums: Array | None = None
        self.rows = self.kept = source.rows
        self.width = self.stored_width = source.width
        self.row_bytes, self.magnitude, self.transform = source.row_bytes + 16, 1.0, Transform()
        self.target: Dataset | None = None
        self.names: Column | None = None
        self.column_weights: Array | None = None
        self.outside = NO_ROWS
        """Initial rows that are no part of the input. Their numbers go on from its last row's."""

    def _describe_like(self, whole: "Dataset") -> None:
        """Takes over what reading and preprocessing have found out about the rows."""
        self.rows, self.row_bytes = whole.rows, whole.row_bytes
        self.stored_width, self.column_weights = whole.stored_width, whole.column_weights
        self.magnitude, self.transform = whole.magnitude, whole.transform
        self.target, self.names, self.outside = whole.target, whole.names, whole.outside

    @property
    def served(self) -> "Dataset":
        """The rows that the picks must serve."""
        return self.target or self

    @property
    def label_counts(self) -> Array:
        coding = self.source.coding
        return coding.label_counts if coding else np.zeros(self.width, np.int64)

    def warn(self, warning: str) -> None:
        self.job.warn(warning)

    def agreed(self, compute: Callable[[], T]) -> T:
        found: T = self.job.comm.bcast(self.job.call(compute) if self.job.comm.is_root else None)
        return found

    def block(self, number: int) -> Rows:
        """One of this rank's blocks, less the rows that were skipped."""
        for held in (self._cache, self._latest):
            if number in held:
                return held[number]
        return self._read(number)

    @abstractmethod
    def _read(self, number: int) -> Rows:
        """A block that is not at hand."""

    def edit(self, change: Callable[[Rows], Rows]) -> None:
        """Changes every block, now and whenever it is read again."""
        self._edits.append(change)
        self._latest, self._joined, self.sums = {}, {}, None
        for run in self.layout.runs_of(self.job.comm.rank):
            if run.start in self._cache:
                blocks = [self._cache.pop(number) for number in run]
                self._room += sum(rows.nbytes for rows in blocks)
                self._keep(run, list(map(change, blocks)))

    def move_to(self, room: Room) -> None:
        """Takes another allowance of memory, and drops the cached runs that exceed it."""
        self.shuffle_bytes, self.spare_bytes = room.shuffle_bytes, room.spare_bytes
        self._joined = {}
        self._room = room.cache_bytes - sum(rows.nbytes for rows in self._cache.values())
        for run in reversed(self.layout.runs_of(self.job.comm.rank)):
            if self._room < 0 and run.start in self._cache:
                self._room += sum(self._cache.pop(number).nbytes for number in run)

    def _keep(self, run: range, blocks: list[Rows]) -> list[Rows]:
        """Blocks are views of their run, so all of them are cached or none."""
        views = [not is_sparse(rows.raw) and rows.raw.base is not None for rows in blocks]
        if any(views) and not all(views):  # They would keep the others' old values alive.
            blocks = [rows.copy() for rows in blocks]
        if (size := sum(rows.nbytes for rows in blocks)) <= self._room:
            self._room -= size
            self._cache.update(zip(run, blocks, strict=True))
        else:
            self._latest = dict(zip(run, blocks, strict=True))
        return blocks

    def map(self, work: Callable[[Rows], T]) -> Iterator[T | None]:
        """The result for each of this rank's blocks, in order; None for an empty block."""
        return self.each(lambda rows: work(rows) if len(rows) else None, self._blocks(), shown=True)

    def _blocks(self) -> Iterator[Rows]:
        return map(self.block, self.mine)

    def each(self, work: Callable[[U], T], units: Iterable[U], shown: bool = False) -> Iterator[T]:
        """As `Job.map`, for a unit from each of this rank's blocks."""
        return self._in_turns(lambda turn: list(map(work, turn)), units, shown)

    def map_runs(self, work: Callable[[Rows], T]) -> Iterator[T]:
        """As `map`, with as many blocks in a call as lie side by side, and never with no rows."""
        return self._in_turns(
            lambda turn: [work(rows) for rows, _ in self._runs(turn) if len(rows)],
            self._blocks(),
            True,
        )

    def side_by_side(self, blocks: list[Rows]) -> list[Rows]:
        """Consecutive blocks as one view, if they are views of one array."""
        return [rows for rows, _ in self._runs(blocks)]

    def _runs(self, blocks: list[Rows]) -> list[tuple[Rows, Array]]:
        if not self.is_cached:
            return _in_runs(blocks)
        if (key := (id(blocks[0]), len(blocks))) not in self._joined:
            self._joined[key] = _in_runs(blocks)
        return self._joined[key]

    def _in_turns(
        self, work: Callable[[list[U]], list[T]], units: Iterable[U], shown: bool
    ) -> Iterator[T]:
        """A worker takes the units of a run of blocks a turn."""
        most = max(1, len(self.mine) // (_TURNS * self.job.threads))
        runs, left = self.layout.runs_of(self.job.comm.rank), iter(units)
        sizes = [min(most, run.stop - first) for run in runs for first in run[::most]]

        def turns() -> Iterator[list[U]]:
            yield from (list(islice(left, size)) for size in sizes)
            next(left, None)  # A collective reading ends only when the last rank's does.

        return chain.from_iterable(self.job.map(work, turns(), shown * len(sizes)))

    def reduce(self, work: Callable[[Rows], T], combine: Callable[[T, T], T]) -> T:
        """Collective. The same total, to the last bit, on any number of ranks."""
        return fold(self.job.comm, zip(self.mine, self.map(work), strict=True), combine)

    def reduce_blocks(
        self,
        work: Callable[[Rows, Array], Iterable[T]],
        combine: Callable[[T, T], T],
        rows: int = 0,
    ) -> T:
        """As `reduce`. `work` gets a run and the cuts between its blocks, and gives their parts.

        Blocks with far fewer than `rows` rows are joined first, as the data alone decide.
        """
        if rows * self.layout.blocks > 2 * self.rows:
            layout, comm = merged(self.layout, -(-self.rows // rows)), self.job.comm
            batches, mine = in_batches(comm, self._blocks(), layout), layout.blocks_of(comm.rank)

            def whole(batch: Rows) -> T | None:
                return next(iter(work(batch, np.array([0, len(batch)])))) if batch else None

            return fold(
                comm, zip(mine, self.job.map(whole, batches, len(mine)), strict=True), combine
            )

        def parts(turn: list[Rows]) -> list[T | None]:
            runs = self._runs(turn)
            return [part for rows, cuts in runs for part in (work(rows, cuts) if rows else [None])]

        done = self._in_turns(parts, self._blocks(), True)
        return fold(self.job.comm, zip(self.mine, done, strict=True), combine)

    def reduce_runs(
        self, work: Callable[[Rows], T], combine: Callable[[T, T], T], rows: int = 0
    ) -> T:
        """Collective. For totals that no grouping can change, in runs of up to so many `rows`."""
        parts = self.map_pages(work, rows) if rows else self.map_runs(work)
        return total(self.job.comm, parts, combine)

    def map_pages(self, work: Callable[[Rows], T], rows: int) -> Iterator[T]:
        """As `map_runs`, with blocks joined into pages of up to so many `rows`."""
        pages = self.pages(rows)
        blocks = ([*filter(len, map(self.block, page))] for page in pages)

        def whole(page: list[Rows]) -> T:
            return work(joined(run for run, _ in _in_runs(page)))

        return self.job.map(whole, filter(len, blocks), len(pages))

    @property
    def is_cached(self) -> bool:
        """Whether all of this rank's rows stay in memory."""
        return len(self._cache) == len(self.mine)

    def pages(self, rows: int) -> list[range]:
        """This rank's blocks in runs of about so many rows at most, and enough for its threads."""
        mine, threads = self.mine, self.job.threads
        own = int(self.layout.bounds[mine.stop] - self.layout.bounds[mine.start])
        count = min(len(mine), -(-own // (rows * threads)) * threads)
        return [mine[a:b] for a, b in pairwise(even_cuts(len(mine), count).tolist())] if own else []

    def holding(self, ids: Array) -> list[int]:
        """This rank's blocks that hold any of the sorted `ids`."""
        cuts = np.searchsorted(ids, self.layout.bounds[self.mine.start : self.mine.stop + 1])
        numbers: list[int] = (np.flatnonzero(np.diff(cuts)) + self.mine.start).tolist()
        return numbers

    def gather(self, ids: Array) -> Rows:
        """Collective. On rank 0, the rows that their owners name, in order; none elsewhere."""
        return joined(self.job.comm.gather(self.own(ids)))

    def own(self, ids: Array) -> Rows:
        """A copy of this rank's rows among the sorted `ids`."""

        numbers = self.holding(ids)
        if not self.is_cached or 4 * len(numbers) < len(self.mine):
            return joined(
                copied(rows, rows.positions(ids)) for rows in map(self.block, numbers) if rows
            )
        turns = ([*map(self.block, run)] for run in self.layout.runs_of(self.job.comm.rank))
        runs = (rows for turn in turns for rows, _ in self._runs(turn) if rows)
        return joined(rows.borrow(rows.positions(ids)) for rows in runs).copy()

    def fetch(self, ids: Array) -> Rows:
        """Collective. The rows with the sorted `ids`, on every rank. Skipped rows are absent."""
        if not len(ids):
            return NO_ROWS
        comm = self.job.comm
        rows: Rows = comm.bcast(
            comm.reduce(self.own(ids), lambda left, right: joined([left, right]))
        )
        return rows.join([self.outside.only(ids)])

    def sample(self, count: int, purpose: str) -> Rows:
        """Collective. About `count` seeded rows, on every rank."""
        return self.fetch(self.sample_ids(count, purpose))

    def sample_ids(self, count: int, purpose: str) -> Array:
        drawn = -(-max(count, 64 * (self.kept < self.rows)) * self.rows // self.kept)
        return self.streams.branch("sample", purpose).sample(self.rows, drawn)

    def to_owners(self, ids: Array) -> Array:
        """Collective. Of the ids that all ranks name, those of this rank's rows, sorted."""
        ids = np.sort(ids)
        cuts = pairwise(np.searchsorted(ids, self.layout.slices).tolist())
        received = self.job.comm.alltoall([[ids[a:b]] if b > a else [] for a, b in cuts])
        return np.sort(np.concatenate([ids[:0], *chain.from_iterable(received)]))


def joined(parts: Iterable[Rows]) -> Rows:
    return NO_ROWS.join(parts)


def _in_runs(blocks: list[Rows]) -> list[tuple[Rows, Array]]:
    """Blocks that are views of one array as one run, or else each alone; with the cuts."""
    if len(blocks) == 1 or (raw := rejoined([rows.raw for rows in blocks])) is None:
        return [(rows, np.array([0, len(rows)])) for rows in blocks]

    def whole(parts: list[Array]) -> Array:
        return np.concatenate(parts) if (view := rejoined(parts)) is None else view

    first = blocks[0]
    extras = {name: whole([rows.extras[name] for rows in blocks]) for name in first.extras}
    run = Rows(whole([rows.ids for rows in blocks]), raw, extras, first.transform)
    return [(run, np.cumsum([0, *map(len, blocks)]))]


def copied(rows: Rows, places: Array, added: dict[str, Array] | None = None) -> Rows:
    """Never a view, which would keep a whole run alive that the cache has no room for."""
    raw = rows.raw[places] if is_sparse(rows.raw) else rows.raw.take(places, axis=0)
    extras = {name: values[places] for name, values in rows.extras.items()}
    return Rows(rows.ids[places], raw, extras | (added or {}), rows.transform)
