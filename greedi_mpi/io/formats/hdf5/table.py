"""Named columns, as a typed table."""

from collections.abc import Iterator, Sequence
from typing import Any

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io import features
from greedi_mpi.io.formats.hdf5.base import Hdf5Source
from greedi_mpi.io.formats.hdf5.files import CHUNK_CACHE, guarded
from greedi_mpi.io.formats.hdf5.views import Field, is_ragged
from greedi_mpi.io.formats.tables.typed_table import TypedTable
from greedi_mpi.io.source import Column, Request, strips

_STRIP_BYTES = 8 << 20


class TableSource(Hdf5Source, TypedTable):
    def __init__(
        self, file: Any, path: str, columns: dict[str, Column], request: Request, what: str
    ) -> None:
        Hdf5Source.__init__(self, file, path)
        kinds = [
            each.dtype if isinstance(each, Field) else each[:0].dtype for each in columns.values()
        ]
        names = list(columns)
        for at in features.wanted_columns(self.name, names, len(names), request):
            if is_ragged(kinds[at]):
                raise InputError(
                    f"{names[at]!r} in {self.name} holds lists of varying length, which cannot be "
                    f"features: save it with one length, or add --drop-columns {names[at]!r}"
                )
        if len(lengths := {len(column) for column in columns.values()}) != 1:
            raise InputError(f"{self.name} has columns of different lengths: write it again")
        self._all, self._stored = columns, list(columns.values())
        numeric = (kind if kind.kind in "biuf" else None for kind in kinds)
        TypedTable.__init__(
            self, self.name, lengths.pop(), [*map(features.Field, columns, numeric)], request
        )
        self.buffer_bytes, self.remark = (
            2 * CHUNK_CACHE + 2 * _STRIP_BYTES,
            f", {what}{self.remark}",
        )
        self.find_columns = self._no_features

    def _no_features(self) -> dict[str, Column]:
        found, chosen = self._neighbours() | self._all, set(self.feature_names())
        return {name: column for name, column in found.items() if name not in chosen}

    def column(self, name: str) -> Column | None:
        own = Hdf5Source.column(self, name)
        return TypedTable.column(self, name) if own is None else own

    def feature_names(self) -> list[str]:
        return TypedTable.feature_names(self)

    def values(self, place: int) -> Column:
        return self._stored[place]

    def blocks(self, start: int, stop: int) -> Iterator[Sequence[Array]]:
        for rows in strips(start, stop, _STRIP_BYTES // (8 * len(self._stored))):
            with guarded(self.name):
                parts = list(self._parts(rows))
            yield parts

    def _parts(self, span: slice) -> Iterator[Array]:
        stored: dict[int, Array] = {}  # Columns share datasets, and each is read once.
        for column in (self._stored[at] for at in self.features):
            if not isinstance(column, Field):
                yield column[span]
                continue
            if (key := id(column.dataset)) not in stored:
                stored[key] = column.dataset[span]
            values = stored[key][column.name] if column.name else stored[key]
            yield values.reshape(len(values), -1)[:, column.position]
