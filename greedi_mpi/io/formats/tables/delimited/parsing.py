"""One stretch of text as typed columns: by pyarrow where it is regular, else cell by cell."""

import re
from dataclasses import dataclass, field
from itertools import filterfalse, islice, pairwise
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

from greedi_mpi.arrays import Array
from greedi_mpi.io.formats.tables import arrow_values
from greedi_mpi.io.formats.tables.delimited.dialect import Dialect
from greedi_mpi.io.formats.tables.embeddings import BadCell, stacked
from greedi_mpi.io.text.cells import MISSING, decoded, is_missing, is_numeral, number
from greedi_mpi.io.text.records import BLANKS, Flaw, Record, records

_MOST_ARROW_COLUMNS = 2**15  # Each column costs it kilobytes.


@dataclass
class Parsed:
    numbers: Array
    texts: dict[int, tuple[Array, Array]]
    """For each text column, the bounds of its cells and their bytes."""
    words: dict[int, Flaw] = field(default_factory=dict)
    """The first word in each column whose kind the first lines left open."""


def strings(bounds: Array, raw: Array) -> list[str]:
    data = raw.tobytes()
    return [decoded(data[a:b]) for a, b in pairwise(bounds.tolist())]


def binary(bounds: Array, raw: Array) -> Any:
    buffers = [None, pa.py_buffer(bounds.astype(np.int32)), pa.py_buffer(raw)]
    return pa.Array.from_buffers(pa.binary(), len(bounds) - 1, buffers)


class Parser:
    """Reads some columns as numbers or lists of them, and others as text. Threads may share it."""

    def __init__(self, dialect: Dialect, numbers: list[int], texts: list[int]) -> None:
        lengths = dialect.odd.lists
        self.owners = [at for at in numbers for _ in range(lengths.get(at, 1))]
        """The column that each value of a parsed row comes from."""
        self._lists = {at: lengths[at] for at in numbers if at in lengths}
        numbers, texts = [at for at in numbers if at not in lengths], [*texts, *self._lists]
        self.dialect, self.numbers, self.texts = dialect, numbers, texts
        self._mark = "\t" if dialect.separator == BLANKS else dialect.separator
        self._empty_row = re.compile(rb'(?m)^(?:[ \t\r%s]|"")*$' % re.escape(self._mark.encode()))
        kinds = {str(at): pa.float64() for at in numbers} | {str(at): pa.binary() for at in texts}
        self._conversion = csv.ConvertOptions(
            column_types=kinds,
            include_columns=list(kinds),
            null_values=sorted(MISSING),
            decimal_point=dialect.decimal,
        )
        self._keys = [str(at) for at in range(len(dialect.names))]

    def parse(self, data: bytes, carefully: bool = False) -> Parsed:
        """Raises Flaw. Both ways give the same rows."""
        parsed = (None if carefully else self._by_arrow(data)) or self._by_cell(data)
        if self._lists:
            owners = np.array(self.owners)
            rows = np.empty((len(parsed.numbers), len(owners)))
            rows[:, np.isin(owners, self.numbers)] = parsed.numbers
            for at in self._lists:
                rows[:, owners == at] = self._vectors(data, at, strings(*parsed.texts.pop(at)))
            parsed.numbers = rows
        return parsed

    def _vectors(self, data: bytes, at: int, cells: list[str]) -> Array:
        try:
            return stacked([None if is_missing(cell) else cell for cell in cells], self._lists[at])
        except BadCell as bad:
            rows = filterfalse(self.is_comment, records(data, self.dialect.separator))
            name = self.dialect.names[at]
            raise Flaw(
                next((row.start for row in islice(rows, bad.row, None)), 0),
                f"column {name!r} {bad.complaint}: {bad.cure}, or add --drop-columns {name!r}",
            ) from None

    def _by_arrow(self, data: bytes, tidied: bool = False) -> Parsed | None:
        if not self._is_regular(data):
            return None
        if self.dialect.separator == BLANKS and not tidied:
            data = b"\n".join([b"\t".join(line.split()) for line in data.splitlines()])
        try:
            table = csv.read_csv(
                pa.BufferReader(data),
                csv.ReadOptions(
                    use_threads=False, block_size=len(data) + 1, column_names=self._keys
                ),
                csv.ParseOptions(delimiter=self._mark, newlines_in_values=b'"' in data),
                self._conversion,
            )
        except pa.ArrowInvalid:
            return None
        if not table.num_rows:
            return None
        columns = [c.chunk(0) if c.num_chunks == 1 else c.combine_chunks() for c in table.columns]
        numbers = np.empty((len(self.numbers), table.num_rows))
        for row, column in zip(numbers, columns, strict=False):
            row[:] = arrow_values.numbers(column)
        maybe_empty = not self.numbers or (
            np.isnan(numbers[0]).any() and np.isnan(numbers).all(axis=0).any()
        )
        if maybe_empty and not tidied:
            lines = data.replace(b"\r", b"\n")
            if any(found[0] for found in self._empty_row.finditer(lines)):
                return (
                    None if b'"' in data else self._by_arrow(self._empty_row.sub(b"", lines), True)
                )
        texts = map(_text_buffers, columns[len(self.numbers) :])
        return Parsed(numbers.T.copy(), dict(zip(self.texts, texts, strict=True)))

    def _is_regular(self, data: bytes) -> bool:
        if len(self._keys) > _MOST_ARROW_COLUMNS:
            return False
        # pyarrow sees no quote after a blank.
        padded = rb'[%s\r\n] +"' % re.escape(self._mark.encode())
        if b'"' in data and (
            self.dialect.separator == BLANKS or (b' "' in data and re.search(padded, b"\n" + data))
        ):
            return False
        return not any(
            mark[:1] in data
            and (data.startswith(mark) or b"\n" + mark in data or b"\r" + mark in data)
            for mark in (b"#", b"%", b"//", b"```")
        )

    def _by_cell(self, data: bytes) -> Parsed:
        dialect, rows = self.dialect, []
        words: dict[int, Flaw] = {}
        texts: dict[int, list[bytes]] = {at: [] for at in self.texts}
        for record in records(data, dialect.separator):
            if self.is_comment(record):
                continue
            cells = self._full(record)
            values = [number(cells[at], dialect.decimal) for at in self.numbers]
            for at, value in zip(self.numbers, values, strict=True) if None in values else ():
                if value is None and at not in words:
                    words[at] = self._stray(record, at)
                    if at in dialect.numeric:
                        raise words[at]
            rows.append(np.array(values, float))
            for at, column in texts.items():
                column.append(cells[at].encode())
        buffers = {
            at: (np.cumsum([0, *map(len, column)]), np.frombuffer(b"".join(column), np.uint8))
            for at, column in texts.items()
        }
        return Parsed(np.array(rows, float).reshape(len(rows), len(self.numbers)), buffers, words)

    def is_comment(self, record: Record) -> bool:
        """A name in the first column may start as a comment does."""
        return record.is_remark and not (
            0 in self.dialect.text
            and len(record.cells) == len(self._keys)
            and any(record.cells[1:])
        )

    def _full(self, record: Record) -> list[str]:
        cells, width = record.cells, len(self._keys)
        if len(cells) < self.dialect.least_cells or any(cells[width:]):
            raise Flaw(
                record.start,
                f"the row that starts {cells[0][:30]!r} has {len(cells)} cells, and others have "
                f"{width}: mend or remove the line, and quote cells that hold the separator",
            )
        return cells + [""] * (width - len(cells))

    def _stray(self, record: Record, at: int) -> Flaw:
        cell, name = record.cells[at], self.dialect.names[at]
        cure = "use one decimal mark throughout" if is_numeral(cell) else "correct it or empty it"
        return Flaw(
            record.start,
            f"column {name!r} holds numbers, but here {cell[:40]!r}: {cure}, "
            f"or add --drop-columns {name!r}",
        )


def _text_buffers(column: Any) -> tuple[Array, Array]:
    _, offsets, data = column.buffers()
    bounds = np.frombuffer(offsets, np.int32, len(column) + 1).copy()
    return bounds, np.frombuffer(data or b"", np.uint8, bounds[-1]).copy()
