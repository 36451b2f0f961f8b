"""Many files, of which only a few are open at a time."""

from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from greedi_mpi.arrays import Array, Matrix
from greedi_mpi.errors import InputError
from greedi_mpi.io.source import Column, Computed, Request, Source, share, unheard
from greedi_mpi.io.spelling import factored
from greedi_mpi.io.spill import Piece, Spill
from greedi_mpi.parallel.comm import Comm

T = TypeVar("T")
Opener = Callable[[Request], Source]

_MOST_THREADS = 4
"""Each holds a reader's buffers, and beyond this many they wait for Python."""
_MOST_AHEAD_BYTES = 16 << 20
"""Of rows in a shard that a thread reads whole. A larger shard is streamed."""
_AHEAD_SHARE = 1 / 6
"""Of a rank's memory. Reading ahead only saves time, so it must not crowd out the work."""
_SMALL_BYTES, _MOST_KEPT_BYTES = 1 << 20, 1e9
"""Of rows in a shard that is worth keeping in a temporary file, and of that file."""
_TURN = 64
"""Headers that the threads read between two words of progress."""
_COPIED = (
    *("name", "rows", "width", "row_bytes", "sparse", "is_vector", "packed", "metric"),
    *("fill_values", "buffer_bytes", "remark", "warnings", "empty_columns", "left_out", "grades"),
)


def shared_out(work: Callable[[int], T], count: int, request: Request) -> list[T]:
    """Collective. Every rank gets work(0) to work(count - 1), and does only its share of it."""
    mine = share(count, request.comm)
    done = [work(number) for number in mine[:1]]  # Alone, as it imports the reader.
    threads = min(request.threads, _MOST_THREADS)
    with ThreadPoolExecutor(threads) as pool:
        while turn := mine[len(done) : len(done) + _TURN]:
            done += pool.map(work, turn) if threads > 1 else map(work, turn)
            request.advance(len(done), len(mine))
    return [result for theirs in request.comm.allgather(done) for result in theirs]


def open_shards(openers: Sequence[Opener], request: Request) -> list[Source]:
    """Collective. Sources that open their files only while they are read."""
    alike: dict[tuple[str, ...], tuple[str, ...]] = {}

    def survey(number: int) -> _Facts:
        with _opened(openers[number], request) as source:
            features = tuple(source.feature_names())
            columns = {word: source.column(word) for word in request.taken if source.rows}
            return _Facts(
                tuple(getattr(source, name) for name in _COPIED),
                alike.setdefault(features, features),  # One copy serves all shards.
                {word: None if found is None else len(found) for word, found in columns.items()},
                source.row_names is not None,
                source.item_names is not None,
            )

    surveyed = shared_out(survey, len(openers), request)
    shelf = _Shelf(request)
    shelf.shards = [_Shard(shelf, at, openers[at], facts) for at, facts in enumerate(surveyed)]
    return list(shelf.shards)


@contextmanager
def _opened(opener: Opener, request: Request) -> Iterator[Source]:
    """By this rank alone, so that no other has to take part in a read."""
    alone = Comm()
    with alone.together():
        source = opener(replace(request, comm=alone, advance=unheard))
        alone.afterwards.callback(source.close)
        source.assign(alone, np.array([0, source.rows]))
        yield source


@dataclass(frozen=True, slots=True)
class _Facts:
    """What all ranks know of a file."""

    copied: tuple[Any, ...]
    features: tuple[str, ...]
    lengths: dict[str, int | None]
    """Of the columns that have been asked for; None for one that the file lacks."""
    names_rows: bool
    names_items: bool


class _Shelf:
    """Keeps one shard open. While shards are read in order, threads decode the next ones."""

    def __init__(self, request: Request) -> None:
        self.shards: list[_Shard] = []
        self.threads = min(request.threads, _MOST_THREADS)
        self.request, self._stack = request, ExitStack()
        self._open: tuple[_Shard, Source, dict[str | None, Column | None]] | None = None
        self._pool = ThreadPoolExecutor(self.threads)
        self._ahead: dict[int, Future[Matrix]] = {}
        self._reached = -1
        self._spill, self._room = Spill(request.comm), _MOST_KEPT_BYTES

    def source(self, shard: "_Shard") -> Source:
        return self._turn_to(shard)[1]

    def column(self, shard: "_Shard", name: str | None) -> Column | None:
        """Without a name, the rows' names. A column is kept, as it remembers where it was."""
        _, source, columns = self._turn_to(shard)
        if name not in columns:
            columns[name] = source.row_names if name is None else source.column(name)
        return columns[name]

    def _turn_to(self, shard: "_Shard") -> tuple["_Shard", Source, dict[str | None, Column | None]]:
        if self._open is None or self._open[0] is not shard:
            self._open = None
            self._stack.close()
            self._open = shard, self._stack.enter_context(_opened(shard.opener, self.request)), {}
        return self._open

    def read(self, shard: "_Shard", start: int, stop: int) -> Matrix:
        """A small shard that is wanted again costs mostly its opening, so its rows are kept."""
        mine, size = shard.mine, len(shard.mine) * shard.row_bytes
        if not mine.start <= start <= stop <= mine.stop or size > _SMALL_BYTES or shard.packed:
            return self._read(shard, start, stop)
        if not shard.kept and start < shard.read_until and size <= self._room:
            shard.kept = Piece.of(self._read(shard, mine.start, mine.stop), self._spill)
            self._room -= size
        shard.read_until = max(shard.read_until, stop)
        if shard.kept:
            return shard.kept.load()[start - mine.start : stop - mine.start]
        return self._read(shard, start, stop)

    def _read(self, shard: "_Shard", start: int, stop: int) -> Matrix:
        number, mine = shard.number, shard.mine
        follows = self._reached < number <= self._reached + self.threads
        if start == mine.start and number != self._reached:
            coming = self.shards[number : number + self.threads + 1] if follows else []
            due = [each for each in coming if each.mine and not each.kept]
            self._read_ahead([each for each in due if each.repays_a_thread])
        self._reached = number
        if number in self._ahead and mine.start <= start and stop <= mine.stop:
            return self._ahead[number].result()[start - mine.start : stop - mine.start]
        return self.source(shard).read(start, stop)

    def _read_ahead(self, shards: list["_Shard"]) -> None:
        def read(shard: _Shard) -> Matrix:
            with _opened(shard.opener, replace(self.request, threads=1)) as source:
                return source.read(shard.mine.start, shard.mine.stop)

        begun = self._ahead
        self._ahead = {
            shard.number: begun.get(shard.number) or self._pool.submit(read, shard)
            for shard in shards
        }
        for number in begun.keys() - self._ahead.keys():
            begun[number].cancel()

    def forget(self) -> None:
        self._read_ahead([])
        self._reached = -1

    def close(self) -> None:
        self.forget()
        self._pool.shutdown()
        self._open = None
        self._stack.close()


class _Shard(Source):
    def __init__(self, shelf: _Shelf, number: int, opener: Opener, facts: _Facts) -> None:
        self._shelf, self.number, self.opener, self._facts = shelf, number, opener, facts
        vars(self).update(zip(_COPIED, facts.copied, strict=True))
        self.mine, self.read_until = range(self.rows), 0
        self.kept: Piece | None = None
        self.row_names = self._column(None, self.rows) if facts.names_rows else None
        self.item_names = np.empty(0, object) if facts.names_items else None
        # A reader without buffers has nothing to decode.
        size = int(self.rows * self.row_bytes)
        decodes = shelf.threads > 1 and self.buffer_bytes > 0
        ahead = (shelf.threads + 1) * (self.buffer_bytes + size)
        fits = size <= _MOST_AHEAD_BYTES and ahead <= _AHEAD_SHARE * shelf.request.memory
        self.repays_a_thread = decodes and fits
        if self.repays_a_thread:
            self.buffer_bytes = ahead

    def assign(self, comm: Comm, slices: Array) -> None:
        self.mine = range(*slices[comm.rank : comm.rank + 2])
        self.kept, self.read_until = None, 0
        self._shelf.forget()

    def read(self, start: int, stop: int) -> Matrix:
        return self._shelf.read(self, start, stop)

    def readers(self, start: int, stop: int) -> Generator[tuple[Source, int, int], None, None]:
        with _opened(self.opener, self._shelf.request) as source:
            yield from source.readers(start, stop)

    def column(self, name: str) -> Column | None:
        lengths = self._facts.lengths
        if name not in lengths:
            found = self._shelf.column(self, name)
            lengths[name] = None if found is None else len(found)
        return None if (length := lengths[name]) is None else self._column(name, length)

    def _column(self, name: str | None, length: int) -> Column:
        def opened() -> Column:
            if (column := self._shelf.column(self, name)) is None:
                raise InputError(f"{self.name} changed while it was read: run again")
            return column

        return Computed(length, lambda rows: opened()[rows], lambda rows: factored(opened(), rows))

    def column_names(self) -> list[str]:
        return self._shelf.source(self).column_names()

    def feature_names(self) -> list[str]:
        return list(self._facts.features)

    def stored_type(self) -> Any:
        return self._shelf.source(self).stored_type()

    def close(self) -> None:
        self._shelf.close()
