"""Arrow IPC files (Feather v2) and streams (as Hugging Face keeps them), by record batch."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa

from greedi_mpi.errors import InputError
from greedi_mpi.io.formats.arrays.raw_array import whole_map
from greedi_mpi.io.formats.tables.batched import BatchedTable, Batches, arrow_reading, checked
from greedi_mpi.io.source import Request, Source

_END_OF_STREAM = b"\xff\xff\xff\xff\0\0\0\0"


class _Reader:
    """Some fields, or all, of a mapped file. The map goes when its last array does."""

    def __init__(self, path: Path, places: list[int]) -> None:
        self._map = memoryview(mapping := whole_map(path))
        self._whole, self.forget = pa.py_buffer(self._map), mapping.forget
        self._input = pa.BufferReader(self._whole)
        self._is_stream = bytes(self._map[:6]) != b"ARROW1"
        options = pa.ipc.IpcReadOptions(included_fields=places, use_threads=False)
        opener = pa.ipc.open_stream if self._is_stream else pa.ipc.open_file
        self._reader = opener(self._input, options=options)
        self.schema = self._reader.schema

    def survey(self) -> Iterator[tuple[Any, int, bool]]:
        """Each batch, where it lies, and whether a stream brings dictionaries with it."""
        if not self._is_stream:
            for at in range(self._reader.num_record_batches):
                yield self._reader.get_batch(at), at, False
            return
        offset, known = self._input.tell(), 0
        for batch in self._reader:
            dictionaries = self._reader.stats.num_dictionary_batches
            yield batch, offset, dictionaries > known
            offset, known = self._input.tell(), dictionaries
        if self._map[offset : offset + 9] != _END_OF_STREAM:
            raise EOFError("the stream does not end with its end mark")

    def batch(self, where: int) -> Any:
        if not self._is_stream:
            return self._reader.get_batch(where)
        self._input.seek(where)
        return self._reader.read_next_batch()

    def unpacked_bytes(self) -> int:
        """Of the first batch with rows; 0 if it is a mere view of the file."""
        batch = next((batch for batch, _, _ in self.survey() if len(batch)), None)
        arrays = batch.columns if batch else []
        buffers = [part for array in arrays for part in array.buffers() if part]
        start, stop = self._whole.address, self._whole.address + len(self._map)
        return sum(part.size for part in buffers if not start <= part.address < stop)


class _Ipc(BatchedTable):
    def __init__(self, path: Path, request: Request) -> None:
        reader = _Reader(path, [])
        self._path, schema, self._unpacked = path, reader.schema, reader.unpacked_bytes()
        pa.default_memory_pool().release_unused()
        self._where: list[int] = []
        self._with_dictionaries: list[int] = []
        # A compressed batch tells its length only when unpacked, so the least of it is.
        reader, _ = self._reader([min(range(len(schema)), key=lambda at: _bits(schema[at]))])
        heights = []
        for batch, where, brings_dictionaries in reader.survey():
            batch.validate()
            heights.append(len(batch))
            self._where.append(where)
            if brings_dictionaries:
                self._with_dictionaries.append(where)
            del batch
            reader.forget()
        super().__init__(str(path), schema, heights, request, path.stat().st_size)
        if self._unpacked:  # A whole batch is held, both packed and unpacked.
            self.buffer_bytes += int(max(2 * max(heights) * self.row_bytes, self._unpacked))

    def _reader(self, places: list[int]) -> tuple[_Reader, list[int]]:
        """And where its batches have these fields. To choose fields is to copy them."""
        if not self._unpacked:
            return _Reader(self._path, []), places
        ranks = {at: rank for rank, at in enumerate(sorted(places))}
        return _Reader(self._path, list(ranks)), [ranks[at] for at in places]

    def batches(self, group: int, places: list[int], height: int) -> Batches:
        reader, places = self._reader(places)
        for where in self._with_dictionaries:
            if where < self._where[group]:
                reader.batch(where)
                reader.forget()
        for where in self._where[group:]:
            batch = reader.batch(where)
            batch.validate()
            for first in range(0, len(batch), height):
                reader.forget()
                parts = checked([batch.column(at).slice(first, height) for at in places])
                # Copies, as a view would keep its whole batch alive beside the next.
                parts = [pa.concat_arrays([part]) for part in parts] if self._unpacked else parts
                yield parts
            del batch
            pa.default_memory_pool().release_unused()


def _bits(field: Any) -> int:
    """Roughly what a value takes."""
    if pa.types.is_primitive(field.type) and not pa.types.is_null(field.type):
        return int(field.type.bit_width)
    return 1 << 20 if pa.types.is_nested(field.type) or pa.types.is_null(field.type) else 1 << 10


def open_source(path: Path, request: Request) -> Source:
    with arrow_reading(path):
        with path.open("rb") as file:
            if file.read(4) == b"FEA1":
                raise InputError(f"{path} is Feather version 1: save it as version 2")
        return _Ipc(path, request)
