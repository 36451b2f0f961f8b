"""Frames in memory: pandas', an AnnData's, and through Arrow polars' and Arrow's own tables."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.features import Field, listing
from greedi_mpi.io.formats.tables.embeddings import BadCell, holds_vector, vector_in
from greedi_mpi.io.formats.tables.left_out import SAMPLE_CELLS
from greedi_mpi.io.formats.tables.typed_table import TypedTable
from greedi_mpi.io.memory import ArraySource
from greedi_mpi.io.source import Column, Computed, Request, Source, block_rows, gist, strips
from greedi_mpi.io.spelling import Factors, spelled

_NAME = "the data frame"
_NUMBERS = {"integer", "floating", "mixed-integer-float", "decimal", "boolean"}
"""What pandas infers of Python objects that are all numbers."""
_LISTS = (list, tuple, np.ndarray)
_STRIP_VALUES = 1 << 19


class _Pandas(TypedTable):
    """Needs no Arrow."""

    def __init__(self, frame: Any, request: Request) -> None:
        import pandas as pd

        self._frame, self._series = frame, [series for _, series in frame.items()]
        fields = [_field(str(series.name), series) for series in self._series]
        index = frame.index
        if index.names != [None] or index.dtype.kind not in "iu":
            for level, name in enumerate(index.names):
                self._series.append(series := pd.Series(index.get_level_values(level)))
                title = f"__index_level_{level}__" if name is None else str(name)
                fields.append(_field(title, series, index=True))
        else:
            self.index = Computed(len(frame), lambda rows: index[rows].to_numpy())
        super().__init__(_NAME, len(frame), fields, request)
        ordered = (series for series in self._series if getattr(series.dtype, "ordered", False))
        self.grades = {str(s.name): spelled(s.cat.categories).tolist() for s in ordered}

    def blocks(self, start: int, stop: int) -> Iterator[Sequence[Array]]:
        for rows in strips(start, stop, _STRIP_VALUES // max(1, *self.widths)):
            yield [
                (_cells if self.fields[at].listed else _floats)(self._series[at].iloc[rows])
                for at in self.features
            ]

    def values(self, place: int) -> Column:
        return _column_of(self._series[place])

    @cached_property
    def _table(self) -> Any:
        import pyarrow as pa

        try:
            return pa.Table.from_pandas(self._frame, nthreads=1)
        except (pa.ArrowException, ValueError) as error:
            raise InputError(
                f"{_NAME} cannot be written ({gist(error)}): give each column one type"
            ) from None

    def arrow_rows(self, start: int, stop: int, schema: Any) -> Iterator[Any]:
        yield from self._table.slice(start, stop - start).to_batches(
            block_rows(self.rows, self.width)
        )

    def sample(self, place: int) -> list[Any]:
        return list(self._series[place].dropna().iloc[:SAMPLE_CELLS])

    def list_length(self, place: int) -> int:
        return len(_first_vector(self._series[place]))


def _column_of(series: Any) -> Column:
    # Whole numbers with gaps go as text: floats would round long ids.
    numeric = series.dtype.kind == "f" or (series.dtype.kind in "biu" and not series.hasnans)
    dtype: Any = _field("", series).dtype if numeric else None

    def read(rows: slice) -> Array:
        part = series.iloc[rows]
        if numeric:
            return _floats(part) if dtype.kind == "f" else np.asarray(part.to_numpy(dtype))
        return spelled(_cells(part))

    def factored(rows: slice) -> Factors:
        places, labels = series.iloc[rows].factorize()
        return ["", *spelled(_cells(labels.to_series()))], places + 1

    # Python's objects may be lists, or equal though spelt apart, as 1 and True are.
    return Computed(len(series), read, None if numeric or series.dtype == object else factored)


def _cells(series: Any) -> Array:
    cells = np.fromiter(series, object, len(series))
    cells[series.isna().to_numpy()] = None
    return cells


def _floats(series: Any) -> Array:
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "biuf":
        return np.asarray(series.to_numpy())
    return np.asarray(series.to_numpy(float, na_value=np.nan))


def _first_filled(series: Any) -> Any:
    cells = (cell for cell in series.dropna() if not isinstance(cell, _LISTS) or len(cell))
    return next(cells, None)


def _first_vector(series: Any) -> Array:
    """If it is unsound, reading says so."""
    try:
        return vector_in(_first_filled(series))
    except (BadCell, TypeError, ValueError):
        return np.zeros(1)


def _field(name: str, series: Any, index: bool = False) -> Field:
    from pandas.api.types import infer_dtype

    dtype = series.dtype
    if dtype.kind in "biuf":
        own = getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype))
        return Field(name, np.dtype(own), index=index)
    if dtype.kind != "O" or dtype.name in ("category", "str", "string"):
        return Field(name, None, index=index)
    if holds_vector(first := _first_filled(series)):
        kind = _first_vector(series).dtype
        flat = isinstance(first, _LISTS) and not isinstance(first[0], _LISTS)
        return Field(name, kind if kind.kind == "f" else np.dtype(float), True, index, not flat)
    if isinstance(first, _LISTS):
        return Field(name, None, True, index)
    return Field(name, np.dtype(float) if infer_dtype(series) in _NUMBERS else None, index=index)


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
    from greedi_mpi.io.formats.tables.batched import HeldTable

    return HeldTable(_NAME, table, request)


class Cells(ArraySource):
    """An AnnData."""

    def __init__(self, cells: Any, dataset: str | None) -> None:
        held = {"X": cells.X, "raw/X": cells.raw and cells.raw.X}
        for group in ("layers", "obsm", "obsp"):
            held |= {f"{group}/{key}": getattr(cells, group)[key] for key in getattr(cells, group)}
        held = {name: matrix for name, matrix in held.items() if matrix is not None}
        if (path := (dataset or "X").strip("/")) not in held:
            raise InputError(
                f"the AnnData has no {path}: choose --dataset among {listing([*held])}"
            )
        matrix = held[path]
        super().__init__(getattr(matrix, "to_memory", lambda: matrix)(), f"the AnnData's {path}")
        self.anndata, self.row_names = cells, np.array(cells.obs_names, object)
        genes = cells.raw if path == "raw/X" else None if path.startswith("obs") else cells
        self._genes = [] if genes is None else list(map(str, genes.var_names))

    def feature_names(self) -> list[str]:
        return self._genes

    def column(self, name: str) -> Column | None:
        name = name.removeprefix("obs/")
        return _column_of(self.anndata.obs[name]) if name in self.anndata.obs else None

    def column_names(self) -> list[str]:
        return list(self.anndata.obs)
