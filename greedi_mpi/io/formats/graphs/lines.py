"""Text of one record a line, which each rank scans over its own range of bytes."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.source import Request
from greedi_mpi.io.text.content import as_utf8, chunks
from greedi_mpi.io.text.quoting import has_open_quote, on_one_line
from greedi_mpi.kernels.io.tokens import Vocabulary
from greedi_mpi.parallel.comm import Comm


@dataclass
class Layout:
    """How a file's lines are to be read, and what to tell the user about that."""

    separator: str = ""
    """Empty for runs of blanks."""
    skip: int = 0
    """Lines above the data."""
    columns: tuple[int, int, int] | None = None
    """For edges, the cells of source, target and weight (-1 for none)."""
    most_cells: float = np.inf
    decimal: str = ""
    """The weights' decimal mark, if the first lines show it."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def backwards(self) -> bool:
        return self.columns is not None and self.columns[1] < self.columns[0]


@dataclass(frozen=True)
class Scanned:
    """The records of a chunk of lines."""

    tokens: Array
    counts: Array
    weights: Array
    lines: Array
    blanks: Array


class Scanner:
    """Goes through this rank's range of a file, a chunk at a time. Lines and tokens are numbered
    within that range, as their places in the file are only known at the end. Collective to make."""

    def __init__(self, path: Path, layout: Layout, request: Request) -> None:
        self._path, self._layout, self._comm = path, layout, request.comm
        self._chunks = chunks(path, request.comm, layout.skip, request.advance)
        if layout.separator and any(request.comm.allgather(_has_open_quote(path, request.comm))):
            # A range of bytes could start inside a cell, so one rank reads it all.
            everything = chunks(path, Comm(), layout.skip, request.advance)
            self._chunks = on_one_line(everything if request.comm.is_root else iter(()))
        self._own, self._lines = Vocabulary(), 0

    def __iter__(self) -> Iterator[Scanned]:
        layout = self._layout
        rules = layout.separator.encode(), layout.columns, ord(layout.decimal or "\0")
        for chunk in self._chunks:
            tokens, counts, weights, lines, blanks, more = self._own.scan(chunk, *rules)
            before = self._pass(more)
            yield Scanned(tokens, counts, weights, lines + before, blanks + before)

    def pairs(self) -> Iterator[tuple[Array, Array, Array]]:
        """For `index:value` lines: the heads, indices and values of `Vocabulary.scan_pairs`."""
        for chunk in self._chunks:
            heads, indices, values, more = self._own.scan_pairs(chunk)
            heads[:, -1] += self._pass(more)
            yield heads, indices, values

    def _pass(self, lines: int) -> int:
        self._comm.poll()
        self._lines += lines
        return self._lines - lines

    def first_line(self) -> int:
        """Collective. The file's number for this rank's line 0."""
        return 1 + self._layout.skip + sum(self._comm.allgather(self._lines)[: self._comm.rank])

    def refuse(self, fault: tuple[int, str] | None) -> None:
        """Collective. Raises if this rank stopped at a line, with what is wrong there."""
        first = self.first_line()
        if fault:
            raise InputError(f"{self._path}, line {first + fault[0]} {fault[1]}")

    def numbers_in(self, shared: Vocabulary) -> Array:
        """Collective. For this rank's tokens, the numbers that a single reader would give them."""
        everyone = self._comm.allgather(as_utf8(self._own.spelled()))
        self._own = Vocabulary()
        return [shared.merge(spelled) for spelled in everyone][self._comm.rank]


def names_in(vocabulary: Vocabulary) -> list[str]:
    return vocabulary.spelled().decode().replace('""', '"').split("\n")[:-1]


def _has_open_quote(path: Path, comm: Comm) -> bool:
    return any(map(has_open_quote, chunks(path, comm)))
