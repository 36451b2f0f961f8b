"""Some of the input's rows, with all their columns as they are stored."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from greedi_mpi.arrays import Array, Matrix, among, even_cuts, is_packed, is_sparse
from greedi_mpi.errors import InputError
from greedi_mpi.io.source import Column, Source, blank, block_rows
from greedi_mpi.io.spelling import spelled
from greedi_mpi.outputs.relay import Span, save_on_root
from greedi_mpi.parallel.job import Job

_MOST_THREADS, _THREAD_BYTES = 4, 256 << 20
"""Each holds a reader's buffers, and needs so much of the rank's limit."""


@contextmanager
def first_reader(source: Source) -> Iterator[Source]:
    with closing(source.readers(0, 1)) as readers:
        yield next(readers)[0]


@dataclass
class WholeRows:
    job: Job
    source: Source
    mine: Span
    """This rank's rows."""
    marked: Array
    """Sorted."""
    others: bool
    """Whether the rows are those that are not marked."""

    @property
    def count(self) -> int:
        return self.source.rows - len(self.marked) if self.others else len(self.marked)

    def wanted(self, start: int, stop: int) -> Array:
        return np.asarray(among(np.arange(start, stop), self.marked) != self.others)

    def spans(self, threaded: bool) -> list[Span]:
        """This rank's rows, cut for its threads: between files, if there are enough."""
        (start, stop), threads = self.mine, self.job.threads if threaded else 1
        cuts = [start, *(seam for seam in self.source.seams if start < seam < stop), stop]
        if threads == 1 or len(cuts) <= threads:
            cuts = (start + even_cuts(stop - start, threads)).tolist()
        return [(a, b) for a, b in pairwise(cuts) if b > a]

    def each(
        self, start: int, stop: int, read: Callable[[Source, int, int], Iterable[Any]]
    ) -> Iterator[tuple[Any, slice, Array]]:
        """What `read` gives for runs of rows, with their numbers and which of them are wanted."""
        for reader, a, b in self.source.readers(start, stop):
            for run in read(reader, a, b):
                rows = slice(start, start := start + (run.shape[0] if is_sparse(run) else len(run)))
                if (wanted := self.wanted(rows.start, rows.stop)).any():
                    yield run, rows, wanted
            reader.rest()

    @cached_property
    def beside(self) -> dict[str, Column]:
        return arrays_beside(self.source)

    def arrays(self, start: int, stop: int) -> Iterator[tuple[Matrix, dict[str, Array]]]:
        """Of an input that is no table: its rows, and their values in the arrays beside it."""
        for run, rows, wanted in self.each(start, stop, stored_rows):
            beside = {name: plain(column[rows])[wanted] for name, column in self.beside.items()}
            yield run[np.flatnonzero(wanted)], beside


def arrays_beside(source: Source) -> dict[str, Column]:
    """The rows' names have the empty name."""
    with first_reader(source) as reader:
        names = source.folder_keys if reader.record_type else source.column_names()
        found = {} if reader.record_type else {"": source.row_names}
    found |= {name: source.column(name) for name in names}
    return {name: column for name, column in found.items() if column is not None}


def plain(values: Array) -> Array:
    return np.ravel(values) if values.dtype.kind in "biuf" else spelled(values)


def stored_rows(reader: Source, start: int, stop: int) -> Iterator[Matrix]:
    height = block_rows(reader.rows, reader.row_bytes / 4)
    for first in range(start, stop, height):
        rows = reader.as_stored(first, min(first + height, stop))
        rows = blank(rows, reader.fill_values) if len(reader.fill_values) else rows
        yield rows.packed if is_packed(rows) else rows


class Writer(ABC):
    """One kind of file. It is made before the work, and refuses an input that it cannot hold."""

    def __init__(self, flag: str, path: Path, source: Source, first: Source) -> None:
        """`first` is the reader of the source's first row."""
        self.flag, self.path, self._first = flag, path, first
        self.check(source)

    @abstractmethod
    def check(self, source: Source) -> None: ...

    def refuse(self, what: str, instead: str) -> NoReturn:
        raise InputError(f"{self.flag} {self.path} cannot hold {what}: write {instead}")

    def refuse_repeated(self, names: list[str]) -> None:
        if len(set(names)) < len(names):
            self.refuse("two columns of one name", ".csv, or rename one")

    def write(self, rows: WholeRows) -> None:
        """Collective."""
        threads = min(_MOST_THREADS, rows.job.memory // _THREAD_BYTES)
        with first_reader(rows.source) as self._first, rows.job.up_to(threads):
            pieces = self.pieces(rows)
            save_on_root(rows.job, self.path, pieces, lambda draft: self.save(pieces, rows, draft))

    @abstractmethod
    def pieces(self, rows: WholeRows) -> Iterator[Any]:
        """Collective. On rank 0, the whole file's."""

    @abstractmethod
    def save(self, pieces: Iterator[Any], rows: WholeRows, draft: Path) -> None: ...
