"""Parsed arrays, and rows made of them, that wait outside memory.

The first few stay in memory, and the rest go to an unlinked temporary file.
"""

import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, repeat
from typing import IO, Any, TypeVar

import numpy as np

from greedi_mpi.arrays import Array, Matrix, even_cuts, is_sparse, stack
from greedi_mpi.errors import InputError
from greedi_mpi.io.source import Column, Source, overlaps
from greedi_mpi.parallel.comm import Comm

HELD_BYTES = 8 << 20
T = TypeVar("T")


@contextmanager
def scratch_space() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot keep the parsed rows in a temporary file ({error.strerror}): "
            "set TMPDIR to a folder with room"
        ) from None


class Spill:
    """Lasts as long as the run on `comm`. Several threads may keep arrays at once."""

    def __init__(self, comm: Comm) -> None:
        self._file: IO[bytes] | None = None
        self._lock, self._held, self._end = threading.Lock(), 0, 0
        comm.afterwards.callback(self.close)

    def keep(self, array: Array) -> Column:
        """Slices of what is returned bring the array's rows back."""
        size = array.nbytes
        with self._lock, scratch_space():
            if self._held + size <= HELD_BYTES or not size:
                self._held += size
                return array if array.flags.owndata else array.copy()  # A view may hide more.
            import tempfile

            self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
            handle, start, self._end = self._file.fileno(), self._end, self._end + size
        done, raw = 0, np.ravel(array).view(np.uint8).data
        with scratch_space():
            while done < size:
                done += os.pwrite(handle, raw[done:], start + done)
        return _OnDisk(handle, start, array.dtype, array.shape)

    def close(self) -> None:
        if self._file:
            self._file.close()


@dataclass(frozen=True, slots=True)
class _OnDisk:
    handle: int
    start: int
    kind: np.dtype[Any]
    shape: tuple[int, ...]

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: slice) -> Array:
        first, last, _ = rows.indices(len(self))
        each = self.kind.itemsize * math.prod(self.shape[1:])
        content = os.pread(self.handle, (last - first) * each, self.start + first * each)
        return np.frombuffer(content, self.kind).reshape(-1, *self.shape[1:])


@dataclass(frozen=True)
class Piece:
    """A run of rows."""

    rows: int
    nbytes: int
    """Their sum must not depend on where the pieces were cut, as the plan depends on it."""
    load: Callable[[], Matrix]

    @classmethod
    def of(cls, matrix: Matrix, spill: Spill) -> "Piece":
        shape = matrix.shape
        if not is_sparse(matrix):
            kept = spill.keep(matrix)
            return cls(shape[0], matrix.nbytes, lambda: kept[:])
        from scipy.sparse import csr_array

        parts = [spill.keep(part) for part in (matrix.data, matrix.indices, matrix.indptr)]
        size = matrix.data.nbytes + matrix.indices.nbytes + 4 * shape[0]
        return cls(shape[0], size, lambda: csr_array(tuple(part[:] for part in parts), shape))


class SpilledSource(Source):
    """Collective to make. Each rank brings the pieces that follow those of the rank before it."""

    def __init__(
        self, name: str, width: int, pieces: list[Piece], comm: Comm, sparse: bool = True
    ) -> None:
        self.name, self.width, self.sparse = name, width, sparse
        self._parsed = [piece for piece in pieces if piece.rows]
        heights, sizes = [p.rows for p in self._parsed], [p.nbytes for p in self._parsed]
        totals = np.array(comm.allgather((sum(heights), sum(sizes), max(sizes, default=0))))
        self._firsts = np.cumsum([totals[: comm.rank, 0].sum(), *heights])
        self.rows = int(totals[:, 0].sum())
        self.row_bytes = int(totals[:, 1].sum()) / max(1, self.rows)
        self.buffer_bytes = 3 * int(totals[:, 2].max())
        self.slices = even_cuts(self.rows, comm.size)
        self._pieces, self._starts = self._parsed, self._firsts
        self._latest: tuple[int, Matrix] = (-1, None)

    def assign(self, comm: Comm, slices: Array) -> None:
        """Sends the rows that another rank is to read, a piece at a time."""
        spill, mine, errands = Spill(comm), {}, []
        for first, piece in zip(self._firsts.tolist(), self._parsed, strict=False):
            for rank, a, b in overlaps(slices, first, first + piece.rows):
                if rank == comm.rank:
                    mine[first] = piece
                else:
                    start, stop = int(slices[rank]) + a, int(slices[rank]) + b
                    errands.append((rank, start, piece, slice(start - first, stop - first)))
        for errand in in_step(errands, comm):
            outgoing: list[list[tuple[int, Matrix]]] = [[] for _ in range(comm.size)]
            if errand:
                rank, start, piece, rows = errand
                outgoing[rank].append((start, piece.load()[rows]))
            for start, matrix in chain.from_iterable(comm.alltoall(outgoing)):
                mine[start] = Piece.of(matrix, spill)
        self._pieces = [mine[first] for first in sorted(mine)]
        self._starts = np.cumsum([min(mine, default=0), *(piece.rows for piece in self._pieces)])
        self.rest()

    def read(self, start: int, stop: int) -> Matrix:
        return stack([self._piece(at)[a:b] for at, a, b in overlaps(self._starts, start, stop)])

    def _piece(self, number: int) -> Matrix:
        if self._latest[0] != number:
            self._latest = number, self._pieces[number].load()
        return self._latest[1]

    def rest(self) -> None:
        self._latest = (-1, None)


def in_step(items: Sequence[T], comm: Comm) -> Iterator[T | None]:
    """Collective. This rank's items, and then None for as long as another rank has more."""
    return chain(items, repeat(None, max(comm.allgather(len(items))) - len(items)))


def everywhere(mine: Sequence[Column], spill: Spill, comm: Comm) -> list[Column]:
    """Collective. Every rank keeps every rank's arrays, in the order of the ranks."""
    by_rank = [list[Column]() for _ in range(comm.size)]
    for own in in_step(mine, comm):
        everyone = comm.allgather(None if own is None else own[:])
        for kept, theirs in zip(by_rank, everyone, strict=True):
            if theirs is not None:
                kept.append(spill.keep(theirs))
    return list(chain.from_iterable(by_rank))


class PiecedText:
    """A column of text that loads a piece at a time, and keeps the latest.

    Piece i holds rows starts[i] to starts[i + 1]. `spell` finishes the cells that are asked for.
    """

    def __init__(
        self, starts: Array, load: Callable[[int], Any], spell: Callable[[Any], str] | None = None
    ) -> None:
        self._starts, self._load, self._spell = starts, lru_cache(1)(load), spell

    def __len__(self) -> int:
        return int(self._starts[-1])

    def __getitem__(self, rows: slice) -> Array:
        cells: list[str] = []
        for piece, a, b in overlaps(self._starts, *rows.indices(len(self))[:2]):
            found = self._load(piece)[a:b]
            cells.extend(map(self._spell, found) if self._spell else found)
        return np.array(cells, object)
