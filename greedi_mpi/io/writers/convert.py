"""Any input as an HDF5 file that ranks read by slice."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote

import h5py
import numpy as np

from greedi_mpi.arrays import Array, Matrix, as_csr, is_sparse
from greedi_mpi.io.formats.hdf5.conventions import CONVERTED_FORMAT, FORMAT_ATTRIBUTE, PACKED_FORMAT
from greedi_mpi.io.side_files.columns import Labels
from greedi_mpi.io.source import Column, Source, blank, block_rows, read_rows
from greedi_mpi.io.writers.atomic import atomically
from greedi_mpi.io.writers.hdf5_out import new_hdf5
from greedi_mpi.parallel.job import Job

_COLUMN_CHUNK = 2**17


def write_converted(job: Job, source: Source, names: Column | None, path: Path) -> None:
    source.assign(job.comm, np.array([0, source.rows]))
    with atomically(path) as draft, new_hdf5(draft) as file:
        write = write_sparse if source.sparse else write_dense
        width = -(-source.width // 8) if source.packed else source.width
        write(file, (source.rows, width), source.stored_type(), _blocks(job, source, file))
        write_names(file, source, names)
        for name in source.column_names():
            if (column := source.column(name)) is not None:
                _write_column(file, column_path(name), column)
        job.verify()


def write_picks(
    draft: Path, source: Source, rows: Matrix, picks: Array, names: list[str] | None
) -> None:
    """A few rows in the same layout, with their numbers in the input as the column `index`."""
    rows = blank(rows, source.fill_values)
    with new_hdf5(draft) as file:
        write = write_sparse if is_sparse(rows) else write_dense
        write(file, rows.shape, rows.dtype, iter([(0, rows)]))
        write_names(file, source, None if names is None else np.array(names, object))
        file["columns/index"] = picks


def column_path(name: str) -> str:
    return f"columns/{quote(name, safe=' ').replace('.', '%2E')}"


def write_names(file: Any, source: Source, names: Column | None) -> None:
    """After the rows, which may be packed bits."""
    file.attrs[FORMAT_ATTRIBUTE] = CONVERTED_FORMAT
    if source.packed and file["rows"].shape[1] < source.width:
        file.attrs.update({FORMAT_ATTRIBUTE: PACKED_FORMAT, "bits": source.width})
        file.attrs.update({"metric": source.metric} if source.metric else {})
    features = np.array(source.feature_names(), object) if source.feature_names() else None
    for name, column in (("ids", names), ("items", source.item_names), ("features", features)):
        if column is not None:
            _write_column(file, name, Labels(name, column))


def _write_column(file: Any, name: str, column: Column) -> None:
    starts = range(0, len(column), _COLUMN_CHUNK)
    kinds = {column[start : start + _COLUMN_CHUNK].dtype for start in starts}  # Shards may differ.
    kind = kinds.pop() if len(kinds) == 1 else np.dtype(object)
    numeric = kind.kind in "biuf"
    stored = file.create_dataset(name, (len(column),), kind if numeric else h5py.string_dtype())
    values = column if numeric else Labels(name, column)
    for start in starts:
        stored[start : start + _COLUMN_CHUNK] = np.ravel(values[start : start + _COLUMN_CHUNK])
        file.check()


def _blocks(job: Job, source: Source, file: Any) -> Iterator[tuple[int, Matrix]]:
    height = block_rows(source.rows, source.row_bytes / 4)
    for start in range(0, source.rows, height):
        stop = min(start + height, source.rows)
        rows = read_rows(source, start, stop)
        yield start, rows.packed if source.packed else rows
        file.check()
        job.advance(stop, source.rows)


def write_dense(
    file: Any,
    shape: tuple[int, ...],
    kind: Any,
    blocks: Iterator[tuple[int, Matrix]],
    name: str = "rows",
) -> None:
    rows = file.create_dataset(name, shape, kind)
    for start, block in blocks:
        rows[start : start + len(block)] = block


def write_sparse(
    file: Any, shape: tuple[int, ...], kind: Any, blocks: Iterator[tuple[int, Matrix]]
) -> None:
    """A CSR group as AnnData writes it."""
    group = file.create_group("rows")
    group.attrs.update({"encoding-type": "csr_matrix", "shape": shape})
    starts = group.create_dataset("indptr", (shape[0] + 1,), np.int64)
    kinds = {"data": kind, "indices": np.int32 if shape[1] < 2**31 else np.int64}
    chunk = min(2**16, 16 * shape[0] + 1)
    for name in kinds:
        group.create_dataset(name, (0,), kinds[name], maxshape=(None,), chunks=(chunk,))
    for start, rows in blocks:
        block, done = as_csr(rows), len(group["data"])
        starts[start : start + len(block.indptr)] = block.indptr.astype(np.int64) + done
        for name in kinds:
            group[name].resize((done + block.nnz,))
            group[name][done:] = getattr(block, name)
