"""Data frames in memory: pandas', and through Arrow those of polars and Arrow's own tables."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.source import Column, Computed, Request, Source
from greedi_mpi.io.tables.typed_table import Field, TypedTable

_NAME = "the data frame"
_NUMBERS = {"integer", "floating", "mixed-integer-float", "decimal", "boolean"}
"""What pandas infers of Python objects that are all numbers."""


class _Pandas(TypedTable):
    """Needs no Arrow."""

    def __init__(self, frame: Any, request: Request) -> None:
        import pandas as pd

        self._series = [series for _, series in frame.items()]
        fields = [_field(str(series.name), series) for series in self._series]
        index = frame.index
        if index.names != [None] or index.dtype.kind not in "iu":
            for level, name in enumerate(index.names):
                self._series.append(series := pd.Series(index.get_level_values(level)))
                title = f"__index_level_{level}__" if name is None else str(name)
                fields.append(_field(title, series, index=True))
        super().__init__(_NAME, len(frame), fields, request)

    def blocks(self, start: int, stop: int) -> Iterator[Sequence[Array]]:
        # One column's copy is no larger than the rows being read.
        yield [
            self._lists(at, width, start, stop)
            if self.fields[at].listed
            else _floats(self._series[at].iloc[start:stop])
            for at, width in zip(self.features, self.widths, strict=True)
        ]

    def _lists(self, place: int, width: int, start: int, stop: int) -> Array:
        rows = np.full((stop - start, width), np.nan, np.result_type(self.fields[place].dtype, "f"))
        part = self._series[place].iloc[start:stop]
        for row, (cell, absent) in enumerate(zip(part, part.isna(), strict=True)):
            try:
                if not absent and np.size(cell):
                    rows[row] = np.asarray(cell, rows.dtype).reshape(width)
            except (TypeError, ValueError):
                raise InputError(
                    f"column {self.fields[place].name!r} of {_NAME} lacks its {width:,} numbers in "
                    f"row {start + row}: give lists of one length, or leave it out with "
                    "--drop-columns"
                ) from None
        return rows

    def values(self, place: int) -> Column:
        series, dtype = self._series[place], self.fields[place].dtype
        # Whole numbers with gaps go as text: floats would round long ids.
        numeric = dtype is not None and (dtype.kind == "f" or not series.hasnans)

        def read(rows: slice) -> Array:
            part = series.iloc[rows]
            if numeric:
                return _floats(part) if dtype.kind == "f" else np.asarray(part.to_numpy(dtype))
            cells = zip(part, part.isna(), strict=True)
            return np.array(["" if absent else str(cell) for cell, absent in cells], object)

        return Computed(self.rows, read)

    def list_length(self, place: int) -> int:
        first = _first_list(self._series[place])
        return 0 if first is None else first.size


def _floats(series: Any) -> Array:
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "biuf":
        return np.asarray(series.to_numpy())
    return np.asarray(series.to_numpy(float, na_value=np.nan))


def _first_list(series: Any) -> Array | None:
    """None unless the first cell that holds anything is a list."""
    for cell in series.dropna():
        if not isinstance(cell, list | tuple | np.ndarray):
            break
        if np.size(values := np.asarray(cell, getattr(cell, "dtype", object))):
            return values
    return None


def _field(name: str, series: Any, index: bool = False) -> Field:
    from pandas.api.types import infer_dtype

    dtype = series.dtype
    if dtype.kind in "biuf":
        own = getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype))
        return Field(name, np.dtype(own), index=index)
    if dtype.kind != "O" or dtype.name in ("category", "str", "string"):
        return Field(name, None, index=index)
    if (first := _first_list(series)) is not None:
        if infer_dtype(first.ravel()) not in _NUMBERS:
            return Field(name, None, True, index)
        return Field(name, first.dtype if first.dtype.kind == "f" else np.dtype(float), True, index)
    return Field(name, np.dtype(float) if infer_dtype(series) in _NUMBERS else None, index=index)


class _Arrow(TypedTable):
    def __init__(self, table: Any, request: Request) -> None:
        from greedi_mpi.io.tables import arrow_values

        self._arrays, self._arrow = table.columns, arrow_values
        super().__init__(_NAME, table.num_rows, arrow_values.fields_of(table.schema), request)

    def blocks(self, start: int, stop: int) -> Iterator[Sequence[Array]]:
        yield [
            self._arrow.features(self._arrays[at][start:stop], self.fields[at], width, _NAME, start)
            for at, width in zip(self.features, self.widths, strict=True)
        ]

    def values(self, place: int) -> Column:
        array, field = self._arrays[place], self.fields[place]
        return Computed(
            self.rows, lambda rows: self._arrow.cells(array[rows], field, array.null_count > 0)
        )

    def list_length(self, place: int) -> int:
        array = self._arrays[place]
        return self._arrow.first_length(getattr(array, "chunks", [array]))


def open_source(frame: Any, request: Request) -> Source:
    if hasattr(frame, "iloc") and hasattr(frame, "iat"):
        return _Pandas(frame, request)
    try:
        table = frame.to_arrow() if hasattr(frame, "to_arrow") else frame
    except ModuleNotFoundError:
        raise InputError(
            "this data frame is read through Arrow: run `pip install pyarrow`"
        ) from None
    if not hasattr(table, "num_rows") or not hasattr(table, "schema"):
        raise InputError(
            f"a {type(frame).__name__} of this kind cannot be read: give a pandas or polars frame, "
            "an Arrow table or an array"
        )
    return _Arrow(table, request)
