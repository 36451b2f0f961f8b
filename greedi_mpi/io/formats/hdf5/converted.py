"""The files that `greedi convert` writes."""

from dataclasses import replace
from typing import Any
from urllib.parse import unquote

import numpy as np

from greedi_mpi.arrays import is_sparse
from greedi_mpi.errors import InputError
from greedi_mpi.io.bits import BitSource
from greedi_mpi.io.features import with_chosen_columns
from greedi_mpi.io.formats.hdf5.dense import DenseSource
from greedi_mpi.io.formats.hdf5.files import checked
from greedi_mpi.io.formats.hdf5.sparse import SparseSource
from greedi_mpi.io.formats.hdf5.tree import is_sparse_group
from greedi_mpi.io.source import Request, Source

CONVERTED_FORMAT, PACKED_FORMAT = 1, 2
"""A file has the later format only if it holds packed bits, which 0.1.0 would misread."""
FORMAT_ATTRIBUTE = "greedi_format"
_COMPARED_BYTES = 1 << 20


def open_converted(file: Any, request: Request) -> Source:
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
