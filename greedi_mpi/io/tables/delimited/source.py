"""A table as a source: which columns are features, and what to say about the others."""

import re
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.column_choice import positions_of, wanted_columns
from greedi_mpi.io.source import Column, Request, Source, overlaps
from greedi_mpi.io.tables.delimited.cells import is_numeral, number
from greedi_mpi.io.tables.delimited.content import Content
from greedi_mpi.io.tables.delimited.dialect import Dialect, refuse_json_array, sniff
from greedi_mpi.io.tables.delimited.parsing import Parser
from greedi_mpi.io.tables.delimited.pieces import Pieces
from greedi_mpi.io.tables.left_out import check_share
from greedi_mpi.io.text import GUESSED_CODE_PAGE

_TOTAL = re.compile(rb'[\s",;]*(grand total|totals?|sum|summe|gesamt|mean|average)\b', re.I)
_BARE = re.compile(r"[-+]?\d*\.?\d*([eE][-+]?\d+)?")


class Table(Source):
    chooses_columns = True

    def __init__(self, content: Content, request: Request) -> None:
        self.name, self._content = content.name, content
        refuse_json_array(content)
        self._dialect = dialect = request.comm.bcast(
            sniff(content) if request.comm.is_root else None
        )
        wanted = wanted_columns(self.name, dialect.names, len(dialect.names), request)
        tried, text, beside = self._sort(wanted, bool(request.columns))
        self._check_chosen(request, text, tried)
        taken = {found[0] for word in request.taken if (found := self._positions(word))}
        parser = Parser(dialect, tried, sorted({*text, *beside, *taken} - {*tried}))
        self._pieces = pieces = Pieces(content, parser, request)
        tally, owners = pieces.tally, np.array(parser.owners)
        for at in owners[tally.filled].tolist():
            if at in tally.words:
                raise pieces.refusal(tally.words[at])
        codes = [] if request.columns else sorted(tally.codes)
        self._features = list(
            dict.fromkeys(owners[tally.filled & ~np.isin(owners, codes)].tolist())
        )
        self.rows, self._filled = int(pieces.starts[-1]), np.isin(owners, self._features)
        text = sorted([*text, *tally.words, *codes])
        empty = sorted(set(tried) - {*self._features, *text})
        self.width = int(self._filled.sum())
        self._lists = [at for at in self._features if at in dialect.odd.lists]
        if self.rows:
            self._check_chosen(request, text, self._features)
        if not request.columns:
            sizes = dict.fromkeys(beside, 1) if self._lists else dialect.odd.sizes
            named = {dialect.names[at]: sizes.get(at, 0) for at in (*text, *beside)}
            check_share(self.name, self._listed(self._features), self.width, named)
        self._others = sorted({*text, *beside, *taken})
        self.is_vector = len(dialect.names) == self.width == 1 and not dialect.has_header
        self.row_bytes, self.buffer_bytes = 8 * self.width, 4 * pieces.size
        self.remark = self._remark(text, empty, beside)
        counters = owners[(tally.origins % 1 == 0) & self._filled].tolist()
        counters = [at for at in counters if at not in self._lists]
        self.warnings = [*dialect.warnings, *self._doubts(counters)]

    def _sort(self, wanted: list[int], named: bool) -> tuple[list[int], list[int], list[int]]:
        """The columns to read as features, those of text, and the numbers beside a list."""
        odd = self._dialect.odd
        words = self._dialect.text.difference(odd.lists).union(() if named else odd.codes)
        tried, text = [at for at in wanted if at not in words], [at for at in wanted if at in words]
        lists = [at for at in tried if at in odd.lists]
        if named or not lists:
            return tried, text, []
        if len(lists) > 1:
            raise InputError(
                f"{self.name} has several list columns ({self._listed(lists)}): "
                "choose with --columns"
            )
        return lists, text, [at for at in tried if at in self._dialect.numeric]

    def _positions(self, word: str) -> list[int]:
        return positions_of(word, self._dialect.names, len(self._dialect.names))

    def _listed(self, columns: list[int]) -> str:
        names = ", ".join(self._dialect.names[at][:40] for at in columns[:12])
        return names + f" and {len(columns) - 12:,} more" * (len(columns) > 12)

    def _check_chosen(self, request: Request, text: list[int], numeric: list[int]) -> None:
        if request.columns and text:
            raise InputError(
                f"--columns names text in {self.name} ({self._listed(text)}): choose columns of "
                "numbers, and use text with --ids or --groups"
            )
        if not numeric:
            raise InputError(
                f"{self.name} has no column of numbers to use"
                + (f", only text ({self._listed(text)})" if text else "")
                + ": give numbers, separated by commas, semicolons, tabs or blanks"
                + ", or name zero-padded ones with --columns" * bool(self._dialect.odd.codes)
            )

    def _remark(self, text: list[int], empty: list[int], beside: list[int]) -> str:
        dialect = self._dialect
        notes = {
            "no header": not dialect.has_header,
            GUESSED_CODE_PAGE: self._content.guessed,
            "decimal commas": dialect.decimal == ",",
            f"{dialect.titles} line{'s' * (dialect.titles > 1)} above the table skipped": (
                dialect.titles
            ),
            f"features from the lists in {self._listed(self._lists)}": self._lists,
            f"left out beside them: {self._listed(beside)}": beside,
            f"left out as text: {self._listed(text)}": text,
            f"left out as empty: {self._listed(empty)}": empty,
        }
        return "".join(f"; {note}" for note, holds in notes.items() if holds)

    def _doubts(self, counters: list[int]) -> list[str]:
        doubts = [
            f"column {name!r} of {self.name} merely numbers the rows, yet counts as a feature: "
            f"add --ids {name!r} or --drop-columns {name!r}"
            for name in (self._dialect.names[at] for at in counters[:3] if self.rows > 2)
        ]
        doubts += [
            f"column {name!r} of {self.name} may hold dates, yet counts as a feature: "
            f"if so, add --drop-columns {name!r}"
            for name in (self._dialect.names[at] for at in self._dialect.dates)
            if name in self.feature_names()
        ]
        tail = self._content.read(max(0, self._content.size - 2**16), self._content.size)
        if found := _TOTAL.match(b"".join(tail.rstrip(b"\r\n\t ,;").splitlines()[-1:])):
            doubts.append(
                f"the last line of {self.name} starts with {found[1].decode()!r}, yet counts as "
                "a row: remove it if it sums up the others"
            )
        return doubts

    def read(self, start: int, stop: int) -> Array:
        spans = overlaps(self._pieces.starts, start, stop)
        parts = [self._pieces.numbers(piece)[a:b] for piece, a, b in spans]
        rows = np.concatenate(parts or [np.empty((0, len(self._filled)))])
        return rows if self._filled.all() else rows.compress(self._filled, axis=1)

    def stored_type(self) -> Any:
        return np.dtype(np.float64)

    def column(self, name: str) -> Column | None:
        found = self._positions(name)
        if len(found) > 1:
            raise InputError(
                f"{name!r} stands for {len(found)} columns of {self.name}: give one column's "
                f"number, such as {found[0]}"
            )
        return _Cells(self._pieces, self._dialect, found[0]) if found else None

    def column_names(self) -> list[str]:
        names = self._dialect.names
        return [names[at] if names.count(names[at]) == 1 else str(at) for at in self._others]

    def feature_names(self) -> list[str]:
        names = self._dialect.names
        if not self._dialect.has_header or (self._lists and len(self._features) == 1):
            return []
        lengths = self._dialect.odd.lists
        return [
            f"{names[at]}[{place}]" if at in lengths else names[at]
            for at in self._features
            for place in range(lengths.get(at, 1))
        ]

    def close(self) -> None:
        self._pieces.close()
        self._content.close()


class _Cells:
    """A column as the file spells it. Only formatted numbers, such as 1.234,5, are made plain."""

    def __init__(self, pieces: Pieces, dialect: Dialect, at: int) -> None:
        self._pieces, self._dialect, self._at = pieces, dialect, at
        self._latest: tuple[int, list[str]] = (-1, [])

    def __len__(self) -> int:
        return int(self._pieces.starts[-1])

    def __getitem__(self, rows: slice) -> Array:
        cells = []
        for piece, a, b in overlaps(self._pieces.starts, *rows.indices(len(self))[:2]):
            if self._latest[0] != piece:
                self._latest = piece, self._pieces.cells(piece, self._at)
            cells += self._latest[1][a:b]
        if self._at in self._dialect.numeric:
            cells = list(map(self._plain, cells))
        return np.array(cells, object)

    def _plain(self, cell: str) -> str:
        decimal = self._dialect.decimal
        if cell.isdecimal() or (decimal == "." and _BARE.fullmatch(cell)) or not is_numeral(cell):
            return cell
        if (digits := cell.lstrip("='").strip('"')).isdecimal():  # A spreadsheet's ="007".
            return digits
        value = number(cell, decimal)
        return cell if value is None else repr(value).removesuffix(".0")
