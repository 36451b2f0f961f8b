"""Parquet files, streamed in batches even within one row group. Open only while they are read.

The footer's statistics are never read: where they are damaged, pyarrow 27 aborts the process.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from greedi_mpi.errors import InputError
from greedi_mpi.io.formats.tables.batched import BatchedTable, Batches, arrow_reading, checked
from greedi_mpi.io.source import Request, Source

_BATCH_BYTES, _READ_BYTES = 4 << 20, 1 << 16
_USUAL_PAGE_BYTES = 1 << 20
_PAGE_BYTES = {"fastparquet": 1 << 31, "DuckDB": 100 << 20}
"""The writers that make larger pages. A footer does not give the size of a page."""


class _Parquet(BatchedTable):
    def __init__(self, path: Path, request: Request) -> None:
        self._path, self.batch_bytes = path, _BATCH_BYTES
        with pa.OSFile(str(path)) as handle:
            size, file = handle.size(), pq.ParquetFile(handle)
            self._metadata, schema = file.metadata, file.schema_arrow
            self._paths = [".".join(parts) for parts in file.reader.column_paths]
        if len(set(schema.names)) < len(schema):
            raise InputError(f"{path} has two columns of one name: save it with distinct names")
        self._groups = [self._metadata.row_group(at) for at in range(self._metadata.num_row_groups)]
        heights = [group.num_rows for group in self._groups]
        if min(heights, default=0) < 0 or sum(heights) != self._metadata.num_rows:
            raise ValueError("its counts of rows disagree")
        if any(group.num_columns != len(self._paths) for group in self._groups):
            raise ValueError("a row group does not match the schema")
        super().__init__(str(path), schema, heights, request, size)
        unpacked = sum(group.total_byte_size for group in self._groups)
        self.whole_row_bytes += unpacked // max(1, self.rows)
        if self.rows:  # The longest row group stands for them all.
            self.buffer_bytes += self._page_bytes(self._groups[int(np.argmax(heights))])

    def _leaves(self, places: list[int]) -> list[int]:
        """The stored columns that make up these fields."""
        names = {self.fields[at].name for at in places}
        inner = tuple(f"{self.fields[at].name}." for at in places if self.fields[at].listed)
        return [
            at for at, leaf in enumerate(self._paths) if leaf in names or leaf.startswith(inner)
        ]

    def _page_bytes(self, group: Any) -> int:
        """Each column holds a dictionary and a page, both packed and unpacked."""
        writer = (self._metadata.created_by or "").replace("-", " ").partition(" ")[0]
        most = 4 * _PAGE_BYTES.get(writer, _USUAL_PAGE_BYTES)
        chunks = map(group.column, self._leaves(self.features))
        sizes = (chunk.total_compressed_size + chunk.total_uncompressed_size for chunk in chunks)
        return sum(min(max(0, size), most) + _READ_BYTES for size in sizes)

    def batches(self, group: int, places: list[int], height: int) -> Batches:
        names = [self.fields[at].name for at in places]
        with pa.OSFile(str(self._path)) as handle:
            # Without a buffer, or with pre-buffering, a whole row group is read at once.
            file = pq.ParquetFile(
                handle,
                metadata=self._metadata,
                buffer_size=_READ_BYTES,
                pre_buffer=False,
                page_checksum_verification=True,
            )
            for at in range(group, len(self._groups)):
                left = self._groups[at].num_rows
                for batch in file.iter_batches(height, [at], names, use_threads=False):
                    left -= len(batch)
                    yield checked([batch.column(name) for name in names])
                if left:
                    raise EOFError("a row group does not have the rows that it claims")


def open_source(path: Path, request: Request) -> Source:
    with arrow_reading(path):
        return _Parquet(path, request)
