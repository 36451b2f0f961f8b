"""What a side file is once it is open, in any format: named columns of text."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import TypeVar

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.features import listing
from greedi_mpi.io.source import Column, JoinedColumn, strips
from greedi_mpi.io.spill import PiecedText, Spill

T = TypeVar("T")
CHUNK = 2**14
"""Cells that are Python strings at one time."""
SAMPLE = 1000
"""Rows by which a file's layout is judged."""
_END = b"\xff"  # No UTF-8 text holds this byte.

Row = tuple[int, Sequence[str]]
"""A line's number, and its cells."""


def batches(items: Iterable[T]) -> Iterator[list[T]]:
    rest = iter(items)
    return iter(lambda: list(islice(rest, CHUNK)), [])


def chunks(column: Column, start: int = 0, stop: int = 2**62) -> Iterator[Array]:
    return (column[rows] for rows in strips(start, min(stop, len(column)), CHUNK))


def packed(cells: Iterable[str]) -> Array:
    return np.frombuffer(b"".join([cell.encode() + _END for cell in cells]), np.uint8)


class Texts(PiecedText):
    """A column of text that is kept packed, and on disk if it is long."""

    def __init__(self, spill: Spill) -> None:
        self._spill, self._parts = spill, (parts := list[Column]())
        super().__init__(np.array([0]), lambda at: parts[at][:].tobytes().split(_END), bytes.decode)

    def append(self, part: Array) -> None:
        self._parts.append(self._spill.keep(part))
        self._starts = np.append(self._starts, len(self) + np.count_nonzero(part == _END[0]))

    def at(self, position: int) -> str:
        return str(self[position : position + 1][0])

    def taken(self, positions: Array) -> Array:
        """These cells. Each part that holds some is unpacked once."""
        cells, order = np.empty(len(positions), object), np.argsort(positions)
        cuts = pairwise(positions[order].searchsorted(self._starts))
        for (start, stop), (a, b) in zip(pairwise(self._starts), cuts, strict=True):
            if b > a:
                cells[order[a:b]] = self[start:stop][positions[order[a:b]] - start]
        return cells


@dataclass
class Cells:
    """Some columns of a table, and where each of their rows stands in the file."""

    name: str
    unit: str
    lines: Column
    columns: list[Texts]

    def place(self, position: int) -> str:
        return f"{self.name}, {self.unit} {self.line(position)}"

    def line(self, position: int) -> int:
        return int(self.lines[int(position) : int(position) + 1][0])


class SideTable(ABC):
    name: str
    """The option and the file, for messages."""
    names: list[str]
    """The columns' names; none without a header."""
    width: int
    unit = "row"
    separator = "\t"
    headed = True
    """Whether `rows` is sure to start below any header."""

    @abstractmethod
    def rows(self, wanted: Sequence[int]) -> Iterator[Row]:
        """These columns' cells. A missing one is empty."""

    def whole_lines(self) -> "SideTable | None":
        """The table as one column, if what parts its cells might also stand inside a value."""
        return None

    def sample(self, at: int) -> list[str]:
        return [cells[0] for _, cells in islice(self.rows([at]), SAMPLE) if cells[0]]

    def read(self, wanted: Sequence[int], spill: Spill) -> Cells:
        lines: list[Column] = [np.empty(0, np.int64)]
        columns = [Texts(spill) for _ in wanted]
        for batch in batches(self.rows(wanted)):
            lines.append(spill.keep(np.array([line for line, _ in batch])))
            for at, column in enumerate(columns):
                column.append(packed(cells[at] for _, cells in batch))
        return Cells(self.name, self.unit, JoinedColumn(lines), columns)

    def named(self, *words: str) -> int | None:
        """The column of the first of these names that the header has, in any case."""
        for word in filter(None, words):
            for spelling in (str, str.casefold):
                found = [at for at, own in enumerate(self.names) if spelling(own) == spelling(word)]
                if len(found) > 1:
                    raise InputError(f"{self.name} has two columns {word!r}: rename one")
                if found:
                    return found[0]
        return None

    def chosen(self, word: str) -> int:
        """The column that FILE:COLUMN names, or counts from 0."""
        if (found := self.named(word)) is not None:
            return found
        if word.isdecimal() and int(word) < self.width:
            return int(word)
        raise InputError(f"{self.name} has no column {word!r}: choose among {self._listing()}")

    def title(self, at: int) -> str:
        return self.names[at] if self.names else ""

    def filled(self) -> list[int]:
        """The columns but for the unnamed one in which pandas and R number the rows."""
        return list(range(int(self.width > 1 and self.names[:1] == [""]), self.width))

    def undecided(self) -> InputError:
        return InputError(
            f"{self.name} has {self.width} columns: name one as FILE:COLUMN, among "
            + self._listing()
        )

    def _listing(self) -> str:
        return listing([self.title(at)[:40] or str(at) for at in range(self.width)])
