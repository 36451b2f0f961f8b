"""How the chosen array is to be read, going by the tool that wrote it."""

from typing import Any

from greedi_mpi.errors import InputError
from greedi_mpi.io.formats.hdf5 import anndata, matlab
from greedi_mpi.io.formats.hdf5.base import Hdf5Source
from greedi_mpi.io.formats.hdf5.dense import DenseSource
from greedi_mpi.io.formats.hdf5.files import attribute, checked
from greedi_mpi.io.formats.hdf5.pandas_store import open_store
from greedi_mpi.io.formats.hdf5.sparse import SparseSource
from greedi_mpi.io.formats.hdf5.table import TableSource
from greedi_mpi.io.formats.hdf5.tree import is_group, is_sparse_group, member
from greedi_mpi.io.formats.hdf5.views import fields_of
from greedi_mpi.io.source import Request


def understand(file: Any, path: str, request: Request) -> Hdf5Source:
    source = _open(file, path, request)
    anndata.annotate(source, file, path)
    return source


def _open(file: Any, path: str, request: Request) -> Hdf5Source:
    above, _, name = path.rpartition("/")
    item, parent = member(file, path), member(file, above)
    if item is None:
        return DenseSource(file, path, request.comm, field=name)
    if is_sparse_group(item):
        return (
            _ten_x(file, path, request)
            if "barcodes" in item
            else SparseSource(file, path, request.comm)
        )
    if "pandas_type" in item.attrs:
        return open_store(file, path, request)
    if name == "table" and "pandas_type" in parent.attrs:
        return open_store(file, above, request)
    if is_group(item):
        return TableSource(file, path, anndata.columns_of(item), request, "a table")
    if "MATLAB_class" in item.attrs:
        return _matlab(file, path, request)
    if item.dtype.names:
        columns = anndata.columns_of(item) if name in ("obs", "var") else fields_of(item)
        return TableSource(file, path, columns, request, "a compound table")
    if name == "matrix" and "col_attrs" in parent and "row_attrs" in parent:
        return _loom(file, path, parent, request)
    source = DenseSource(file, path, request.comm)
    if name == "train" and "neighbors" in parent:
        metric = attribute(parent, "distance")
        source.remark += ", the ann-benchmarks training set" + f" ({metric})" * bool(metric)
    return source


def _ten_x(file: Any, path: str, request: Request) -> Hdf5Source:
    source, group = SparseSource(file, path, request.comm, transposed=True), file[path or "/"]
    source.remark = ", sparse, 10x Genomics with a row per barcode"
    source.name_rows(checked(group["barcodes"]))
    for genes in ("features/name", "gene_names"):  # Since Cell Ranger 3, and before.
        if genes in group:
            source.name_features(checked(group[genes]))
    source.find_columns = lambda: {"barcodes": group["barcodes"]}
    return source


def _matlab(file: Any, path: str, request: Request) -> Hdf5Source:
    if not matlab.holds_numbers(file[path]):
        raise InputError(f"{file.filename}:/{path} is no array of real numbers: choose another")
    source = DenseSource(file, path, request.comm, transposed=True)
    source.remark += ", with rows as in MATLAB"
    return source


def _loom(file: Any, path: str, root: Any, request: Request) -> Hdf5Source:
    source = DenseSource(file, path, request.comm, transposed=True)
    source.remark += ", Loom with a row per cell"
    cells = {name: checked(item) for name, item in root["col_attrs"].items() if item.ndim == 1}
    source.name_rows(cells.get("CellID"))
    source.find_columns = lambda: cells
    return source
