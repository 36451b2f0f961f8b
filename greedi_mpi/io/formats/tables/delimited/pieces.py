"""A table as stretches of whole rows. Each rank parses and keeps a run of them."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import filterfalse
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.formats.tables.delimited.parsing import Parsed, Parser, binary, strings
from greedi_mpi.io.formats.tables.left_out import is_code
from greedi_mpi.io.source import Column, Request, share
from greedi_mpi.io.spill import Spill
from greedi_mpi.io.text.content import LONGEST_LINE, Content, as_utf8
from greedi_mpi.io.text.records import Flaw, ends_in_quotes, records

PIECE_BYTES = 2 << 20
_MOST_THREADS = 8  # Each holds several copies of a piece.


class _Torn(Flaw):
    """A piece ends inside a quoted cell."""


@dataclass
class Tally:
    """What a run of rows holds, for each column that was read as numbers."""

    rows: list[int]
    """How many each piece has."""
    filled: Array
    origins: Array
    """The first value, if the column counts up by one from there; else NaN."""
    words: dict[int, Flaw]
    total: int = 0
    codes: set[int] = field(default_factory=set)
    """Columns that turn out to be padded with zeros."""

    @classmethod
    def of(cls, numbers: Array, words: dict[int, Flaw]) -> "Tally":
        if not len(numbers):
            return cls([0], np.zeros(numbers.shape[1], bool), np.zeros(numbers.shape[1]), words)
        origins, filled = numbers[0].copy(), ~np.isnan(numbers[0])
        filled[~filled] = ~np.isnan(numbers[:, ~filled]).all(axis=0)
        maybe = np.flatnonzero(numbers[-1] == origins + len(numbers) - 1)
        sure = (numbers[:, maybe] == origins[maybe] + np.arange(len(numbers))[:, None]).all(axis=0)
        origins[~np.isin(np.arange(len(origins)), maybe[sure])] = np.nan
        return cls([len(numbers)], filled, origins, words, len(numbers))

    def extend(self, other: "Tally") -> None:
        if not (before := self.total):
            self.origins = other.origins
        elif other.total:
            self.origins = np.where(self.origins + before == other.origins, self.origins, np.nan)
        self.rows += other.rows
        self.total, self.filled = before + other.total, self.filled | other.filled
        self.words, self.codes = other.words | self.words, other.codes | self.codes


class Pieces:
    """Collective to make. A piece that another rank kept is parsed again when it is asked for."""

    def __init__(self, content: Content, parser: Parser, request: Request) -> None:
        comm = request.comm
        self._content, self._parser, self._spill = content, parser, Spill(comm)
        self._kept: dict[int, tuple[Column, dict[int, list[Column]]]] = {}
        self._latest: tuple[int, Array] | None = None
        self.threads = max(1, min(request.threads, _MOST_THREADS))
        # pyarrow pays for each column of each piece, so wide tables get longer pieces.
        self.size = PIECE_BYTES * min(4, 1 + len(parser.dialect.names) // 256)
        for mind_quotes in (False, True):
            self._cuts = comm.bcast(self._cut(mind_quotes) if comm.is_root else None)
            shares = comm.allgather(self._survey(request))
            # The first flaw in the file is the one to report, on any number of ranks.
            flaw = next((found for found in shares if isinstance(found, Flaw)), None)
            if not isinstance(flaw, _Torn):
                break
        if flaw:
            raise self.refusal(flaw)
        self.tally = self._no_rows()
        for found in shares:
            if isinstance(found, Tally):
                self.tally.extend(found)
        self.starts = np.cumsum([0, *self.tally.rows])

    def refusal(self, flaw: Flaw) -> InputError:
        return InputError(f"{self._content.place(flaw.offset)}: {flaw.complaint}")

    def _no_rows(self) -> Tally:
        width = len(self._parser.owners)
        return Tally([], np.zeros(width, bool), np.zeros(width), {})

    def _cut(self, mind_quotes: bool) -> list[int]:
        """Minding quotes means reading it all, so that waits until a cut has torn a cell."""
        content, dialect = self._content, self._parser.dialect
        cuts = [dialect.start]
        while (start := cuts[-1]) < content.size:
            stop = content.line_end(start + self.size)
            while mind_quotes and stop < min(content.size, start + LONGEST_LINE):
                data = content.read(start, stop)
                if not ends_in_quotes(data, dialect.separator):
                    break
                closing = content.read(stop, stop + LONGEST_LINE).find(b'"')
                stop = content.line_end(stop + (closing if closing >= 0 else LONGEST_LINE))
            cuts.append(stop)
        return cuts

    def _survey(self, request: Request) -> Tally | Flaw:
        self._kept.clear()
        mine, tally = share(len(self._cuts) - 1, request.comm), self._no_rows()
        pool = ThreadPoolExecutor(self.threads)
        try:
            for done, part in enumerate(pool.map(self._keep, mine), 1):
                tally.extend(part)
                request.advance(done, len(mine))
        except Flaw as flaw:
            return flaw
        finally:
            pool.shutdown(cancel_futures=True)
        return tally

    def _keep(self, piece: int) -> Tally:
        parsed, keep = self._parse(piece, self._parser), self._spill.keep
        texts = {at: list(map(keep, buffers)) for at, buffers in parsed.texts.items()}
        self._kept[piece] = keep(parsed.numbers), texts
        tally = Tally.of(parsed.numbers, parsed.words)
        tally.codes = self._codes(piece, parsed)
        return tally

    def _codes(self, piece: int, parsed: Parsed) -> set[int]:
        """A value with fewer digits than its column began with may be padded."""
        dialect = self._parser.dialect
        digits = dialect.odd.digits
        short = [
            at
            for slot, at in enumerate(self._parser.owners if digits else ())
            if at in digits and (parsed.numbers[:, slot] < 10.0 ** (digits[at] - 1)).any()
        ]
        texts = self._parse(piece, Parser(dialect, [], short)).texts if short else {}
        return {at for at in short if any(map(is_code, strings(*texts[at])))}

    def _parse(self, piece: int, parser: Parser) -> Parsed:
        start, stop = self._cuts[piece : piece + 2]
        data = self._content.read(start, stop)
        torn = ends_in_quotes(data, parser.dialect.separator)
        try:
            parsed = parser.parse(data, carefully=torn)
        except Flaw as flaw:
            raise (_Torn if torn else Flaw)(start + flaw.offset, flaw.complaint) from None
        parsed.words = {at: Flaw(start + f.offset, f.complaint) for at, f in parsed.words.items()}
        return parsed

    def _again(self, piece: int, parser: Parser) -> Parsed:
        try:
            return self._parse(piece, parser)
        except Flaw as flaw:
            raise self.refusal(flaw) from None

    def numbers(self, piece: int) -> Array:
        if self._latest is None or self._latest[0] != piece:
            kept = self._kept.get(piece)
            self._latest = piece, kept[0][:] if kept else self._again(piece, self._parser).numbers
        return self._latest[1]

    def cells(self, piece: int, at: int) -> Any:
        """As an Arrow array of bytes."""
        if piece in self._kept and (kept := self._kept[piece][1].get(at)):
            return binary(kept[0][:], kept[1][:])
        return binary(*self._again(piece, Parser(self._parser.dialect, [], [at])).texts[at])

    def texts(self, piece: int) -> list[tuple[Array, Array]]:
        """Every column, as the bounds of its cells and their bytes."""
        every = list(range(len(self._parser.dialect.names)))
        return list(self._again(piece, Parser(self._parser.dialect, [], every)).texts.values())

    def lines(self, piece: int) -> list[bytes]:
        data = self._content.read(*self._cuts[piece : piece + 2])
        if len(lines := as_utf8(data).splitlines()) == self.tally.rows[piece]:
            return lines
        rows = filterfalse(self._parser.is_comment, records(data, self._parser.dialect.separator))
        return [as_utf8(data[row.start : row.stop]).rstrip(b"\r\n") for row in rows]

    def close(self) -> None:
        self._spill.close()
