"""Whole rows as Parquet, Arrow, CSV, TSV or JSON Lines."""

import codecs
import csv
import io
import json
from collections.abc import Iterable, Iterator
from itertools import compress
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from greedi_mpi.io.source import Source
from greedi_mpi.outputs.batches import Batches, first_schema, in_groups, to_bytes
from greedi_mpi.outputs.relay import side_by_side
from greedi_mpi.outputs.whole_rows import WholeRows, Writer


class TableWriter(Writer):
    def check(self, source: Source) -> None:
        self._layout = self._first.layout
        if source.sparse:
            self.refuse("sparse rows", ".h5, or .h5ad from AnnData")
        self.check_columns(first_schema(source, self._first))

    def check_columns(self, schema: Any) -> None:
        for field in (field for field in schema if not self.holds(field.type)):
            self.refuse(f"the column {field.name!r} of {field.type}", ".parquet or .arrow")

    def holds(self, kind: Any) -> bool:
        return True

    def batches_of(self, rows: WholeRows) -> Batches:
        return Batches(rows, self._first, spread=False, as_spelled=False)

    def encoded(self, batch: Any) -> bytes:
        return to_bytes(batch)

    def pieces(self, rows: WholeRows) -> Iterator[bytes]:
        batches = self.batches_of(rows)
        self.schema = batches.schema
        self.check_columns(self.schema)

        def encode(start: int, stop: int) -> Iterator[bytes]:
            return map(self.encoded, batches.between(start, stop))

        return side_by_side(rows.job, encode, rows.spans(self._first.is_shareable))


class ParquetWriter(TableWriter):
    def check_columns(self, schema: Any) -> None:
        self.refuse_repeated(schema.names)

    def save(self, pieces: Iterator[bytes], rows: WholeRows, draft: Path) -> None:
        import pyarrow.parquet as pq

        # Trying a dictionary on the numbers of vectors would take most of the time.
        flat = [field.name for field in self.schema if not pa.types.is_nested(field.type)]
        with pq.ParquetWriter(draft, self.schema, use_dictionary=flat) as file:
            for group in in_groups(pieces, self.schema):
                file.write_table(group)


class ArrowWriter(TableWriter):
    def save(self, pieces: Iterator[bytes], rows: WholeRows, draft: Path) -> None:
        options, known = pa.ipc.IpcWriteOptions(emit_dictionary_deltas=True), dict[int, Any]()
        with pa.ipc.new_file(str(draft), self.schema, options=options) as file:
            for group in in_groups(pieces, self.schema):
                columns = [column.chunk(0) for column in group.columns]
                for at, column in enumerate(columns):
                    if pa.types.is_dictionary(column.type):
                        columns[at] = _in_terms_of(known.get(at, column.dictionary), column)
                        known[at] = columns[at].dictionary
                file.write_batch(pa.record_batch(columns, schema=self.schema))


def _in_terms_of(labels: Any, column: Any) -> Any:
    """In an Arrow file, a column's dictionary may only grow."""
    own = column.dictionary
    labels = pa.concat_arrays([labels, own.filter(pc.invert(pc.is_in(own, labels)))])
    codes = pc.index_in(own, labels).take(column.indices).cast(column.type.index_type)
    return pa.DictionaryArray.from_arrays(codes, labels, ordered=column.type.ordered)


class TextWriter(TableWriter):
    """If all files of the input are laid out as this one will be, their lines are copied."""

    separators: str
    """Those that suit its ending, the usual one first. None parts the cells of JSON."""

    @property
    def separator(self) -> str:
        own = self._layout.separator if self._layout else None
        return own if own and own in self.separators else self.separators[:1]

    @property
    def copies_lines(self) -> bool:
        return bool(self._layout and self._layout.separator == self.separator)

    def pieces(self, rows: WholeRows) -> Iterator[bytes]:
        own = {reader.layout for reader, *_ in rows.source.readers(*rows.mine)}
        layouts = set().union(*rows.job.comm.allgather(own))
        if not (self._layout and self.copies_lines) or len(layouts) > 1 or rows.source.folder_keys:
            pieces = super().pieces(rows)
            self._heading = self.heading(self.schema.names)
            return pieces

        def encode(start: int, stop: int) -> Iterator[bytes]:
            for lines, _, wanted in rows.each(start, stop, lambda own, a, b: own.lines(a, b)):
                yield b"\n".join([*compress(lines, wanted), b""])

        self._heading = self._layout.header or self.heading(list(self._layout.names))
        return side_by_side(rows.job, encode, rows.spans(False))

    def heading(self, names: list[str]) -> bytes:
        return b""

    def save(self, pieces: Iterator[bytes], rows: WholeRows, draft: Path) -> None:
        with draft.open("wb") as file:
            file.write(
                codecs.BOM_UTF8 * bool(self.separator and self._layout and self._layout.is_marked)
            )
            file.write(self._heading)
            file.writelines(pieces)


class CsvWriter(TextWriter):
    separators = ",;|"

    @property
    def _is_spelled(self) -> bool:
        return bool(self._layout and self._layout.separator)

    def holds(self, kind: Any) -> bool:
        is_row = pa.types.is_fixed_size_list(kind) and not self._first.is_table
        return is_row or not (pa.types.is_nested(kind) or _has_bytes(kind))

    def batches_of(self, rows: WholeRows) -> Batches:
        return Batches(rows, self._first, spread=True, as_spelled=self._is_spelled)

    def heading(self, names: list[str]) -> bytes:
        if names == list(map(str, range(len(names)))) and not self._first.feature_names():
            return b""
        return self._lines([["" if n == "__index_level_0__" else n for n in names]])

    def encoded(self, batch: Any) -> bytes:
        if self._is_spelled:  # pyarrow would put every cell of text in quotes.
            return self._lines(zip(*(column.to_pylist() for column in batch.columns), strict=True))
        from pyarrow.csv import WriteOptions, write_csv

        write_csv(
            batch,
            sink := io.BytesIO(),
            WriteOptions(include_header=False, delimiter=self.separator),
        )
        return sink.getvalue()

    def _lines(self, rows: Iterable[Iterable[Any]]) -> bytes:
        writer = csv.writer(text := io.StringIO(), delimiter=self.separator, lineterminator="\n")
        writer.writerows(rows)
        return text.getvalue().encode()


class TsvWriter(CsvWriter):
    separators = "\t"


class JsonLinesWriter(TextWriter):
    separators = ""

    def holds(self, kind: Any) -> bool:
        return self.copies_lines or not _has_bytes(kind)

    def encoded(self, batch: Any) -> bytes:
        columns = [c.cast(pa.string()) if _is_time(c.type) else c for c in batch.columns]
        lines = map(_as_json, pa.record_batch(columns, batch.schema.names).to_pylist())
        return "\n".join([*lines, ""]).encode()


def _is_time(kind: Any) -> bool:
    return bool(pa.types.is_timestamp(kind) or pa.types.is_time(kind))


def _has_bytes(kind: Any) -> bool:
    inner = [kind.field(at).type for at in range(kind.num_fields)]
    return (
        any(map(_has_bytes, inner))
        if inner
        else "binary" in str(getattr(kind, "storage_type", kind))
    )


def _as_json(row: dict[str, Any]) -> str:
    line = json.dumps(row, ensure_ascii=False, default=str)
    if "NaN" in line or "Infinity" in line:  # JSON has neither.
        return json.dumps(json.loads(line, parse_constant=lambda _: None), ensure_ascii=False)
    return line


WRITERS: dict[str, type[TableWriter]] = {
    ".parquet": ParquetWriter,
    ".arrow": ArrowWriter,
    ".csv": CsvWriter,
    ".tsv": TsvWriter,
    ".jsonl": JsonLinesWriter,
}
