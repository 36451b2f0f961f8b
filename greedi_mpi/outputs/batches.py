"""Whole rows of any input as Arrow batches of one schema."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

import numpy as np
import pyarrow as pa

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.formats.tables.arrow_values import as_arrow
from greedi_mpi.io.source import Source
from greedi_mpi.outputs.whole_rows import WholeRows, arrays_beside, plain

_GROUP_BYTES, _MOST_GROUP_ROWS, _JUDGED_ROWS = 16 << 20, 1 << 17, 256


def first_schema(source: Source, first: Source) -> Any:
    """From the first file alone, and before its rows may be read."""
    if first.is_table:
        return first.arrow_schema(0, 1)
    rows = np.empty((0, first.width), np.float32)
    rows = np.empty(0, first.record_type) if first.record_type else rows
    beside = {name: plain(column[:0]) for name, column in arrays_beside(source).items()}
    return _of_arrays(rows, beside, first.feature_names(), spread=False).schema


class Batches:
    """Collective to make. If `spread`, a nameless row has a column for each value, and is no list.

    `as_spelled` is for text that stays text.
    """

    def __init__(self, rows: WholeRows, first: Source, spread: bool, as_spelled: bool) -> None:
        self._rows, self.is_table, comm = rows, first.is_table, rows.job.comm
        self._of_arrays = partial(_of_arrays, names=first.feature_names(), spread=spread)
        own = dict.fromkeys(
            s for span in rows.spans(False) for s in self._schemas(*span, as_spelled)
        )
        self._stored = _joined([schema for theirs in comm.allgather([*own]) for schema in theirs])
        source, self.schema = rows.source, self._stored
        self._keys = {}
        for key in (key for key in source.folder_keys if key not in self._stored.names):
            if (column := source.column(key)) is not None and source.origins:
                labels = np.concatenate([column[at : at + 1] for at in source.origins.starts[:-1]])
                counts = all(len(text) < 10 and text.isdecimal() for text in filter(None, labels))
                self._keys[key] = column
                kind = pa.dictionary(pa.int32(), pa.int32() if counts else pa.string())
                self.schema = self.schema.append(pa.field(key, kind))

    def _schemas(self, start: int, stop: int, as_spelled: bool) -> Iterator[Any]:
        for reader, a, b in self._rows.source.readers(start, stop):
            if reader.is_table != self.is_table:
                raise InputError(
                    f"{self._rows.source.name} mixes tables and arrays, which make no one file: "
                    "convert it first"
                )
            if as_spelled and reader.layout:
                yield pa.schema([(name, pa.string()) for name in reader.layout.names])
            elif self.is_table:
                yield reader.arrow_schema(a, b)
            else:
                every = replace(self._rows, marked=np.empty(0, int), others=True)
                yield self._of_arrays(*next(every.arrays(start, start + 1))).schema
            start += b - a

    def between(self, start: int, stop: int) -> Iterator[Any]:
        if not self.is_table:
            for arrays in self._rows.arrays(start, stop):
                yield pa.record_batch(self._fitted(self._of_arrays(*arrays)), schema=self.schema)
            return
        runs = self._rows.each(start, stop, lambda own, a, b: own.arrow_rows(a, b, self._stored))
        for batch, rows, wanted in runs:
            columns = self._fitted(batch.filter(pa.array(wanted)))
            for key, column in self._keys.items():
                labels, kind = column[rows][wanted], self.schema.field(key).type.value_type
                columns.append(
                    pa.array(labels, pa.string(), labels == "").cast(kind).dictionary_encode()
                )
            yield pa.record_batch(columns, schema=self.schema)

    def _fitted(self, batch: Any) -> list[Any]:
        """A shard may lack a column, or have it in a narrower type."""
        own, columns = dict(zip(_keys(batch.schema), batch.columns, strict=True)), []
        for key, field in zip(_keys(self._stored), self._stored, strict=True):
            try:
                columns.append(own.get(key, pa.nulls(len(batch))).cast(field.type))
            except pa.ArrowException:
                raise InputError(
                    f"the files of {self._rows.source.name} have column {field.name!r} in types "
                    "that no one type holds: save them alike"
                ) from None
        return columns


def _keys(schema: Any) -> list[tuple[str, int]]:
    """Two columns of a text table may have one name."""
    counts = defaultdict[str, Iterator[int]](count)
    return [(name, next(counts[name])) for name in schema.names]


def _joined(schemas: list[Any]) -> Any:
    fields: dict[tuple[str, int], list[Any]] = {}
    for schema in schemas:
        for key, field in zip(_keys(schema), schema, strict=True):
            fields.setdefault(key, []).append(field)

    def widest(alike: list[Any]) -> Any:
        field = alike[0].with_type(pa.string())
        with suppress(pa.ArrowException):
            each = [pa.schema([own]) for own in alike]
            field = pa.unify_schemas(each, promote_options="permissive").field(0)
        return field.with_nullable(True) if len(alike) < len(schemas) else field

    return pa.schema(list(map(widest, fields.values())), schemas[0].metadata)


def _of_arrays(rows: Array, beside: dict[str, Array], names: list[str], spread: bool) -> Any:
    unnamed = "id_" if "id" in beside else "id"
    own = [(name or unnamed, values) for name, values in beside.items()]
    if rows.dtype.names:
        stored = [(name, rows[name]) for name in rows.dtype.names]
    elif names or spread:
        stored = list(zip(names or map(str, range(rows.shape[1])), rows.T, strict=False))
    else:
        stored = [("features", rows)]
    columns = [*own[: "" in beside], *stored, *own["" in beside :]]
    return pa.record_batch([as_arrow(values) for _, values in columns], [n for n, _ in columns])


def to_bytes(batch: Any) -> bytes:
    with pa.ipc.new_stream(sink := pa.BufferOutputStream(), batch.schema) as stream:
        stream.write_batch(batch)
    return bytes(sink.getvalue())


def in_groups(pieces: Iterable[bytes], schema: Any) -> Iterator[Any]:
    """Tables whose heights depend on the rows alone, and not on how the ranks had cut them."""
    held, height = schema.empty_table(), 0
    for piece in pieces:
        held = pa.concat_tables([held, pa.ipc.open_stream(piece).read_all()])
        if not height and len(held) >= _JUDGED_ROWS:
            size = held.take(np.arange(_JUDGED_ROWS)).nbytes
            height = min(
                _MOST_GROUP_ROWS, 1 << (_GROUP_BYTES * _JUDGED_ROWS // max(1, size)).bit_length()
            )
        while height and len(held) >= height:
            yield held.slice(0, height).combine_chunks()
            held = held.slice(height)
    if len(held):
        yield held.combine_chunks()
