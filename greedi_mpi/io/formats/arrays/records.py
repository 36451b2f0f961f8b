"""An array of records, as a table."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.features import Field
from greedi_mpi.io.formats.arrays.raw_array import RawArray
from greedi_mpi.io.formats.tables.typed_table import TypedTable
from greedi_mpi.io.source import Column, Computed, Request

_STRIP_BYTES = 4 << 20


class Records(TypedTable):
    is_table = False  # It is written as the array that it is.

    def __init__(self, name: str, array: RawArray, request: Request) -> None:
        if len(array.shape) != 1:
            raise InputError(f"{name} has records in shape {array.shape}: save one record a row")
        self._array, self._titles = array, array.dtype.names
        self.record_type = array.dtype
        self.buffer_bytes = array.buffer_bytes + 2 * _STRIP_BYTES
        kinds = {title: array.dtype[title] for title in self._titles}
        fields = [
            Field(title, kind.base if kind.base.kind in "biuf" else None, bool(kind.shape))
            for title, kind in kinds.items()
        ]
        super().__init__(name, len(array), fields, request)

    def _strips(self, start: int, stop: int) -> Iterator[Array]:
        """Whole records may be far wider than what is kept of them."""
        height = max(1, _STRIP_BYTES // self._array.dtype.itemsize)
        for first in range(start, stop, height) or [start]:
            yield self._array[first : min(first + height, stop)]

    def as_stored(self, start: int, stop: int) -> Array:
        return self._array[start:stop]

    def blocks(self, start: int, stop: int) -> Iterator[Sequence[Array]]:
        for strip in self._strips(start, stop):
            yield [strip[self._titles[place]] for place in self.features]

    def values(self, place: int) -> Column:
        def read(rows: slice) -> Array:
            title, strips = self._titles[place], self._strips(rows.start, rows.stop)
            return np.concatenate([strip[title].copy() for strip in strips])

        return Computed(self.rows, read)

    def list_length(self, place: int) -> int:
        return int(math.prod(self._array.dtype[place].shape))

    def rest(self) -> None:
        self._array.rest()
