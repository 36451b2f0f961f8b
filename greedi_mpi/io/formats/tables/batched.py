"""A table that Arrow hands out in batches: from Parquet, IPC, JSON Lines or memory."""

from abc import abstractmethod
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cache
from typing import Any
from weakref import WeakSet

import numpy as np
import pyarrow as pa

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.formats.arrays.raw_array import check_unpacked
from greedi_mpi.io.formats.tables import arrow_values
from greedi_mpi.io.formats.tables.left_out import SAMPLE_CELLS
from greedi_mpi.io.formats.tables.typed_table import TypedTable
from greedi_mpi.io.source import Column, Computed, Request, gist, reading
from greedi_mpi.io.spelling import Factors, joined_factors

_CELL_ROWS, _LABEL_ROWS, _FIRST_ROWS = 4096, 16384, 16
_MOST_RATIO = 10**6
"""Unpacked bytes for each byte of the file. Constant columns come to a few thousand."""

Batches = Generator[list[Any], None, None]
"""Some columns' arrays, for consecutive runs of rows."""


@contextmanager
def arrow_reading(name: object) -> Iterator[None]:
    with reading(name, pa.ArrowException, LookupError, OverflowError):
        try:
            yield
        except (pa.ArrowNotImplementedError, OSError) as error:
            detail = gist(error)
            lacking = any(words in detail.lower() for words in ("not built", "not implemented"))
            if not lacking and (isinstance(error, OSError) and "supported" not in detail):
                raise
            raise InputError(
                f"{name} needs a codec or feature that this pyarrow lacks ({detail}): run "
                "`pip install --upgrade pyarrow`, or save the file with Zstandard compression"
            ) from None


class _Cursor:
    """Some columns, in batches. To go back is to start a group over."""

    def __init__(self, table: "BatchedTable", places: list[int], height: int) -> None:
        self._table, self._places, self._height = table, places, height
        self._batches: Batches | None = None
        self.close()

    def close(self) -> None:
        if self._batches is not None:
            self._batches.close()
        self._batches, self._first, self._end = None, 0, 0
        self._arrays: list[Any] = []

    def runs(self, start: int, stop: int) -> Iterator[list[Any]]:
        """The columns' Arrow arrays, for consecutive runs of these rows."""
        while start < stop:
            with arrow_reading(self._table.name):
                self._move_to(start)
            count = min(stop, self._end) - start
            yield [array.slice(start - self._first, count) for array in self._arrays]
            start += count
        if stop == self._table.rows:
            self.close()

    def _move_to(self, row: int) -> None:
        starts = self._table.starts
        group = int(np.searchsorted(starts, row, "right")) - 1
        if self._batches is None or row < self._first or starts[group] > self._end:
            self.close()
            self._batches = self._table.batches(group, self._places, self._height)
            self._first = self._end = int(starts[group])
        while row >= self._end:
            if (arrays := next(self._batches, None)) is None:
                raise EOFError("it has fewer rows than it claims")
            self._arrays, self._first, self._end = arrays, self._end, self._end + len(arrays[0])


class BatchedTable(TypedTable):
    """Its rows come in groups, and reading can begin at any of those."""

    batch_bytes, is_shareable = 4 << 20, True
    whole_row_bytes = 1
    """With all its columns, if the file tells."""

    def __init__(
        self, name: str, schema: Any, heights: Sequence[int], request: Request, size: int = 0
    ) -> None:
        """`size` is that of a file whose claims are to be checked."""
        if size:
            check_unpacked(name, sum(heights), size, _MOST_RATIO)
        self.starts, self.schema = np.cumsum([0, *heights]), schema
        self._cursor: _Cursor | None = None
        self._cursors: WeakSet[_Cursor] = WeakSet()
        with reading(name, TypeError, AttributeError):  # pandas' notes are free-form JSON.
            fields = arrow_values.fields_of(schema)
            for ends in (schema.pandas_metadata or {}).get("index_columns", []):
                if not isinstance(ends, dict):  # Only a range has no column.
                    continue
                if len(span := range(ends["start"], ends["stop"], ends["step"])) == self.starts[-1]:
                    self.index = Computed(len(span), lambda rows, span=span: np.array(span[rows]))  # type: ignore[misc]
        super().__init__(name, int(self.starts[-1]), fields, request)
        if size:
            check_unpacked(name, int(self.rows * self.row_bytes), size, _MOST_RATIO)
        ordered = [at for at, field in enumerate(schema) if getattr(field.type, "ordered", False)]
        self.grades = {fields[at].name: self._grades(at) for at in ordered if request.mixing}
        # A batch is held as levels, as Arrow's growing buffers and as NumPy's copy.
        self.buffer_bytes = 6 * max(self.batch_bytes, 8 * self.width)
        self._close_cursors()

    @abstractmethod
    def batches(self, group: int, places: list[int], height: int) -> Batches:
        """These fields from a group to the table's end, best `height` rows at a time."""

    def _open(self, places: list[int], height: int) -> _Cursor:
        self._cursors.add(cursor := _Cursor(self, places, height))
        return cursor

    def blocks(self, start: int, stop: int) -> Iterator[Sequence[Array]]:
        if self._cursor is None:
            height = max(1, self.batch_bytes // (8 * max(1, self.width)))
            self._cursor = self._open(self.features, height)
        for arrays in self._cursor.runs(start, stop):
            parts = []
            for array, at, width in zip(arrays, self.features, self.widths, strict=True):
                with self.naming_bad_cells(at, start):
                    parts.append(arrow_values.features(array, self.fields[at], width))
            yield parts
            start += len(arrays[0])

    def values(self, place: int) -> Column:
        field, cursor = self.fields[place], self._open([place], _CELL_ROWS)

        @cache
        def is_exact() -> bool:
            if field.dtype is None or pa.types.is_decimal(self.schema[place].type):
                return False
            arrays = cursor.runs(0, self.rows)
            return field.dtype.kind == "f" or not any(array.null_count for (array,) in arrays)

        def read(rows: slice) -> Array:
            exact = is_exact()
            with arrow_reading(self.name):
                runs = cursor.runs(rows.start, rows.stop)
                parts = [arrow_values.cells(array, exact) for (array,) in runs]
            return np.concatenate(parts) if parts else np.empty(0, object)

        quick = self._open([place], _LABEL_ROWS)

        def factored(rows: slice) -> Factors:
            with arrow_reading(self.name):
                parts = [arrow_values.factors(a) for (a,) in quick.runs(rows.start, rows.stop)]
                return joined_factors((arrow_values.cells(a, False), at) for a, at in parts)

        return Computed(self.rows, read, factored if field.dtype is None else None)

    def _grades(self, place: int) -> tuple[str, ...]:
        """Those of the first batch. A later one with others is refused when it is read."""
        with closing(self._open([place], _FIRST_ROWS)) as cursor:
            first = [array.dictionary for (array,) in cursor.runs(0, min(1, self.rows))]
        return tuple(grade for grades in first for grade in arrow_values.cells(grades, False))

    def arrow_schema(self, start: int, stop: int) -> Any:
        return self.schema

    def arrow_rows(self, start: int, stop: int, schema: Any) -> Iterator[Any]:
        height = min(
            _CELL_ROWS, max(1, self.batch_bytes // max(8 * self.width, self.whole_row_bytes))
        )
        with closing(_Cursor(self, list(range(len(self.fields))), height)) as cursor:
            for arrays in cursor.runs(start, stop):
                yield pa.record_batch(arrays, self.schema.names)

    def sample(self, place: int) -> list[Any]:
        cells: list[Any] = []
        with closing(self._open([place], _FIRST_ROWS)) as cursor, arrow_reading(self.name):
            for (array,) in cursor.runs(0, min(self.rows, _CELL_ROWS)):
                if pa.types.is_temporal(array.type):
                    break
                found = np.flatnonzero(arrow_values.numbers(array.is_valid()))[:SAMPLE_CELLS]
                cells += [array[at].as_py() for at in found.tolist()]
                if len(cells) >= _FIRST_ROWS:
                    break
        return cells

    def list_length(self, place: int) -> int:
        """Of the first vector that is neither null nor empty."""
        with closing(self._open([place], _FIRST_ROWS)) as cursor:
            for (array,) in cursor.runs(0, self.rows):
                if (lengths := arrow_values.lengths_of(array)).any():
                    return int(lengths[lengths > 0][0])
        return 0

    def _close_cursors(self) -> None:
        for cursor in self._cursors:
            cursor.close()

    def rest(self) -> None:
        if self._cursor is not None:
            self._cursor.close()
            self._cursor = None
            pa.default_memory_pool().release_unused()

    def close(self) -> None:
        self._close_cursors()
        self.rest()


class HeldTable(BatchedTable):
    """An Arrow table or record batch in memory."""

    def __init__(self, name: str, table: Any, request: Request) -> None:
        self._groups = table.to_batches() if hasattr(table, "to_batches") else [table]
        super().__init__(name, table.schema, list(map(len, self._groups)), request)

    def batches(self, group: int, places: list[int], height: int) -> Batches:
        for batch in self._groups[group:]:
            for first in range(0, len(batch), height):
                yield [batch.column(at).slice(first, height) for at in places]


def checked(arrays: list[Any]) -> list[Any]:
    """Arrow trusts the offsets in a file until it is asked to look."""
    for array in arrays:
        array.validate(full=True)
    return arrays
