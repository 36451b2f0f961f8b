"""Side files whose columns have types: Parquet, Arrow, JSON Lines, NumPy, HDF5 and Zarr."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from greedi_mpi.errors import InputError
from greedi_mpi.io.arrays.npy import NpyArray
from greedi_mpi.io.opening import open_source
from greedi_mpi.io.side_files.columns import Labels
from greedi_mpi.io.side_files.table import CHUNK, Row, SideTable, chunks
from greedi_mpi.io.source import Column, Computed, Request, Source, read_rows, reading
from greedi_mpi.parallel.comm import Comm

ARROW_FORMATS = {"parquet": "parquet", "arrow": "ipc", "jsonl": "json"}


def _spelled(name: str, values: Any) -> list[str]:
    if np.size(values) != len(values):
        raise InputError(f"{name} has several values a row: name one column, as FILE:COLUMN")
    values = np.ravel(values)
    cells = Labels(name, values)[:]
    cells[values != values] = ""
    return [cell.strip() for cell in cells]


class ArrowTable(SideTable):
    """Straight from pyarrow, as an input's reader wants a column of numbers."""

    def __init__(self, name: str, path: Path, kind: str) -> None:
        import pyarrow as pa
        from pyarrow import dataset

        self.name, self._damage = name, pa.ArrowException
        with reading(path, self._damage), path.open("rb") as file:
            is_stream = file.read(4) == b"\xff" * 4
            self._data = (
                dataset.dataset(pa.ipc.open_stream(pa.memory_map(str(path))).read_all())
                if is_stream
                else dataset.dataset(path, format=ARROW_FORMATS[kind])
            )
        # pandas stores its index last, and here it comes first, as in a CSV file.
        indexes = (self._data.schema.pandas_metadata or {}).get("index_columns", [])
        self._stored = sorted(self._data.schema.names, key=lambda own: own not in indexes)
        self.names = ["" if own.startswith("__index_level_") else own for own in self._stored]
        self.width = len(self.names)

    def rows(self, wanted: Sequence[int]) -> Iterator[Row]:
        names, done = [self._stored[at] for at in wanted], 0
        with reading(self.name, self._damage):
            for batch in self._data.to_batches(
                columns=list(dict.fromkeys(names)), batch_size=CHUNK, use_threads=False
            ):
                columns = [self._cells(batch.column(name)) for name in names]
                yield from enumerate(zip(*columns, strict=True), done)
                done += batch.num_rows

    def _cells(self, array: Any) -> list[str]:
        if array.type.num_fields:
            raise InputError(f"{self.name} has several values a row: name another column")
        values = ["" if value is None else value for value in array.to_pylist()]
        return _spelled(self.name, np.array(values, object))


class ArrayTable(SideTable):
    def __init__(self, name: str, columns: dict[str, Column]) -> None:
        self.name, self.names, self.width = name, list(columns), len(columns)
        self._columns = list(columns.values())

    def rows(self, wanted: Sequence[int]) -> Iterator[Row]:
        columns = [self._columns[at] for at in wanted]
        if len(set(map(len, columns))) > 1:
            raise InputError(f"{self.name} has keys and values of different lengths: write it anew")
        with reading(self.name):
            cells = [
                chain.from_iterable(_spelled(self.name, part) for part in chunks(column))
                for column in columns
            ]
            yield from enumerate(zip(*cells, strict=True))


def arrays_in(path: Path, kind: str, wanted: str | None, comm: Comm) -> dict[str, Column]:
    """A file's per-row arrays, by name. `comm` is of this rank alone."""
    if (plain := _plain_arrays(path, kind, comm)) and (wanted is None or wanted in plain):
        return plain
    source = open_source(path, Request(comm, format=kind))
    comm.afterwards.callback(source.close)
    columns: dict[str, Column] = {} if source.row_names is None else {"": source.row_names}
    features = source.feature_names() or list(map(str, range(source.width)))
    for name in [*source.column_names(), *features, *filter(None, [wanted])]:
        with suppress(InputError):  # A column of lists.
            if (column := source.column(name)) is not None:
                columns[name] = column  # As stored, where a feature would round a long id.
            elif name in features:
                columns[name] = _feature(source, features.index(name))
    return columns


def _feature(source: Source, at: int) -> Column:
    return Computed(source.rows, lambda rows: read_rows(source, rows.start, rows.stop)[:, at])


def _plain_arrays(path: Path, kind: str, comm: Comm) -> dict[str, Column]:
    """Those of a file with nothing else. They may all be text, which no input is."""
    arrays: dict[str, Any] = {}
    with reading(path):
        if kind == "npy":
            array = NpyArray(path)
            if array.dtype.names:
                return {name: _field(array, name) for name in array.dtype.names}
            arrays = {"0": array}
        elif kind == "npz":
            arrays = dict(comm.afterwards.enter_context(np.load(path, allow_pickle=False)))
        elif kind == "hdf5":
            from greedi_mpi.io.hdf5 import open_for_reading
            from greedi_mpi.io.hdf5.tree import leaves

            arrays = dict(leaves(comm.afterwards.enter_context(open_for_reading(path))))
    shapes = [getattr(array, "shape", None) for array in arrays.values()]
    flat = all(shape and shape[1:] in ((), (1,)) for shape in shapes)
    return arrays if flat and not any(array.dtype.names for array in arrays.values()) else {}


def _field(array: NpyArray, name: str) -> Column:
    return Computed(len(array), lambda rows: array[rows][name])
