"""Text of one record a line, which each rank parses or scans over its own range of bytes."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.source import Request, Source
from greedi_mpi.io.spill import Piece, Spill, SpilledSource
from greedi_mpi.io.text.content import as_utf8, chunks, plain_text
from greedi_mpi.io.text.quoting import has_open_quote, on_one_line
from greedi_mpi.kernels.io.tokens import Vocabulary

TRUNCATED = "it may be truncated, so copy it again, or mend its header"
Parse = Callable[[list[bytes]], Array]
"""Makes rows of a run of lines. Raises BadLine."""


class BadLine(Exception):
    """A line's place among those being parsed, and what is wrong with it."""

    def __init__(self, place: int, fault: str) -> None:
        self.place, self.fault = place, fault


class Lines:
    """This rank's range of a file, a chunk at a time; or all of it `on_root`. Lines are numbered
    within that range, as their places in the file are only known at the end."""

    def __init__(self, path: Path, request: Request, skip: int = 0, on_root: bool = False) -> None:
        self._path, self._comm, self._skip, self._count = path, request.comm, skip, 0
        self.chunks = chunks(path, request.comm, skip, request.advance, on_root)

    def passed(self, lines: int) -> int:
        """Counts a chunk's lines, and gives the number of its first."""
        self._comm.poll()
        self._count += lines
        return self._count - lines

    def finish(self, fault: tuple[int, str] | None = None) -> int:
        """Collective. The file's number for this rank's line 0, unless a rank stopped at a line,
        with what is wrong there."""
        firsts = [1 + self._skip]
        for count, found in self._comm.allgather((self._count, fault)):
            if found:
                raise InputError(f"{self._path}, line {firsts[-1] + found[0]} {found[1]}")
            firsts.append(firsts[-1] + count)
        return firsts[self._comm.rank]


def parsed_rows(
    path: Path, request: Request, parse: Parse, width: int, skip: int = 0, on_root: bool = False
) -> Source:
    """Collective. Lines as dense rows, which wait outside memory."""
    lines, spill, pieces, fault = Lines(path, request, skip, on_root), Spill(request.comm), [], None
    for chunk in lines.chunks:
        run = plain_text(chunk).split(b"\n")[:-1]
        first = lines.passed(len(run))
        try:
            pieces.append(Piece.of(parse(run), spill))
        except BadLine as bad:
            fault = first + bad.place, bad.fault
            break
    lines.finish(fault)
    return SpilledSource(str(path), width, pieces, request.comm, sparse=False)


def miscounted(path: Path, promised: int, what: str, held: int | str) -> InputError:
    held = held if isinstance(held, str) else f"{held:,}"
    return InputError(f"{path} declares {promised:,} {what} but has {held}: {TRUNCATED}")


def plain_numbers(lines: Sequence[bytes], width: int) -> Array | None:
    """None unless every line is `width` numbers between blanks."""
    if not lines:
        return np.empty((0, width))
    if lines[0].strip():  # NumPy warns when it finds nothing.
        with suppress(ValueError):
            rows = np.loadtxt(lines, comments=None, ndmin=2, encoding="latin-1")
            return rows if rows.shape == (len(lines), width) else None
    return None


def numbers(lines: dict[int, bytes], width: int, form: str) -> Array:
    """`lines` come by their places. `form` says what one should look like."""
    if (rows := plain_numbers(list(lines.values()), width)) is not None:
        return rows
    place = next(at for at, line in lines.items() if plain_numbers([line], width) is None)
    raise BadLine(place, f"is not `{form}` in plain numbers: mend it, if the file is not truncated")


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


class Scanner(Lines):
    """Splits lines into tokens, which are numbered within this rank's range. Collective to make."""

    def __init__(self, path: Path, layout: Layout, request: Request) -> None:
        quotes = map(has_open_quote, chunks(path, request.comm))
        is_open = bool(layout.separator) and any(request.comm.allgather(any(quotes)))
        # A range of bytes could start inside a cell, and then one rank reads it all.
        super().__init__(path, request, layout.skip, on_root=is_open)
        self.chunks = on_one_line(self.chunks) if is_open else self.chunks
        self._layout, self._own = layout, Vocabulary()

    def __iter__(self) -> Iterator[Scanned]:
        layout = self._layout
        rules = layout.separator.encode(), layout.columns, ord(layout.decimal or "\0")
        for chunk in self.chunks:
            tokens, counts, weights, lines, blanks, more = self._own.scan(chunk, *rules)
            before = self.passed(more)
            yield Scanned(tokens, counts, weights, lines + before, blanks + before)

    def pairs(self) -> Iterator[tuple[Array, Array, Array]]:
        """For `index:value` lines: the heads, indices and values of `Vocabulary.scan_pairs`."""
        for chunk in self.chunks:
            heads, indices, values, more = self._own.scan_pairs(chunk)
            heads[:, -1] += self.passed(more)
            yield heads, indices, values

    def numbers_in(self, shared: Vocabulary) -> Array:
        """Collective. For this rank's tokens, the numbers that a single reader would give them."""
        everyone = self._comm.allgather(as_utf8(self._own.spelled()))
        self._own = Vocabulary()
        return [shared.merge(spelled) for spelled in everyone][self._comm.rank]


def names_in(vocabulary: Vocabulary) -> list[str]:
    return vocabulary.spelled().decode().replace('""', '"').split("\n")[:-1]
