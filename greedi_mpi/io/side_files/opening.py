"""Opens `FILE` or `FILE:COLUMN` as a table, by what the file holds.

Folders, and files whose columns have types, go through the input's readers.
"""

import glob
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from greedi_mpi.errors import InputError
from greedi_mpi.io.features import feature_column
from greedi_mpi.io.folders.joining import data_files, open_files
from greedi_mpi.io.folders.listing import is_collection
from greedi_mpi.io.formats import recognise
from greedi_mpi.io.formats.arrays.npy import NpyArray
from greedi_mpi.io.side_files.headers import names_a_column
from greedi_mpi.io.side_files.keys import UnmatchedKeys
from greedi_mpi.io.side_files.table import Row, SideTable, chunks
from greedi_mpi.io.source import Column, Computed, Request, converted, read_rows, reading
from greedi_mpi.io.spelling import spelled
from greedi_mpi.io.spill import Spill
from greedi_mpi.io.text.content import Content
from greedi_mpi.parallel.comm import Comm

_TYPED = ("npy", "npz", "hdf5", "zarr", "idx", "parquet", "arrow", "jsonl")


class SidePath(NamedTuple):
    path: Path
    column: str | None

    @classmethod
    def of(cls, given: str | os.PathLike[str]) -> "SidePath":
        """A file whose own name has a colon comes first."""
        text = os.fspath(given)
        for at in reversed(range(1, len(text) + 1)):
            if text[at : at + 1] in ("", ":") and cls(Path(text[:at]), None).exists():
                return cls(Path(text[:at]), text[at + 1 :] or None)
        return cls(Path(text), None)

    def exists(self) -> bool:
        return os.path.exists(self.path) or any(glob.iglob(str(self.path), recursive=True))

    def format(self) -> str:
        if is_collection(self.path):
            return "folder"
        with reading(self.path):
            return recognise(self.path, "vectors") if self.path.stat().st_size else "table"


@contextmanager
def opened(flag: str, file: SidePath, known: Sequence[str]) -> Iterator[tuple[SideTable, Spill]]:
    """On one rank: the table, and room for its cells. `known` are names that its header may use."""
    alone = Comm()
    with alone.together():
        try:
            table = _table(f"{flag} {file.path}", file, known, alone)
        except ModuleNotFoundError as error:
            raise InputError(
                f"reading {file.path} needs {error.name}: run `pip install {error.name}`"
            ) from None
        try:
            yield table, Spill(alone)
        except UnmatchedKeys as error:  # Only the plain class travels to the other ranks.
            raise InputError(*error.args) from None


def _table(name: str, file: SidePath, known: Sequence[str], comm: Comm) -> SideTable:
    kind = file.format()
    if kind == "folder":
        paths = data_files([file.path], Request(comm))[1]
        return _FolderTable(
            name,
            [
                partial(_table, f"{name}, {path.name}", file._replace(path=path), known)
                for path in paths
            ],
            comm,
        )
    if kind in _TYPED:
        return _ArrayTable(name, _arrays_in(file.path, kind, file.column, comm))
    from greedi_mpi.io.side_files.text_table import TextTable

    content = comm.afterwards.enter_context(closing(Content(file.path)))
    named = [file.column] if file.column and not file.column.isdecimal() else []
    return TextTable(name, content, [*named, *known])


def _spelled(name: str, values: Any) -> list[str]:
    if np.size(values) != len(values):
        raise InputError(f"{name} has several values a row: name one column, as FILE:COLUMN")
    return [cell.strip() for cell in spelled(values)]


class _FolderTable(SideTable):
    """Its shards one after another, each open only while it is read."""

    def __init__(self, name: str, openers: list[Callable[[Comm], SideTable]], comm: Comm) -> None:
        first, self.name, self._openers = openers[0](comm), name, openers
        self.names, self.width, self.headed = first.names, first.width, first.headed
        top = first.sample(0)
        self._title = (
            top[0] if top and not first.headed and names_a_column(top[0], top[1:]) else None
        )

    def rows(self, wanted: Sequence[int]) -> Iterator[Row]:
        return enumerate(
            cells for at in range(len(self._openers)) for cells in self._cells(at, wanted)
        )

    def _cells(self, number: int, wanted: Sequence[int]) -> Iterator[Sequence[str]]:
        with (alone := Comm()).together():
            shard = self._openers[number](alone)
            places = [
                shard.chosen(self.names[at]) if self.names and self.names[at] else at
                for at in wanted
            ]
            for at, (_, cells) in enumerate(shard.rows(places)):
                if at or not number or cells[0] != self._title:  # Only the first header stays.
                    yield cells


class _ArrayTable(SideTable):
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


def _arrays_in(path: Path, kind: str, wanted: str | None, comm: Comm) -> dict[str, Column]:
    """A file's per-row arrays, by name. `comm` is of this rank alone."""
    if (plain := _plain_arrays(path, kind, comm)) and (wanted is None or wanted in plain):
        return plain
    is_table = kind in ("parquet", "arrow", "jsonl")
    request = Request(comm, "columns" if is_table else "vectors", format=kind)
    try:
        source = open_files([path], request)
    except InputError:
        if kind not in ("hdf5", "zarr") or not wanted:
            raise
        source = open_files([path], replace(request, dataset=wanted))  # One array among several.
        comm.afterwards.callback(source.close)
        return {wanted: Computed(source.rows, lambda at: read_rows(source, at.start, at.stop))}
    comm.afterwards.callback(source.close)
    # pandas stores its index last, and here it comes first, as in a CSV file.
    stored = sorted(source.column_names(), key=lambda name: name in source.titles)
    columns: dict[str, Column] = (
        {} if source.row_names is None or is_table else {"": source.row_names}
    )
    features = source.feature_names() or list(map(str, range(source.width)))
    for name in [*stored, *features, *([wanted] if wanted and not is_table else [])]:
        with suppress(InputError):  # A column of lists.
            if (column := source.column(name)) is not None:
                columns["" if name.startswith("__index_level_") else name] = column
            elif name in features:
                columns[name] = feature_column(source, features.index(name), comm)
    if not columns:
        raise InputError(f"{path} has no column with one value a row: give one")
    return columns


def _plain_arrays(path: Path, kind: str, comm: Comm) -> dict[str, Column]:
    """Those of a file with nothing else. They may all be text, which no input is."""
    arrays: dict[str, Any] = {}
    with reading(path):
        if kind == "npy":
            array = NpyArray(path)
            if array.dtype.names:
                return {name: converted(array, itemgetter(name)) for name in array.dtype.names}
            arrays = {"0": array}
        elif kind == "npz":
            arrays = dict(comm.afterwards.enter_context(np.load(path, allow_pickle=False)))
        elif kind == "hdf5":
            from greedi_mpi.io.formats.hdf5.files import open_for_reading
            from greedi_mpi.io.formats.hdf5.tree import leaves

            arrays = dict(leaves(comm.afterwards.enter_context(open_for_reading(path))))
    shapes = [getattr(array, "shape", None) for array in arrays.values()]
    flat = all(shape and shape[1:] in ((), (1,)) for shape in shapes)
    return arrays if flat and not any(array.dtype.names for array in arrays.values()) else {}
