"""Frames and series that pandas stored. Whatever it pickled stays unread."""

from typing import Any

import numpy as np

from greedi_mpi.errors import InputError
from greedi_mpi.io.formats.hdf5.files import attribute, checked
from greedi_mpi.io.formats.hdf5.table import TableSource
from greedi_mpi.io.formats.hdf5.tree import member
from greedi_mpi.io.formats.hdf5.views import Field, categorical, fields_of, texts
from greedi_mpi.io.source import Column, Computed, Request, converted


def open_store(file: Any, path: str, request: Request) -> TableSource:
    group = file[path or "/"]
    if "table" in group:
        return _table_form(file, path, request)
    is_series = attribute(group, "pandas_type") == "series"
    columns, pickled = _blocks(group, is_series)
    for word in (*request.taken, *request.columns):
        if word in pickled:
            raise InputError(
                f"pandas pickled the column {word!r} of {file.filename}, and pickles are never "
                "read: save the frame with format='table', data_columns=True, or as Parquet"
            )
    source = TableSource(file, path, columns, request, "a pandas store")
    source.name_rows(_names(_axis(group, "index" if is_series else "axis1")))
    if pickled:
        find = source.find_columns
        source.find_columns = lambda: {n: c for n, c in find().items() if n not in pickled}
        source.warnings = [
            f"{source.name} leaves out {', '.join(pickled[:10])}, which pandas pickled: "
            "if they hold numbers, save them with a numeric type"
        ]
    return source


def _blocks(group: Any, is_series: bool) -> tuple[dict[str, Column], list[str]]:
    """The fixed form has one array for each type. Returns the columns, and the pickled names."""
    columns: dict[str, Column] = {}
    pickled = []
    for block in range(1 if is_series else int(group.attrs["nblocks"])):
        values = checked(group["values" if is_series else f"block{block}_values"])
        if "shape" in values.attrs:  # An empty array is stored as one arbitrary value.
            raise InputError(f"{group.file.filename}:{group.name} has no rows: give data")
        items = None if is_series else _axis(group, f"block{block}_items")
        width = values.shape[1] if values.ndim == 2 else 1
        names = [f"block{block}[{at}]" for at in range(width)] if items is None else texts(items)
        if values.dtype.kind == "O":
            pickled += names
            columns |= dict.fromkeys(names, np.empty(0, object))
        elif len(names) != width or not (is_series or values.attrs.get("transposed")):
            raise ValueError(f"{values.name} does not fit its column names")
        else:
            kind = attribute(values, "value_type")
            columns |= {n: _dated(Field(values, None, at), kind) for at, n in enumerate(names)}
    length = max(map(len, columns.values()), default=0)
    columns |= dict.fromkeys(pickled, np.broadcast_to(np.array("", object), length))
    order = None if is_series else _axis(group, "axis0")
    if order is not None and len(order) != len(columns):
        raise InputError(f"{group.file.filename} repeats a column name: save it with distinct ones")
    return (columns if order is None else {name: columns[name] for name in texts(order)}), pickled


def _axis(group: Any, name: str) -> Column | None:
    """An axis's labels, with the levels of a MultiIndex joined; None if they are pickled."""
    if attribute(group, f"{name}_variety") != "multi":
        labels = checked(group[name])
        is_pickled = labels.dtype.kind == "O"
        return None if is_pickled else _dated(Field(labels), attribute(labels, "kind"))
    levels = []
    for level in range(int(group.attrs[f"{name}_nlevels"])):
        if (known := _axis(group, f"{name}_level{level}")) is None:
            return None
        levels.append(categorical(checked(group[f"{name}_label{level}"]), known))

    def join(rows: slice) -> Any:
        parts = zip(*(level[rows] for level in levels), strict=True)
        return np.array(["/".join(part) for part in parts], object)

    return Computed(len(levels[0]), join)


def _table_form(file: Any, path: str, request: Request) -> TableSource:
    group = file[path or "/"]
    table = group["table"]
    columns = fields_of(table)
    for name, column in columns.items():
        field = getattr(column, "name", name)
        if attribute(table, f"{field}_meta") == "category":
            known = member(group, f"meta/{field}/meta/table")
            labels = np.empty(0) if known is None else Field(checked(known), "values")
            columns[name] = categorical(column, labels)
        else:
            key = "index_kind" if name == "index" else f"{field}_dtype"
            columns[name] = _dated(column, attribute(table, key))
    index = columns.pop("index")
    what = "a pandas store"
    if any(name.startswith("values_block_") for name in columns):
        what += " with columns named by block (data_columns=True would keep their names)"
    source = TableSource(file, path, columns, request, what)
    source.name_rows(_names(index))
    if "multi" in attribute(group, "table_type") and not (request.columns or request.drop_columns):
        named = [name for name in source.feature_names() if not name.startswith("values_block_")]
        if named:
            source.warnings = [
                f"{source.name} stores its index levels as columns, and {', '.join(named[:10])} "
                "count as features: leave out any level with --drop-columns"
            ]
    return source


def _dated(column: Column, kind: str) -> Column:
    """Times are stored as integers, but are no features."""
    if not kind.startswith(("datetime64", "timedelta64")):
        return column
    unit = kind.partition("[")[2].rstrip("]").split(",")[0] or "ns"
    meant = np.dtype(f"{'M' if kind.startswith('date') else 'm'}8[{unit}]")
    return converted(column, lambda ticks: ticks.astype(np.int64).view(meant).astype(str))


def _names(index: Column | None) -> Column | None:
    """An index that counts from 0 only repeats the row numbers."""
    if index is None or index[:0].dtype.kind not in "iu":
        return index
    for start in range(0, len(index), 1 << 20):
        labels = index[start : start + (1 << 20)]
        if not np.array_equal(labels, np.arange(start, start + len(labels))):
            return index
    return None
