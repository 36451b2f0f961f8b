"""JSON Lines: one object a row. The ranks share a first pass, which counts rows and finds types."""

import json
import re
from collections.abc import Iterator
from contextlib import closing
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import json as arrow_json

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.formats.tables.arrow_values import numbers
from greedi_mpi.io.formats.tables.batched import BatchedTable, Batches, checked
from greedi_mpi.io.formats.tables.delimited.dialect import refuse_json_array
from greedi_mpi.io.source import (
    Column,
    Computed,
    Request,
    Source,
    TextLayout,
    gist,
    overlaps,
    share,
)
from greedi_mpi.io.spelling import spelled
from greedi_mpi.io.spill import PiecedText
from greedi_mpi.io.text.cells import decoded
from greedi_mpi.io.text.content import Content, as_utf8
from greedi_mpi.parallel.comm import Comm

PIECE_BYTES = 1 << 20
_PARSER_COPIES = 24
"""Bytes that pyarrow holds for each byte of a piece, at worst: with numbers of one digit."""
_ROW = re.compile(r"(?:JSON parse error: )?(.*?)\.? in row (\d+)")
_CURE = "give each field one type, or leave it out with --drop-columns"


class _JsonLines(BatchedTable):
    """Collective to make. A piece of the text is parsed again whenever it is read."""

    layout = TextLayout("")

    def __init__(self, content: Content, request: Request) -> None:
        refuse_json_array(content)
        self._content, comm = content, request.comm
        # What is dropped may be of any type, or of several.
        self._dropped = set(request.drop_columns) - set(request.taken)
        self._cuts = [content.start]
        while self._cuts[-1] < content.size:
            self._cuts.append(content.line_end(self._cuts[-1] + PIECE_BYTES))
        mine = share(len(self._cuts) - 1, comm)
        heights: list[int] = []
        self.schema = pa.schema([])
        # The first flaw in the file is the one to report, on any number of ranks.
        for found in comm.allgather(list(self._survey(mine, request))):
            for piece in found:
                if isinstance(piece, str):
                    raise InputError(piece)
                self._widen(piece[1], len(heights))
                heights.append(piece[0])
        super().__init__(content.name, self.schema, heights, request)
        self.buffer_bytes += _PARSER_COPIES * PIECE_BYTES

    def _survey(self, pieces: range, request: Request) -> Iterator[tuple[int, Any] | str]:
        """Each piece's count of rows and its schema, if that is new; or what is wrong with it."""
        latest = None
        for done, piece in enumerate(pieces, 1):
            try:
                table = self._parse(piece, None)
            except InputError as error:
                yield str(error)
                return
            yield len(table), None if table.schema == latest else table.schema
            latest = table.schema
            request.advance(done, len(pieces))

    def _widen(self, schema: Any, piece: int) -> None:
        if schema is None:
            return
        fields = [
            (field.name, pa.null() if field.name in self._dropped else _as_written(field.type))
            for field in schema
        ]
        try:
            both = [self.schema, pa.schema(fields)]
            self.schema = pa.unify_schemas(both, promote_options="permissive")
        except (pa.ArrowInvalid, pa.ArrowTypeError) as error:
            place = self._content.place(self._cuts[piece])
            raise InputError(f"{place} or soon after: {gist(error)}: {_CURE}") from None

    def _parse(self, piece: int, schema: Any) -> Any:
        start, data = self._cuts[piece], self._bytes(piece)
        try:
            data.decode()
            table = _by_arrow(data, schema)
            # pyarrow also takes an object over several lines, but not across pieces.
            if len(table) == sum(bool(line.strip()) for line in data.splitlines()):
                return table
        except (pa.ArrowException, UnicodeDecodeError):
            pass
        lines = dict(self._tidy_lines(start, data))
        try:
            return _by_arrow(b"\n".join(lines.values()), schema)
        except pa.ArrowException as error:
            detail = gist(error)
            if found := _ROW.fullmatch(detail):
                detail, start = found[1], list(lines)[int(found[2])]
            raise InputError(f"{self._content.place(start)}: {detail}: {_CURE}") from None

    def _tidy_lines(self, offset: int, data: bytes) -> Iterator[tuple[int, bytes]]:
        """By Python, which can name a line: each in UTF-8 and without what is dropped."""
        for line in data.splitlines(keepends=True):
            if text := decoded(line).lstrip("\ufeff"):
                try:
                    row = json.loads(text, parse_constant=lambda _: None)  # NaN is a gap.
                except (ValueError, RecursionError):
                    row = None
                if not isinstance(row, dict):
                    raise InputError(
                        f"{self._content.place(offset)} is no whole JSON object: put one on each "
                        "line, or copy the file again if it was cut short"
                    )
                row |= dict.fromkeys(self._dropped & row.keys())
                yield offset, json.dumps(row, ensure_ascii=False).encode(errors="replace")
            offset += len(line)

    def batches(self, group: int, places: list[int], height: int) -> Batches:
        schema = pa.schema([self.schema.field(at) for at in places])
        for piece in range(group, len(self._cuts) - 1):
            table = self._parse(piece, schema)
            for batch in table.to_batches(height):
                yield checked(batch.columns)

    def values(self, place: int) -> Column:
        column = super().values(place)
        written = PiecedText(self.starts, partial(self._written, self.fields[place].name))

        def read(rows: slice) -> Any:
            cells = column[rows]
            # pyarrow makes floats of whole numbers beyond 63 bits, or beside a NaN.
            is_rounded = cells.dtype.kind == "f" and (abs(cells) >= 2.0**53).any()
            return written[rows] if is_rounded else cells

        return Computed(self.rows, read)

    def _written(self, name: str, piece: int) -> Array:
        lines = self._tidy_lines(self._cuts[piece], self._bytes(piece))
        return spelled(np.array([json.loads(line).get(name) for _, line in lines], object))

    def _bytes(self, piece: int) -> bytes:
        return self._content.read(*self._cuts[piece : piece + 2])

    def lines(self, start: int, stop: int) -> Iterator[list[bytes]]:
        for piece, a, b in overlaps(self.starts, start, stop):
            lines = as_utf8(self._bytes(piece)).splitlines()
            bare = (line.removeprefix(b"\xef\xbb\xbf").strip() for line in lines)
            yield list(filter(None, bare))[a:b]

    @cached_property
    def _undropped(self) -> "_JsonLines":
        return _JsonLines(self._content, Request(Comm(), "columns")) if self._dropped else self

    def arrow_schema(self, start: int, stop: int) -> Any:
        return self._undropped.schema

    def arrow_rows(self, start: int, stop: int, schema: Any) -> Iterator[Any]:
        whole = self._undropped
        for batch in BatchedTable.arrow_rows(whole, start, stop, schema):
            rows = slice(start, start := start + len(batch))
            for place, column in enumerate(batch.columns):
                if column.type == pa.float64() and (abs(numbers(column)) >= 2.0**53).any():
                    whole._refuse_rounded(place, rows)
            yield batch

    def _refuse_rounded(self, place: int, rows: slice) -> None:
        for cell in self.values(place)[rows]:
            if cell.lstrip("-").isdecimal() and int(cell) != float(cell):
                raise InputError(
                    f"{self.fields[place].name!r} of {self.name} holds {cell[:40]}, which another "
                    "format would round: write .jsonl, or put such numbers in quotes"
                )

    def column_names(self) -> list[str]:
        return [name for name in super().column_names() if name not in self._dropped]

    def close(self) -> None:
        super().close()
        self._content.close()


def _by_arrow(data: bytes, schema: Any) -> Any:
    """All fields, or those of a schema."""
    if not data.strip():
        return pa.table({})
    if not data.lstrip().startswith(b"{"):
        raise pa.ArrowInvalid("no object")
    return arrow_json.read_json(
        pa.BufferReader(data),
        arrow_json.ReadOptions(use_threads=False, block_size=len(data) + 1),
        arrow_json.ParseOptions(schema, None, "infer" if schema is None else "ignore"),
    )


def _as_written(kind: Any) -> Any:
    """pyarrow takes some text for times, which would change its spelling."""
    if pa.types.is_struct(kind):
        return pa.struct([(field.name, _as_written(field.type)) for field in kind])
    if pa.types.is_list(kind):
        return pa.list_(_as_written(kind.value_type))
    return pa.string() if pa.types.is_timestamp(kind) else kind


def open_source(path: Path, request: Request) -> Source:
    """Collective."""
    return _JsonLines(request.comm.afterwards.enter_context(closing(Content(path))), request)
