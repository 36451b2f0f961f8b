"""Named columns, of which those that hold numbers are the features."""

from typing import Any

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.column_choice import wanted_columns
from greedi_mpi.io.hdf5.base import Hdf5Source
from greedi_mpi.io.hdf5.files import CHUNK_CACHE, guarded
from greedi_mpi.io.hdf5.views import Field, is_ragged
from greedi_mpi.io.source import Column, Request, dense_shape, working_type

_STRIP_BYTES = 8 << 20


class TableSource(Hdf5Source):
    chooses_columns = True

    def __init__(
        self, file: Any, path: str, columns: dict[str, Column], request: Request, what: str
    ) -> None:
        super().__init__(file, path)
        names = list(columns)
        wanted = [names[at] for at in wanted_columns(self.name, names, len(names), request)]
        self._chosen = {
            name: columns[name] for name in wanted if _type_of(columns[name]).kind in "biuf"
        }
        others = [name for name in wanted if name not in self._chosen]
        if request.columns and others:
            raise InputError(f"--columns names {others[0]!r}, which holds no numbers: leave it out")
        for name in others:
            if is_ragged(_type_of(columns[name])):
                raise InputError(
                    f"{name!r} in {self.name} holds lists of varying length, which cannot be "
                    f"features: save it with one length, or add --drop-columns {name!r}"
                )
        if not self._chosen:
            raise InputError(f"{self.name} has no column of numbers left: give one")
        if len(lengths := {len(column) for column in columns.values()}) > 1:
            raise InputError(f"{self.name} has columns of different lengths: write it again")
        self._type = np.result_type(*{working_type(_type_of(c)) for c in self._chosen.values()})
        shape = lengths.pop(), len(self._chosen)
        self.rows, self.width, self.row_bytes = dense_shape(self.name, shape, self._type)
        self.buffer_bytes = 2 * CHUNK_CACHE + 2 * _STRIP_BYTES
        self._all, self._height = columns, max(1, _STRIP_BYTES // (8 * len(columns)))
        self.find_columns = self._no_features
        self.remark = f", {what}"
        if others:
            self.remark += f", leaving out {', '.join(others[:10])}" + ", ..." * (len(others) > 10)

    def _no_features(self) -> dict[str, Column]:
        found = self._neighbours() | self._all
        return {name: column for name, column in found.items() if name not in self._chosen}

    def column(self, name: str) -> Column | None:
        numbered = name not in self._all and name.isdecimal() and int(name) < len(self._all)
        return super().column(list(self._all)[int(name)] if numbered else name)

    def feature_names(self) -> list[str]:
        return list(self._chosen)

    def read(self, start: int, stop: int) -> Array:
        rows = np.empty((stop - start, self.width), self._type)
        with guarded(self.name):
            for first in range(start, stop, self._height):
                last = min(first + self._height, stop)
                self._fill(rows[first - start : last - start], slice(first, last))
        return rows

    def _fill(self, rows: Array, span: slice) -> None:
        stored: dict[int, Array] = {}  # Columns share datasets, and each is read once.
        for at, column in enumerate(self._chosen.values()):
            if not isinstance(column, Field):
                rows[:, at] = column[span]
                continue
            if (key := id(column.dataset)) not in stored:
                stored[key] = column.dataset[span]
            values = stored[key][column.name] if column.name else stored[key]
            rows[:, at] = values.reshape(len(rows), -1)[:, column.position]


def _type_of(column: Column) -> Any:
    return column.dtype if isinstance(column, Field) else column[:0].dtype
