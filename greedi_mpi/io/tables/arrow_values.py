"""Arrow's types and arrays in NumPy's terms."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.tables.typed_table import Field


def fields_of(schema: Any) -> list[Field]:
    # A range index is described by a dictionary, and has no column.
    indexes = (schema.pandas_metadata or {}).get("index_columns", [])
    fields = []
    for field in schema:
        kind = getattr(field.type, "storage_type", field.type)
        is_list = isinstance(kind, pa.ListType | pa.LargeListType | pa.FixedSizeListType)
        dtype = _number_type(kind.value_type if is_list else kind)
        index = field.name in indexes or field.name.startswith("__index_level_")
        fields.append(Field(field.name, dtype, pa.types.is_nested(kind), index))
    return fields


def _number_type(kind: Any) -> Any:
    if pa.types.is_decimal(kind):
        return np.dtype(float)
    if pa.types.is_boolean(kind):
        return np.dtype(bool)
    if pa.types.is_floating(kind):
        return np.dtype(f"f{kind.bit_width // 8}")
    return np.dtype(str(kind)) if pa.types.is_integer(kind) else None


def _bare(array: Any) -> Any:
    array = array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
    return getattr(array, "storage", array)


def first_length(arrays: Iterable[Any]) -> int:
    """Of the first list that is neither null nor empty."""
    for array in arrays:
        lengths = pc.list_value_length(_bare(array)).drop_null().to_numpy()
        if lengths.any():
            return int(lengths[lengths > 0][0])
    return 0


def numbers(array: Any) -> Array:
    """Nulls are NaN."""
    array = _bare(array)
    if pa.types.is_decimal(array.type) or (array.null_count and pa.types.is_boolean(array.type)):
        array = array.cast(pa.float64())
    return np.asarray(array.to_numpy(zero_copy_only=False))


def lists(array: Any, width: int, name: str, first_row: int) -> Array:
    """A null or empty list is a row of NaN."""
    array = _bare(array)
    lengths = pc.list_value_length(array).fill_null(0).to_numpy()
    if len(odd := np.flatnonzero((lengths != width) & (lengths != 0))):
        raise InputError(
            f"{name} has {lengths[odd[0]]:,} values in row {first_row + odd[0]}, but {width:,} "
            "in its first: give lists of one length, or leave it out with --drop-columns"
        )
    values = numbers(array.flatten()).reshape(np.count_nonzero(lengths), width)
    if lengths.all():
        return values
    rows = np.full((len(array), width), np.nan, np.promote_types(values.dtype, np.float32))
    rows[lengths > 0] = values
    return rows


def features(array: Any, field: Field, width: int, table: str, first_row: int) -> Array:
    name = f"column {field.name!r} of {table}"
    return lists(array, width, name, first_row) if field.listed else numbers(array)


def cells(array: Any, field: Field, has_nulls: bool) -> Array:
    """`has_nulls` is of the whole column, so that every slice of it has the same type."""
    if field.dtype is not None and (field.dtype.kind == "f" or not has_nulls):
        return numbers(array)
    # Whole numbers with gaps go as text too: floats would round long ids.
    try:
        texts = array.cast(pa.large_string()).to_pylist()
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        texts = [cell.hex() if isinstance(cell, bytes) else cell for cell in array.to_pylist()]
    return np.array(["" if text is None else str(text) for text in texts], object)
