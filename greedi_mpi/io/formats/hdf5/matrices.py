"""Dense arrays and compressed sparse matrices, as sources."""

import math
from pathlib import Path
from typing import Any

import h5py

from greedi_mpi.arrays import Array, Matrix
from greedi_mpi.errors import InputError
from greedi_mpi.io.formats.arrays.raw_array import mapped
from greedi_mpi.io.formats.hdf5 import mpio
from greedi_mpi.io.formats.hdf5.base import Hdf5Source
from greedi_mpi.io.formats.hdf5.files import CHUNK_CACHE, attribute, checked, guarded
from greedi_mpi.io.formats.hdf5.netcdf import Decoding
from greedi_mpi.io.formats.hdf5.tree import sparse_shape
from greedi_mpi.io.source import COLLECTIVE, dense_shape
from greedi_mpi.io.sparse import sparse_rows
from greedi_mpi.parallel.comm import Comm


class DenseSource(Hdf5Source):
    """An array with one row per first index, or per last."""

    def __init__(
        self, file: Any, path: str, comm: Comm, transposed: bool = False, field: str | None = None
    ) -> None:
        """With a `field`, the path ends in it, and the rest names a compound dataset."""
        super().__init__(file, path)
        self._link = path.rpartition("/")[0] if field else path
        self._item = dataset = checked(file[self._link])
        self._transposed, self._field = transposed, field
        kind = dataset.dtype[field] if field else dataset.dtype
        shape = (dataset.shape or ())[:: -1 if transposed else 1]
        self.rows, self.width, self.row_bytes = dense_shape(
            self.name, shape + kind.shape if shape else (), kind.base
        )
        self.is_vector = len(shape + kind.shape) == 1 and not field
        self.dataset, self.row_shape = path, (shape + kind.shape)[1:]
        # Only HDF5 itself has a handle for MPI-IO and for offsets.
        plain = hasattr(dataset, "id") and not (transposed or field or kind.shape)
        if plain and mpio.available(comm) and mpio.suits(dataset) and dataset.file == file:
            self.access = COLLECTIVE
        self._offset = _plain_offset(dataset) if plain else None
        self._collective: mpio.CollectiveReader | None = None
        self.buffer_bytes = 2 * CHUNK_CACHE if dataset.chunks or dataset.is_virtual else 0
        if dataset.chunks:
            self.buffer_bytes += 2 * math.prod(dataset.chunks) * dataset.dtype.itemsize
        self._decoding = decoding = Decoding(dataset)
        if decoding.alters:
            self.row_bytes = self.width * decoding.dtype.itemsize
        else:
            self.fill_values = decoding.fills
        if len(shape) > 2:
            self.remark += f", each row flattened from {' x '.join(map(str, shape[1:]))}"
        if decoding.is_netcdf:
            self.remark += ", a netCDF variable"
        if decoding.is_packed:
            self.remark += ", unpacked by scale_factor and add_offset"
        if fills := [f"{fill:g}" for fill in decoding.fills[:5] if fill == fill]:
            self.remark += f", where {' or '.join(dict.fromkeys(fills))} means missing"

    def read(self, start: int, stop: int) -> Array:
        with guarded(self.name):
            if self._offset is not None:
                kind, path = self._item.dtype, Path(self._item.file.filename)
                offset = self._offset + start * self.width * kind.itemsize
                if (view := mapped(path, kind, offset, (stop - start) * self.width)) is not None:
                    return self._meant(view.reshape(-1, self.width))
            item = self._item.fields(self._field) if self._field else self._item
            return self._meant(item[..., start:stop].T if self._transposed else item[start:stop])

    def read_together(self, comm: Comm, spans: Array) -> Array | None:
        if self.access != COLLECTIVE:
            return super().read_together(comm, spans)
        start, stop = map(int, spans[comm.rank])
        comm.meet()  # HDF5 would wait for ever for a rank that has failed.
        with guarded(self.name):
            self._collective = self._collective or mpio.CollectiveReader(
                Path(self._file.filename), self._link, comm
            )
            rows = self._collective.read(start, stop)
        return self._meant(rows) if stop > start else None

    def _meant(self, stored: Array) -> Array:
        rows = stored.reshape(len(stored), self.width)
        return self._decoding.blanked(rows) if self._decoding.alters else rows

    def rest(self) -> None:
        """The chunk cache lives as long as the dataset's handle."""
        if self.buffer_bytes:
            del self._item
            self._item = self._file[self._link]


def _plain_offset(dataset: Any) -> int | None:
    """Where the values start, if they lie in the file just as NumPy holds them."""
    file, kind = dataset.file, dataset.dtype
    usual = kind.kind in "iuf" and dataset.id.get_type() == h5py.h5t.py_create(kind)
    whole = usual and dataset.id.get_storage_size() == dataset.nbytes
    offset: int | None = dataset.id.get_offset()
    return offset if whole and file.driver == "sec2" and not file.userblock_size else None


class SparseSource(Hdf5Source):
    """A group of values, their indices, and where each run starts."""

    sparse = True

    def __init__(self, file: Any, path: str, comm: Comm, transposed: bool = False) -> None:
        """Collective."""
        super().__init__(file, path)
        group, parts = file[path or "/"], ("data", "indices", "indptr")
        if not (shape := sparse_shape(group)):
            raise InputError(f"{self.name} is sparse but has no `shape`: save one with it")
        form = "".join(
            attribute(group, key) for key in ("encoding-type", "h5sparse_format", "format")
        )[:3]
        if "MATLAB_sparse" in group.attrs:
            form, parts = "csc", ("data", "ir", "jc")
        elif transposed:  # CSC read the other way is CSR.
            form, shape = "csr", shape[::-1]
        elif form not in ("csr", "csc"):
            form = "csr" if len(group["indptr"]) == shape[0] + 1 else "csc"
        arrays = [checked(group[part]) for part in parts]
        self._rows = rows = sparse_rows(self.name, form, shape, arrays, comm)
        self.rows, self.width, self.row_bytes = rows.rows, rows.width, rows.row_bytes
        self.remark, self.slices, self.buffer_bytes = rows.remark, rows.slices, rows.buffer_bytes

    def read(self, start: int, stop: int) -> Matrix:
        with guarded(self.name):
            return self._rows.read(start, stop)

    def assign(self, comm: Comm, slices: Array) -> None:
        self._rows.assign(comm, slices)
