"""Arrow's types and arrays in NumPy's terms."""

from typing import Any

import numpy as np
import pyarrow as pa

from greedi_mpi.arrays import Array
from greedi_mpi.io.features import Field
from greedi_mpi.io.formats.tables.embeddings import SPARK_KEYS, BadCell
from greedi_mpi.io.spelling import plain_time, spelled


def fields_of(schema: Any) -> list[Field]:
    # A range index is described by a dictionary, and has no column.
    indexes = (schema.pandas_metadata or {}).get("index_columns", [])
    fields = []
    for field in schema:
        kind = _storage(field.type)
        nested = pa.types.is_nested(kind)
        dtype = _vector_type(kind) if nested else _number_type(kind)
        index = field.name in indexes or field.name.startswith("__index_level_")
        flat = _is_list(kind) and not pa.types.is_nested(_storage(kind.value_type))
        empty = pa.types.is_null(kind)
        fields.append(Field(field.name, dtype, nested, index, nested and not flat, empty))
    return fields


def _storage(kind: Any) -> Any:
    return getattr(kind, "storage_type", kind)


def _is_list(kind: Any) -> bool:
    lists = pa.ListType | pa.LargeListType | pa.FixedSizeListType
    return isinstance(kind, lists | pa.ListViewType | pa.LargeListViewType)


def _is_spark(kind: Any) -> bool:
    return pa.types.is_struct(kind) and {field.name for field in kind} >= SPARK_KEYS


def _number_type(kind: Any) -> Any:
    if pa.types.is_decimal(kind):
        return np.dtype(float)
    if pa.types.is_boolean(kind):
        return np.dtype(bool)
    if pa.types.is_floating(kind):
        return np.dtype(f"f{kind.bit_width // 8}")
    return np.dtype(str(kind)) if pa.types.is_integer(kind) else None


def _vector_type(kind: Any) -> Any:
    """Of the numbers in lists of any depth, or in a struct's one such list; else None."""
    kind = _storage(kind)
    if pa.types.is_struct(kind):
        members = _vector_members(kind)
        return _vector_type(kind[members[0]].type) if len(members) == 1 else None
    if not _is_list(kind):
        return None
    while _is_list(kind):
        kind = _storage(kind.value_type)
    return _number_type(kind)


def _vector_members(kind: Any) -> list[int]:
    if _is_spark(kind):
        return [kind.get_field_index("values")]
    return [at for at, field in enumerate(kind) if _vector_type(field.type) is not None]


def _bare(array: Any) -> Any:
    return getattr(array, "storage", array)


def _unwrapped(array: Any) -> Any:
    """The lists or Spark vectors inside any structs."""
    array = _bare(array)
    while pa.types.is_struct(array.type) and not _is_spark(array.type):
        array = _bare(array.flatten()[_vector_members(array.type)[0]])
    return array


def numbers(array: Any) -> Array:
    """Nulls are NaN."""
    array = _bare(array)
    if (
        _number_type(array.type) is None
        or pa.types.is_decimal(array.type)
        or (array.null_count and pa.types.is_boolean(array.type))
    ):
        array = array.cast(pa.float64())
    dtype = _number_type(array.type)
    if not len(array):
        return np.empty(0, dtype)
    # From the buffers, since pyarrow's own conversion imports pandas.
    (valid, stored), first, count = array.buffers(), array.offset, len(array)

    def flags(buffer: Any) -> Array:
        packed, skipped = np.frombuffer(buffer, np.uint8)[first // 8 :], first % 8
        return np.unpackbits(packed, count=skipped + count, bitorder="little")[skipped:].view(bool)

    if dtype.kind == "b":
        return flags(stored)
    values = np.frombuffer(stored, dtype, count, first * dtype.itemsize)
    if array.null_count:
        values = values.astype(dtype if dtype.kind == "f" else float)
        values[np.flatnonzero(~flags(valid))] = np.nan
    return values


def _counts(array: Any) -> Array:
    """Whole numbers, with 0 for a null."""
    if pa.types.is_null(array.type):
        return np.zeros(len(array), np.int64)
    return np.asarray(np.nan_to_num(numbers(array)).astype(np.int64))


def _flattened(array: Any) -> tuple[Array, Array]:
    """How many numbers each of these lists holds at any depth, and all those numbers."""
    import pyarrow.compute as pc

    bounds = np.arange(len(array) + 1)
    while _is_list(array.type):
        lengths = _counts(pc.list_value_length(array))
        bounds, array = np.append(0, lengths.cumsum())[bounds], _bare(array.flatten())
    if pa.types.is_null(array.type):
        return np.zeros(len(bounds) - 1, np.int64), np.empty(0)
    return np.diff(bounds), numbers(array)


def _spark_parts(array: Any) -> tuple[dict[str, Any], Array]:
    """Its members by name, and which of its vectors are sparse."""
    parts = dict(zip((field.name for field in array.type), array.flatten(), strict=True))
    return parts, numbers(parts["type"]) == 0


def lengths_of(array: Any) -> Array:
    array = _unwrapped(array)
    if not _is_spark(array.type):
        return _flattened(array)[0]
    parts, sparse = _spark_parts(array)
    return np.where(sparse, _counts(parts["size"]), _flattened(parts["values"])[0])


def _check(lengths: Array, width: int) -> None:
    if len(odd := np.flatnonzero((lengths != width) & (lengths != 0))):
        raise BadCell.ragged(int(odd[0]), int(lengths[odd[0]]), width)


def _spark_vectors(array: Any, width: int) -> Array:
    _check(sizes := lengths_of(array), width)
    parts, sparse = _spark_parts(array)
    (counts, values), (listed, places) = _flattened(parts["values"]), _flattened(parts["indices"])
    if len(odd := np.flatnonzero(listed != counts * sparse)):
        raise BadCell.unsound(int(odd[0]))
    owners = np.repeat(np.arange(len(array)), counts)
    placed = sparse[owners]
    sound = (places >= 0) & (places < width)
    sound[1:] &= (np.diff(places) > 0) | (np.diff(owners[placed]) > 0)
    if not sound.all():
        raise BadCell.unsound(int(owners[placed][sound.argmin()]))
    rows = np.zeros((len(array), width))
    rows[owners[placed], places.astype(np.int64)] = values[placed]
    dense = ~sparse & (sizes > 0)
    rows[dense] = values[~placed].reshape(np.count_nonzero(dense), width)
    rows[sizes == 0] = np.nan
    return rows


def features(array: Any, field: Field, width: int) -> Array:
    """A null or empty vector is a row of NaN. Text stays text. Raises BadCell."""
    if not field.listed:
        return numbers(array)
    array = _unwrapped(array)
    if _is_spark(array.type):
        return _spark_vectors(array, width)
    if not _is_list(array.type):
        return np.array(array.to_pylist(), object)
    lengths, values = _flattened(array)
    _check(lengths, width)
    values = values.reshape(np.count_nonzero(lengths), width)
    if lengths.all():
        return values
    rows = np.full((len(array), width), np.nan, np.promote_types(values.dtype, np.float32))
    rows[lengths > 0] = values
    return rows


def cells(array: Any, is_exact: bool) -> Array:
    """As numbers if those hold the whole column exactly, and else as text."""
    if is_exact:
        return numbers(array)
    array = array.dictionary_decode() if pa.types.is_dictionary(array.type) else _bare(array)
    if pa.types.is_temporal(array.type):  # Python's times lack nanoseconds.
        array = array.cast(pa.large_string())
        return spelled(np.array([text and plain_time(text) for text in array.to_pylist()], object))
    return spelled(np.array(list(map(_readable, array.to_pylist())), object))


def factors(array: Any) -> tuple[Any, Array]:
    """Its distinct values, a null too, as an Arrow array; and each cell's place among them."""
    array = array.dictionary_decode() if pa.types.is_dictionary(array.type) else _bare(array)
    coded = array.dictionary_encode(null_encoding="encode")
    return coded.dictionary, numbers(coded.indices)


def _readable(cell: Any) -> Any:
    try:
        return cell.decode() if isinstance(cell, bytes) else cell
    except UnicodeDecodeError:
        return cell.hex()


def as_arrow(values: Array) -> Any:
    if values.dtype.kind in "OSU":
        return pa.array(spelled(values), pa.string())
    flat = pa.array(np.ravel(values).astype(values.dtype.newbyteorder("="), copy=False))
    width = int(np.prod(values.shape[1:]))
    return flat if values.ndim == 1 else pa.FixedSizeListArray.from_arrays(flat, width)
