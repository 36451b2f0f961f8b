"""Parquet files, streamed in batches even within one row group."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.arrays.raw_array import check_unpacked
from greedi_mpi.io.source import Column, Computed, Request, Source, overlaps, reading
from greedi_mpi.io.tables import arrow_values
from greedi_mpi.io.tables.parquet_pages import largest_page
from greedi_mpi.io.tables.typed_table import TypedTable

MOST_RATIO = 10**6
"""Unpacked bytes for each byte of the file. Constant columns come to a few thousand."""
_BATCH_BYTES, _READ_BYTES = 4 << 20, 1 << 16
_CELL_ROWS = 4096


def _reading(path: Path) -> AbstractContextManager[None]:
    return reading(path, pa.ArrowException, LookupError, OverflowError)


class _File:
    """Hands out a row group's batches only once their pages have been checked."""

    def __init__(self, path: Path, reader: Any) -> None:
        self.path, self.reader, self._metadata = path, reader, reader.metadata
        self.starts = _group_starts(path, self._metadata)
        self._checked: dict[tuple[int, int], int] = {}
        # Arrow takes a name to mean every column whose dotted path begins with it.
        self._leaves: dict[str, list[int]] = {}
        for leaf in range(self._metadata.num_columns):
            parts = reader.schema.column(leaf).path.split(".")
            for depth in range(len(parts)):
                self._leaves.setdefault(".".join(parts[: depth + 1]), []).append(leaf)

    def page_sizes(self, group: int, names: list[str]) -> list[int]:
        leaves = [leaf for name in names for leaf in self._leaves[name]]
        with self.path.open("rb") as file:
            for leaf in leaves:
                if (group, leaf) not in self._checked:
                    chunk = self._metadata.row_group(group).column(leaf)
                    self._checked[group, leaf] = largest_page(file, chunk)
        return [self._checked[group, leaf] for leaf in leaves]

    def batches(self, group: int, names: list[str], height: int) -> Iterator[Any]:
        self.page_sizes(group, names)
        yield from self.reader.iter_batches(height, [group], names, use_threads=False)


class _Cursor:
    """Some columns, in batches. To go back is to start a row group over."""

    def __init__(self, file: _File, names: list[str], height: int) -> None:
        self._file, self._names, self._height = file, names, height
        self.rest()

    def rest(self) -> None:
        self._group, self._first, self._end = -1, 0, 0
        self._batches: Iterator[Any] = iter(())
        self._arrays: list[Any] = []

    def runs(self, start: int, stop: int) -> Iterator[list[Any]]:
        """The columns' Arrow arrays, for consecutive runs of these rows."""
        for group, at, end in overlaps(self._file.starts, start, stop):
            while at < end:
                with _reading(self._file.path):
                    self._move_to(group, at)
                count = min(end, self._end) - at
                yield [array.slice(at - self._first, count) for array in self._arrays]
                at += count

    def _move_to(self, group: int, row: int) -> None:
        if group != self._group or row < self._first:
            self.rest()
            self._group = group
            self._batches = self._file.batches(group, self._names, self._height)
        while row >= self._end:
            if (batch := next(self._batches, None)) is None:
                raise EOFError("it has fewer rows than it claims")
            self._first, self._end = self._end, self._end + batch.num_rows
            if row < self._end:
                batch.validate(full=True)
                self._arrays = [batch.column(name) for name in self._names]


class _Parquet(TypedTable):
    def __init__(self, path: Path, file: Any, request: Request) -> None:
        self._path, self._file = path, _File(path, file)
        starts = self._file.starts
        with reading(path, TypeError, AttributeError):  # pandas' notes are free-form JSON.
            fields = arrow_values.fields_of(file.schema_arrow)
        if len({field.name for field in fields}) < len(fields):
            raise InputError(f"{path} has two columns of one name: save it with distinct names")
        self._cursor: _Cursor | None = None
        super().__init__(str(path), int(starts[-1]), fields, request)
        check_unpacked(path, int(self.rows * self.row_bytes), path.stat().st_size, MOST_RATIO)
        names = [fields[at].name for at in self.features]
        # Each column holds a dictionary and a page. The longest row group stands for them all.
        sizes = self._file.page_sizes(int(np.diff(starts).argmax()), names) if self.rows else []
        pages = sum(2 * size + _READ_BYTES for size in sizes)
        # A batch is held as levels, as Arrow's growing buffers and as NumPy's copy.
        self.buffer_bytes = pages + 6 * max(_BATCH_BYTES, 8 * self.width)

    def _open(self, places: list[int], height: int) -> _Cursor:
        names = [self.fields[at].name for at in places]
        return _Cursor(self._file, names, height)

    def blocks(self, start: int, stop: int) -> Iterator[Sequence[Array]]:
        if self._cursor is None:
            self._cursor = self._open(self.features, max(1, _BATCH_BYTES // (8 * self.width)))
        for arrays in self._cursor.runs(start, stop):
            yield [
                arrow_values.features(array, self.fields[at], width, self.name, start)
                for array, at, width in zip(arrays, self.features, self.widths, strict=True)
            ]
            start += len(arrays[0])

    def values(self, place: int) -> Column:
        field, cursor = self.fields[place], self._open([place], _CELL_ROWS)

        @cache
        def has_nulls() -> bool:
            whole = field.dtype is not None and field.dtype.kind != "f"
            return whole and any(array.null_count for (array,) in cursor.runs(0, self.rows))

        def read(rows: slice) -> Array:
            nulls = has_nulls()
            with _reading(self._path):
                runs = cursor.runs(rows.start, rows.stop)
                parts = [arrow_values.cells(array, field, nulls) for (array,) in runs]
            return np.concatenate(parts) if parts else np.empty(0, object)

        return Computed(self.rows, read)

    def list_length(self, place: int) -> int:
        return arrow_values.first_length(a for (a,) in self._open([place], 16).runs(0, self.rows))

    def rest(self) -> None:
        self._cursor = None
        pa.default_memory_pool().release_unused()

    def close(self) -> None:
        self.rest()
        self._file.reader.close(force=True)


def _group_starts(path: Path, metadata: Any) -> Array:
    """The row groups' boundaries, if the footer is believable."""
    size, unpacked, starts = path.stat().st_size, 0, [0]
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        if group.num_rows < 0 or group.num_columns != metadata.num_columns:
            raise ValueError("a row group does not match the schema")
        for chunk in map(group.column, range(group.num_columns)):
            if chunk.num_values < group.num_rows or not 0 <= chunk.total_compressed_size <= size:
                raise ValueError("it claims more than it holds")
            unpacked += max(0, chunk.total_uncompressed_size)
        starts.append(starts[-1] + group.num_rows)
    if starts[-1] != metadata.num_rows:
        raise ValueError("its counts of rows disagree")
    check_unpacked(path, max(unpacked, starts[-1]), size, MOST_RATIO)
    return np.array(starts)


def open_source(path: Path, request: Request) -> Source:
    with _reading(path):
        # Without a buffer, or with pre-buffering, a whole row group is read at once.
        file = pq.ParquetFile(
            pa.OSFile(str(path)),
            buffer_size=_READ_BYTES,
            pre_buffer=False,
            page_checksum_verification=True,
        )
        return _Parquet(path, file, request)
