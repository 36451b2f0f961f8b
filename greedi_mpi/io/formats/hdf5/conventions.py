"""How the chosen array is to be read, going by the tool that wrote it, which may be greedi."""

from dataclasses import replace
from typing import Any
from urllib.parse import unquote

import numpy as np

from greedi_mpi.arrays import is_sparse
from greedi_mpi.errors import InputError
from greedi_mpi.io.bits import BitSource
from greedi_mpi.io.features import with_chosen_columns
from greedi_mpi.io.formats.hdf5 import anndata, matlab
from greedi_mpi.io.formats.hdf5.base import Hdf5Source
from greedi_mpi.io.formats.hdf5.files import attribute, checked
from greedi_mpi.io.formats.hdf5.matrices import DenseSource, SparseSource
from greedi_mpi.io.formats.hdf5.pandas_store import open_store
from greedi_mpi.io.formats.hdf5.table import TableSource
from greedi_mpi.io.formats.hdf5.tree import is_group, is_sparse_group, member
from greedi_mpi.io.formats.hdf5.views import fields_of
from greedi_mpi.io.source import Request, Source

CONVERTED_FORMAT, PACKED_FORMAT = 1, 2
"""A file has the later format only if it holds packed bits, which format 1 cannot describe."""
FORMAT_ATTRIBUTE = "greedi_format"
_COMPARED_BYTES = 1 << 20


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
        source.remark += ", the ann-benchmarks training set" + (f" ({metric})" if metric else "")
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


def open_converted(file: Any, request: Request) -> Source:
    """A file that `greedi convert` wrote."""
    if file.attrs[FORMAT_ATTRIBUTE] > PACKED_FORMAT:
        raise InputError(f"{file.filename} was written by a later greedi: upgrade to read it")
    sparse = is_sparse_group(file["rows"])
    source = (
        SparseSource(file, "rows", request.comm)
        if sparse
        else DenseSource(file, "rows", request.comm)
    )
    ids, items, features = (
        checked(file[name]) if name in file else None for name in ("ids", "items", "features")
    )
    source.name_rows(ids)
    source.name_items(items)
    source.name_features(features)
    source.find_columns = lambda: {
        unquote(name): checked(column) for name, column in file.get("columns", {}).items()
    }
    source.remark += ", written by greedi"
    if file.attrs[FORMAT_ATTRIBUTE] == PACKED_FORMAT:
        bits = BitSource(source, int(file.attrs["bits"]))
        bits.metric = file.attrs.get("metric")
        return bits
    if not (copies := [word for word in request.taken if _copies_a_feature(source, word)]):
        return source
    chosen = with_chosen_columns(
        source, replace(request, drop_columns=(*request.drop_columns, *copies))
    )
    chosen.chooses_columns = True
    return chosen


def _copies_a_feature(source: Source, name: str) -> bool:
    """A table's column stops being a feature when an option takes it. But a per-cell array may
    merely share its name with a gene, so the values decide."""
    names, column = source.feature_names(), source.column(name)
    if column is None or name not in names or not source.rows:
        return False
    stop = min(source.rows, 1 + int(_COMPARED_BYTES / source.row_bytes))
    feature, values = source.read(0, stop)[:, [names.index(name)]], column[:stop]
    feature = np.ravel(feature.toarray() if is_sparse(feature) else feature)
    return values.dtype.kind in "biuf" and np.allclose(feature, values, atol=0, equal_nan=True)
