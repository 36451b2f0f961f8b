"""Compressed sparse matrices: a group of values, their indices, and where each run starts."""

from typing import Any

from greedi_mpi.arrays import Array, Matrix
from greedi_mpi.errors import InputError
from greedi_mpi.io.formats.hdf5.base import Hdf5Source
from greedi_mpi.io.formats.hdf5.files import attribute, checked, guarded
from greedi_mpi.io.formats.hdf5.tree import sparse_shape
from greedi_mpi.io.sparse import sparse_rows
from greedi_mpi.parallel.comm import Comm


class SparseSource(Hdf5Source):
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
