"""A table as a source: which columns are features, and what to say about the others."""

import re
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.features import Field, choose_features, listing, positions_of, wanted_columns
from greedi_mpi.io.formats.tables.arrow_values import factors
from greedi_mpi.io.formats.tables.delimited import typed
from greedi_mpi.io.formats.tables.delimited.dialect import refuse_json_array, sniff
from greedi_mpi.io.formats.tables.delimited.parsing import Parser
from greedi_mpi.io.formats.tables.delimited.pieces import Pieces
from greedi_mpi.io.formats.tables.left_out import check_share
from greedi_mpi.io.source import Column, Computed, Request, Source, TextLayout, overlaps
from greedi_mpi.io.spelling import Factors
from greedi_mpi.io.spill import PiecedText
from greedi_mpi.io.text.cells import decoded, is_numeral, number
from greedi_mpi.io.text.content import GUESSED_CODE_PAGE, Content

_TOTAL = re.compile(rb'[\s",;]*(grand total|totals?|sum|summe|gesamt|mean|average)\b', re.I)
_BARE = re.compile(r"[-+]?\d*\.?\d*([eE][-+]?\d+)?")


class Table(Source):
    chooses_columns = is_table = True

    def __init__(self, content: Content, request: Request) -> None:
        self.name, self._content = content.name, content
        refuse_json_array(content)
        self._dialect = dialect = request.comm.bcast(
            sniff(content, request.header, request.reads == "losses")
            if request.comm.is_root
            else None
        )
        named = bool(request.columns)
        wanted = wanted_columns(self.name, dialect.names, len(dialect.names), request)
        fields = [self._field(at, named) for at in range(len(dialect.names))]
        choose = partial(
            choose_features, self.name, fields, request=request, lengths=dialect.odd.lists
        )
        tried = choose(wanted)
        text = [at for at in wanted if fields[at].dtype is None]
        beside = sorted({*wanted} & dialect.numeric - {*tried, *text})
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
        for at in (*text, *([] if named else empty)):
            fields[at] = replace(fields[at], dtype=None)
        if self.rows:  # The later rows may have had words, or nothing.
            choose(wanted)
        if not (named or request.mixing):
            sizes = dict.fromkeys(beside, 1) if self._lists else dialect.odd.sizes
            left_out = {dialect.names[at]: sizes.get(at, 0) for at in (*text, *beside)}
            check_share(self.name, self._listed(self._features), self.width, left_out)
        self.titles = dialect.names[dialect.has_index :]
        self.empty_columns = [dialect.names[at] for at in empty]
        self.index = self._cells(0) if dialect.has_index else None
        self._text = {*text, *dialect.text, *dialect.odd.codes}
        self.left_out = [
            dialect.names[at] for at in (*text, *beside) if at or not dialect.has_index
        ]
        names = (*(["__index_level_0__"] if dialect.has_index else []), *self.titles)
        is_marked = content.start > 0 or content.guessed
        self.layout = TextLayout(
            dialect.separator, names, dialect.decimal, is_marked, dialect.header
        )
        self._others = sorted({*text, *beside, *taken})
        self.is_vector = len(dialect.names) == self.width == 1 and not dialect.has_header
        self.row_bytes, self.buffer_bytes = 8 * self.width, 4 * pieces.size
        self.remark = self._remark([] if request.mixing else text, empty, beside)
        counters = owners[(tally.origins % 1 == 0) & self._filled].tolist()
        counters = [at for at in counters if at not in self._lists and request.reads != "losses"]
        self.warnings = [*dialect.warnings, *self._doubts(counters)]

    def _field(self, at: int, named: bool) -> Field:
        """As the first lines show it. Codes are numbers only if they are asked for."""
        dialect, listed = self._dialect, at in self._dialect.odd.lists
        is_text = not listed and (at in dialect.text or (at in dialect.odd.codes and not named))
        is_index = dialect.has_index and not at
        return Field(dialect.names[at], None if is_text else float, listed, is_index, wrapped=True)

    def _positions(self, word: str) -> list[int]:
        return positions_of(word, self._dialect.names, len(self._dialect.names))

    def _listed(self, columns: list[int]) -> str:
        return listing([self._dialect.names[at] for at in columns])

    def _remark(self, text: list[int], empty: list[int], beside: list[int]) -> str:
        dialect = self._dialect
        notes = {
            "no header": not dialect.has_header,
            GUESSED_CODE_PAGE: self._content.guessed,
            "decimal commas": dialect.decimal == ",",
            f"{dialect.titles} line{'s' if dialect.titles > 1 else ''} above the table skipped": (
                dialect.titles
            ),
            f"features from the lists in {self._listed(self._lists)}": self._lists,
            f"left out beside them: {self._listed(beside)}": beside and self._lists,
            "the unnamed first column is an index, and no feature": beside and dialect.has_index,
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

    def lines(self, start: int, stop: int) -> Iterator[list[bytes]]:
        for piece, a, b in overlaps(self._pieces.starts, start, stop):
            yield self._pieces.lines(piece)[a:b]

    def arrow_schema(self, start: int, stop: int) -> Any:
        return typed.widest([batch.schema for batch in self.arrow_rows(start, stop, None)])

    def arrow_rows(self, start: int, stop: int, schema: Any) -> Iterator[Any]:
        names = list(self.layout.names if self.layout else ())
        wanted = {field.name for field in schema or () if field.type == pa.string()}
        text = self._text | {at for at, name in enumerate(names) if name in wanted}
        for piece, a, b in overlaps(self._pieces.starts, start, stop):
            yield typed.batch_of(self._pieces.texts(piece), names, text, self._dialect)[a:b]

    def stored_type(self) -> Any:
        return np.dtype(np.float64)

    def column(self, name: str) -> Column | None:
        found = self._positions(name)
        if len(found) > 1:
            raise InputError(
                f"{name!r} stands for {len(found)} columns of {self.name}: give one column's "
                f"number, such as {found[0]}"
            )
        return self._cells(found[0]) if found else None

    def _cells(self, at: int) -> Column:
        """As the file spells them. Only formatted numbers, such as 1.234,5, are made plain."""
        spell = partial(_plain, self._dialect.decimal) if at in self._dialect.numeric else str
        starts, load = self._pieces.starts, lru_cache(1)(partial(self._pieces.cells, at=at))

        def factored(rows: slice) -> Factors:
            parts = [load(piece)[a:b] for piece, a, b in overlaps(starts, rows.start, rows.stop)]
            labels, places = factors(pa.concat_arrays(parts))
            return [spell(decoded(label)) for label in labels.to_pylist()], places

        cells = PiecedText(
            starts, lambda piece: load(piece).to_pylist(), lambda c: spell(decoded(c))
        )
        return Computed(self.rows, cells.__getitem__, factored)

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


def _plain(decimal: str, cell: str) -> str:
    is_bare = cell.lstrip("-").isdecimal() or (decimal == "." and _BARE.fullmatch(cell))
    if is_bare or not is_numeral(cell):
        return cell
    if (digits := cell.lstrip("='").strip('"')).isdecimal():  # A spreadsheet's ="007".
        return digits
    value = number(cell, decimal)
    return cell if value is None else repr(value).removesuffix(".0")


def open_source(path: Path, request: Request) -> Source:
    """Collective."""
    return Table(request.comm.afterwards.enter_context(closing(Content(path))), request)
